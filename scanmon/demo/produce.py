"""Produces a simulated fleet to each monitor's topic.

A fleet that reports less than 20 times a second starts in the past and runs faster than the clock,
so that a daemon finds its faults within seconds, whichever of the two was started first.
"""

import logging
import math
import time
from contextlib import closing

from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import TopicAlreadyExistsError

from scanmon.alert import as_datetime
from scanmon.config.kafka import KafkaSettings
from scanmon.config.monitor import MonitorSettings
from scanmon.config.root import Config
from scanmon.config.values import DAY, SECOND
from scanmon.demo.messages import MessageWriter, invent_names
from scanmon.demo.stopping import until_interrupted
from scanmon.errors import RunError
from scanmon.formats.network_files import read_layout
from scanmon.formats.records import Message
from scanmon.kafka.client import FAILURES, connect, explain, plain_consumer, why_refused
from scanmon.sources.kafka.fetch import PlainFetch
from scanmon.sources.kafka.latest import filled_partitions, read_spans
from scanmon.sources.simulator import HISTORY, ROUND, Fleet
from scanmon.web.text import counted, moment, visible

log = logging.getLogger(__name__)

TICKS_PER_SECOND = 20
SECONDS_TO_CATCH_UP = 3600
LONGEST_PAST = 20 * 365 * DAY
HISTORY_MESSAGES = 30_000  # sent at once, for a baseline to be learned from
MESSAGES_PER_STEP = 2000
BROKER_PATIENCE = 20  # seconds, as it may have been started together with this
LOOK_BACK = 500  # records of each partition, for where an earlier run stopped


class _Stream:
    """One monitor's fleet as messages."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.settings, self.topic = settings, settings.topic or ""
        self._writer = MessageWriter(settings)
        self._layout = read_layout(settings.network) if settings.network else None
        self._names = self._layout.names if self._layout else invent_names(settings)
        self._read_as = [self._writer.name_as_read(name, time.time_ns()) for name in self._names]

    def is_fed_by(self, other: "_Stream") -> bool:
        """Two fleets of the same names would disturb each other."""
        message = other._writer.write(other._names[0], time.time_ns(), 1.0)
        return other.topic == self.topic and bool(self._writer.read(message))

    def start(self, earlier: list[Message]) -> None:
        """After the readings of an earlier run, or the daemon would drop these as late."""
        interval, now = self.settings.interval.ns, time.time_ns()
        lead = max(TICKS_PER_SECOND * interval - SECOND, 0) * SECONDS_TO_CATCH_UP
        history = ROUND // 2
        if self.settings.baseline is None:
            history = min(max(HISTORY_MESSAGES // len(self._names), history), HISTORY)
        first = now - min(lead + history * interval, LONGEST_PAST)
        own = set(self._read_as)
        read = (reading for message in earlier for reading in self._writer.read(message))
        if times := [reading.time for reading in read if reading.sensor in own]:
            first, history = max(times) + interval, 0
        origin = (-(-first // interval) + history) * interval
        self.fleet = Fleet(
            self.settings, self._read_as, origin, first_tick=-history, layout=self._layout
        )
        self._started = time.monotonic()
        log.info(
            "%s: %s to the topic %s, dated from %s UTC",
            visible(self.settings.name),
            counted(len(self._names), "sensor"),
            visible(self.topic),
            moment(as_datetime(first)),
        )

    def due(self) -> list[Message]:
        fleet, interval = self.fleet, self.settings.interval
        pace = max(TICKS_PER_SECOND, 1 / interval.seconds)
        present = (time.time_ns() - fleet.origin) // interval.ns
        last = min(math.floor((time.monotonic() - self._started) * pace), present)
        first = fleet.tick
        most = math.ceil(MESSAGES_PER_STEP / len(self._names))
        readings = fleet.advance(min(max(last + 1 - first, 0), most))
        for fault in fleet.begun_since(first):
            log.info("planted %s", visible(fleet.describe(fault)))
        rows = zip(
            readings.sensor.tolist(), readings.time.tolist(), readings.value.tolist(), strict=True
        )
        return [self._writer.write(self._names[sensor], *rest) for sensor, *rest in rows]


def produce(config: Config, seconds: float) -> None:
    kafka = config.require_kafka()
    streams: list[_Stream] = []
    for stream in map(_Stream, config.monitors):
        if not any(map(stream.is_fed_by, streams)):
            streams.append(stream)
    try:
        with until_interrupted():
            _create_topics(kafka, {stream.topic for stream in streams})
            for stream in streams:
                stream.start(_last_messages(kafka, stream.topic))
            with closing(connect(KafkaProducer, kafka, linger_ms=20)) as producer:
                _send(streams, producer, time.monotonic() + seconds)
    except FAILURES as error:
        raise RunError(explain(error, kafka)) from None


def _send(streams: list[_Stream], producer: KafkaProducer, deadline: float) -> None:
    while time.monotonic() < deadline:
        receipts = [
            producer.send(
                stream.topic,
                message.value,
                message.key,
                list(message.headers),
                timestamp_ms=message.timestamp if message.timestamp >= 0 else None,
            )
            for stream in streams
            for message in stream.due()
        ]
        for receipt in receipts:
            receipt.get(timeout=60)
        if len(receipts) < MESSAGES_PER_STEP:
            time.sleep(1 / TICKS_PER_SECOND)


def _await_broker(kafka: KafkaSettings) -> KafkaAdminClient:
    deadline = time.monotonic() + BROKER_PATIENCE
    while True:
        try:
            return connect(KafkaAdminClient, kafka)
        except FAILURES as error:
            if why_refused(error, kafka) or time.monotonic() > deadline:
                raise
            log.warning("waiting for Kafka at %s", ", ".join(kafka.servers))
            time.sleep(2)


def _create_topics(kafka: KafkaSettings, topics: set[str]) -> None:
    with closing(_await_broker(kafka)) as admin:
        for topic in sorted(topics - set(admin.list_topics())):
            try:
                admin.create_topics([topic], wait_for_metadata=True)
                log.info("created the topic %s", visible(topic))
            except TopicAlreadyExistsError:
                pass


def _last_messages(kafka: KafkaSettings, topic: str) -> list[Message]:
    with plain_consumer(kafka, auto_offset_reset="earliest") as consumer:
        spans = {p: held[-LOOK_BACK:] for p, held in filled_partitions(consumer, topic).items()}
        found = read_spans(consumer, PlainFetch(consumer), spans, patience=30)
    return [message for messages in found.values() for message in messages]
