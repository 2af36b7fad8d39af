"""`scanmon run` with its defaults, measured from outside."""

import contextlib
import json
import threading
import time

from benchmarks.processes import cpu_seconds
from benchmarks.speed.backlog import INTERVAL_SECONDS, NAMES, SENSORS
from tests.support.daemons import Process
from tests.support.waiting import eventually

WARM_UP = 200 * SENSORS  # readings, after which the baselines are in use
SPIKES_A_ROUND = 5


@contextlib.contextmanager
def running(backlog, folder, group, instances=1, shared_state=False):
    """Yields once the instances have shared the partitions out."""
    document = {
        "kafka": {"bootstrap_servers": [backlog.address], "group_id": group, "start": "earliest"},
        "state": {"topic": f"{group}-state"} if shared_state else {"directory": group},
        "monitors": [{"name": "fleet", "topic": backlog.topic, "interval": f"{INTERVAL_SECONDS}s"}],
    }
    if shared_state:  # `auto` would split the topic only once readings have come
        document["monitors"][0]["sharding"] = "partition"
    with contextlib.ExitStack() as stack:
        daemons = [
            stack.enter_context(Process(document, folder, f"{group}-{number}"))
            for number in range(instances)
        ]
        eventually(lambda: _have_equal_shares(daemons))
        yield daemons


def _have_equal_shares(daemons):
    shares = {each.request("/metrics")[1].count("\nscanmon_consumer_lag{") for each in daemons}
    return len(shares) == 1 and 0 not in shares and all(each.is_ready() for each in daemons)


def readings(daemons):
    return sum(daemon.metric("scanmon_readings_total") for daemon in daemons)


def used(daemons):
    return sum(cpu_seconds(daemon.process.pid) for daemon in daemons)


def work_through(section, groups):
    """Releases a section of the backlog, and returns each group's CPU seconds a reading."""
    everyone = [daemon for group in groups for daemon in group]
    goals = [readings(group) + section.records for group in groups]
    before = [used(group) for group in groups]
    section.release()

    def is_done():  # asks for metrics only when all is quiet, as that costs the daemon too
        earlier = used(everyone)
        time.sleep(0.1)
        return used(everyone) - earlier < 0.01 and all(
            readings(group) >= goal for group, goal in zip(groups, goals, strict=True)
        )

    eventually(is_done, seconds=600)
    spent = [used(group) - start for group, start in zip(groups, before, strict=True)]
    return [seconds / section.records for seconds in spent]


def alert_delays(backlog, daemon, rate, seconds):
    """The rate reached; and for each spike the seconds from the broker's log to its alert."""
    arrived, alerted, done = {}, {}, threading.Event()

    def note_arrival(error, record):
        arrived[record.key().decode()] = record.timestamp()[1] / 1000

    def follow_alerts():
        with daemon.output.open() as output:
            output.seek(0, 2)
            text = ""
            while not done.wait(0.002):
                *lines, text = (text + output.read()).split("\n")
                for alert in map(json.loads, lines):
                    if alert["status"] == "firing" and alert["observed"] > 25:
                        alerted.setdefault(alert["sensor"], time.time())

    follower = threading.Thread(target=follow_alerts)
    follower.start()
    producer, sent, started = backlog.producer({"linger.ms": 5}), 0, time.monotonic()
    try:
        for turn in range(int(rate * seconds) // SENSORS):
            spikes = range(turn * 13 % 1999, SENSORS, SENSORS // SPIKES_A_ROUND)
            spiking = {NAMES[number] for number in spikes}
            for key, value in backlog.next_round(spikes):
                producer.produce(
                    backlog.topic, value, key, on_delivery=note_arrival if key in spiking else None
                )
                if (sent := sent + 1) % 500 == 0:
                    producer.poll(0)
                    time.sleep(max(0, started + sent / rate - time.monotonic()))
        producer.flush(60)
        reached = sent / (time.monotonic() - started)
        with contextlib.suppress(AssertionError):
            eventually(lambda: arrived.keys() <= alerted.keys(), seconds=10)
    finally:
        done.set()
        follower.join()
    return reached, [alerted.get(name, float("inf")) - at for name, at in arrived.items()]
