"""Real processes are killed and frozen while readings flow. The tests run a little of this, and
`python -m benchmarks.crashes` a lot.
"""

import contextlib
import json
import random
import signal
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from scanmon.state.snapshot import read_snapshot
from tests.support.daemons import Process, committed, delete_below, settings
from tests.support.fleet import (
    GROUPED,
    INTERVAL,
    LEARNED,
    MONITOR,
    Sender,
    fleet,
    replayed,
    write_lattice,
)
from tests.support.waiting import eventually

SENSORS, PARTITIONS = 16, 4
TICKS_A_SECOND = 40
SESSION = 3
CALM_TICKS = 300  # at the end, in which incidents resolve


@dataclass
class Outcome:
    expected: list[str]
    said: list[str]
    events: Counter = field(default_factory=Counter)
    recoveries: list[float] = field(default_factory=list)  # seconds from a kill to scanning
    warming_again: int = 0  # sensors that were seen to warm up after their first warm-up
    dropped: int = 0  # readings, as late or for a tick that had closed
    notes: list[str] = field(default_factory=list)

    @property
    def lost(self):
        return sorted(set(self.expected) - set(self.said))

    @property
    def invented(self):
        return sorted(set(self.said) - set(self.expected))

    @property
    def unresolved(self):
        """The incidents that `replay` resolves, and whose last alert was not that."""
        last = {alert["id"]: alert["status"] for alert in map(json.loads, self.said)}
        ended = {a["id"] for a in map(json.loads, self.expected) if a["status"] == "resolved"}
        return sorted(id for id in ended if last.get(id) == "firing")

    @property
    def repeats(self):
        return len(self.said) - len(set(self.said))


class Watched(NamedTuple):
    """A monitor's keys, and the faults that are planted in its topic."""

    monitor: dict
    ticks_a_fault: int
    together: int = 1  # sensors that a fault moves
    shared: float = 0  # the noise that they have in common


def singles_and_a_network(folder, singles=(), network=()):
    field = {"name": "field", "network": write_lattice(folder / "lattice.csv", 4, 4)}
    return [Watched(LEARNED | dict(singles), 10), Watched(MONITOR | field | dict(network), 40, 4)]


def two_groups(**keys):
    """Their sensors' keys are spread over all partitions."""
    return Watched(GROUPED | keys, 40, shared=3)


class Plant:
    """A keyed topic for each of the `watched`. They fill in the background, unless `paused`."""

    def __init__(self, broker, folder, seed, seconds, watched=None):
        watched = watched or singles_and_a_network(folder)
        self.broker, self.paused = broker, threading.Lock()
        self.topics = [broker.create_topic(PARTITIONS) for _ in watched]
        self.monitors = [
            w.monitor | {"topic": t} for w, t in zip(watched, self.topics, strict=True)
        ]
        ticks = seconds * TICKS_A_SECOND
        self._rows = [
            fleet(SENSORS, ticks, ticks // w.ticks_a_fault, seed + n, 200, w.together, w.shared)
            for n, w in enumerate(watched)
        ]
        self._calm = [fleet(SENSORS, CALM_TICKS, faults=0, shared=w.shared) for w in watched]
        self._senders = {topic: self._sender(topic) for topic in self.topics}
        self._sent = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._flow)

    def __enter__(self):
        self._send(400)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def settings(self, folder, **parts):
        kafka = {"session_timeout": f"{SESSION}s"}
        return settings(self.broker, "", folder, kafka=kafka, monitors=self.monitors, **parts)

    @property
    def records(self):
        return sum(sender.count for sender in self._senders.values())

    def make_again(self, topic, partitions):
        del self._senders[topic]
        self.broker.delete_topic(topic)
        self.broker.create_topic(partitions, topic)
        self._senders[topic] = self._sender(topic)

    def finish(self, document, processes):
        """Stops the flow, lets the processes catch up, and stops them."""
        assert self._thread.is_alive(), "the readings ran out"
        self.__exit__()
        shift = INTERVAL * self._sent // SENSORS
        for rows, calm in zip(self._rows, self._calm, strict=True):
            rows[self._sent :] = [row._replace(time=row.time + shift) for row in calm]
        self._send(CALM_TICKS)
        processes[0].until(lambda: committed(self.broker, document) == self.records)
        for process in processes:
            process.until(process.is_ready)
            assert process.stop() == 0, process.log.read_text()
        return [
            alert
            for rows, monitor in zip(self._rows, self.monitors, strict=True)
            for alert in replayed(rows[: self._sent], monitor)
        ]

    def _flow(self):
        while not self._stopping.wait(0.1) and self._sent < len(self._rows[0]):
            with self.paused:
                self._send(TICKS_A_SECOND // 10)

    def _sender(self, topic):
        """It learns of new partitions sooner than producers do by default."""
        options = {"topic.metadata.refresh.interval.ms": 1000, "allow.auto.create.topics": False}
        return Sender(self.broker, topic, **options)

    def _send(self, ticks):
        end = min(self._sent + ticks * SENSORS, len(self._rows[0]))
        for topic, rows in zip(self.topics, self._rows, strict=True):
            self._senders[topic].send(rows[self._sent : end])
        for sender in self._senders.values():
            sender.flush()
        self._sent = end


def kill_one_instance(broker, folder, kills, seed, session=SESSION, watched=None):
    """Every third kill waits for a snapshot to be under way. Late on, old records are deleted."""
    rng, events, recoveries = random.Random(seed), Counter(), []
    state = folder / "state"
    with Plant(broker, folder, seed, 300 + 30 * kills, watched) as plant:
        document = plant.settings(folder, state={"directory": str(state), "snapshot_every": "2s"})
        document["kafka"]["session_timeout"] = f"{session}s"
        with Process(document, folder) as daemon:
            daemon.until(lambda: daemon.metric("scanmon_readings_total"))
            for number in range(kills):
                time.sleep(rng.uniform(0, 2.5))
                if number == kills - 1 - kills // 10:
                    events["records deleted"] = _delete_older_half(plant, daemon, state)
                if number % 3 == 0:
                    _until_snapshot_begins(state)
                daemon.kill()
                killed_at = time.monotonic()
                events["kills"] += 1
                events["kills during a snapshot"] += any(state.glob("*/*.draft"))
                daemon.start()
                if number % 10 != 4:  # otherwise the next kill finds it starting up
                    daemon.until(lambda: daemon.metric("scanmon_readings_total"))
                    recoveries.append(time.monotonic() - killed_at)
            return Outcome(plant.finish(document, [daemon]), daemon.alerts, events, recoveries)


def disturb_three_instances(broker, folder, rounds, seed):
    rng, events = random.Random(seed), Counter()
    with Plant(broker, folder, seed, 300 + 30 * rounds) as plant, contextlib.ExitStack() as stack:
        state = {"topic": f"state-of-{plant.topics[0]}", "snapshot_every": "2s"}
        document = plant.settings(folder, state=state)
        daemons = [Process(document, folder, name) for name in "abc"]
        for daemon in daemons:
            stack.enter_context(daemon).until(daemon.is_ready)
        for number in range(rounds):
            time.sleep(rng.uniform(0, 2))
            daemon = rng.choice(eventually(lambda: [d for d in daemons if _is_scanning(d)]))
            event = ("freezes", "kills", "leaves")[number % 3]
            events[event] += 1
            if event == "freezes":
                daemon.process.send_signal(signal.SIGSTOP)
                time.sleep(SESSION + rng.uniform(2, 4))
                daemon.process.send_signal(signal.SIGCONT)
            else:
                daemon.kill() if event == "kills" else daemon.stop()
                time.sleep(rng.uniform(0, 2))
                daemon.start()
            daemon.until(daemon.is_ready)
        expected = plant.finish(document, daemons)
        return Outcome(expected, [alert for daemon in daemons for alert in daemon.alerts], events)


def kill_leaders(cluster, folder, kills, seed):
    """The state and the alerts are in that cluster too, and so is the group's coordinator."""
    rng = random.Random(seed)
    # While a leader is elected, the producers do fall silent, which no file could show.
    watched = singles_and_a_network(folder, {"silence": "off"}, {"silence": "off"})
    with Plant(cluster, folder, seed, 300 + 60 * kills, watched) as plant:
        state = {"topic": "state", "snapshot_every": "2s"}
        alerts = cluster.create_topic()
        document = plant.settings(folder, state=state, alerts=[{"type": "kafka", "topic": alerts}])
        with Process(document, folder) as daemon:
            daemon.until(lambda: daemon.metric("scanmon_readings_total"))
            for number in range(kills):
                time.sleep(rng.uniform(0, 2))
                node = cluster.leader(rng.choice(plant.topics), rng.randrange(PARTITIONS))
                if number % 2 == 0:  # with 8 partitions on 3 brokers, it leads some of them too
                    node = cluster.leader("__consumer_offsets", 0)
                node.kill()
                target = daemon.metric("scanmon_readings_total") + 6 * SENSORS * TICKS_A_SECOND
                daemon.until(lambda at=target: daemon.metric("scanmon_readings_total") > at)
                daemon.process.send_signal(signal.SIGHUP)  # which makes it ask for the commits
                daemon.until(lambda n=number: daemon.log.read_text().count("is reloaded") > n)
                time.sleep(0.5)
                daemon.until(daemon.is_ready)
                node.start()
                cluster.wait_until_in_sync()
            expected = plant.finish(document, [daemon])
        said = [record.value.decode() for record in cluster.consume(alerts)]
        return Outcome(expected, said, Counter({"leaders killed": kills}))


def _is_scanning(daemon):
    return daemon.is_ready() and daemon.metric("scanmon_sensors") > 0


def _until_snapshot_begins(state):
    deadline = time.monotonic() + 10
    while not any(state.glob("*/*.draft")) and time.monotonic() < deadline:
        time.sleep(0.0002)


def _delete_older_half(plant, daemon, state):
    """Waits until no snapshot lies in that half. Returns the number of records."""
    halves = {t: {n: end // 2 for n, end in plant.broker.ends(t).items()} for t in plant.topics}

    def is_past():
        headers = _headers(state)
        return headers and all(
            h.offsets[n] >= at for h in headers for n, at in halves[h.topic].items()
        )

    daemon.until(is_past)
    for topic, offsets in halves.items():
        delete_below(plant.broker, topic, offsets)
    return sum(sum(offsets.values()) for offsets in halves.values())


def _headers(state):
    headers = []
    with contextlib.suppress(FileNotFoundError):
        for path in state.glob("*/*.snapshot"):
            with path.open("rb") as file:
                headers.append(read_snapshot(file).header)
        return headers
    return []
