"""All that routine work and bad luck do to a daemon, at random and overlapping."""

import contextlib
import json
import random
import re
import signal
import time
from collections import Counter

from tests.support.chaos import (
    PARTITIONS,
    SESSION,
    Outcome,
    Plant,
    singles_and_a_network,
    two_groups,
)
from tests.support.daemons import Process, committed
from tests.support.servers.receiver import Receiver
from tests.support.waiting import eventually

# Each is a method of Disturbances, with how often it comes.
EVENTS = {
    "kills": 5,
    "freezes": 3,
    "reloads": 4,
    "refusals_of_the_sink": 3,
    "additions_of_partitions": 3,
    "remade_topics": 1,
    "lost_leaders": 1,
}
CATCH_UP_EVERY = 7  # events, of which none could otherwise meet a daemon that is scanning
DROPPED = "scanmon_readings_dropped_total"
NOTE = "no sensor is left out: a topic is deleted once it has been read"


class Disturbances:
    """Most last a few seconds, while the next ones begin."""

    def __init__(self, plant, document, daemons, receiver, rng):
        self.plant, self.cluster, self.document = plant, plant.broker, document
        self.daemons, self.receiver, self.rng = daemons, receiver, rng
        self.dropped = 0  # readings, by the daemons that were killed
        self._lasting = {}  # by what is disturbed: until when, and how to mend it

    def kills(self):
        daemon = self._mended(self.rng.choice(self.daemons))
        self.dropped += daemon.metric(DROPPED)
        daemon.kill()
        self._lasts(daemon, self.rng.uniform(0, 3), daemon.start)

    def freezes(self):
        daemon = self._mended(self.rng.choice(self.daemons))
        daemon.process.send_signal(signal.SIGSTOP)
        seconds = SESSION + self.rng.uniform(-1, 4)
        self._lasts(daemon, seconds, lambda: daemon.process.send_signal(signal.SIGCONT))

    def reloads(self):
        """Of settings that change the state's key or its shards, and must change no alert."""
        for monitor in self.document["monitors"]:
            monitor["timezone"] = "UTC" if monitor.get("timezone") == "Etc/UTC" else "Etc/UTC"
            monitor["sharding"] = self.rng.choice(["topic", "auto", *["partition"] * 4])
        chosen = self._mended(self.rng.choice(self.daemons))
        chosen.until(lambda: chosen.request("/-/healthy")[0])
        for daemon in self.daemons:
            daemon.configure(self.document)
            if daemon not in self._lasting and daemon.request("/-/healthy")[0]:
                daemon.process.send_signal(signal.SIGHUP)

    def refusals_of_the_sink(self):
        status = self.rng.choice([401, 404, 500, 503])
        self.receiver.rule = lambda post: status
        seconds = self.rng.uniform(2, 8)
        self._lasts("sink", seconds, lambda: setattr(self.receiver, "rule", None))

    def additions_of_partitions(self):
        self._mended("broker")  # new partitions need all their replicas
        topic = self.rng.choice(self.plant.topics)
        with self.cluster.admin() as admin:
            count = len(admin.describe_topics([topic])[0]["partitions"])
        self.cluster.grow(topic, count + self.rng.randint(1, 2))

    def remade_topics(self):
        self.mend()
        with self.plant.paused:
            self._until_read(self.plant.records)
            self.plant.make_again(
                self.rng.choice(self.plant.topics), PARTITIONS - self.rng.randint(0, 1)
            )
        self.catch_up()

    def lost_leaders(self):
        self._mended("broker")
        node = self.cluster.leader(self.rng.choice(self.plant.topics), 0)
        node.kill()

        def restart():
            node.start()
            node.wait_until_listening()  # the cluster may not even have missed it yet
            self.cluster.wait_until_in_sync()

        self._lasts("broker", self.rng.uniform(6, 12), restart)

    def wait(self, seconds):
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            for what in [what for what, (at, _) in self._lasting.items() if at < time.monotonic()]:
                self._mended(what)
            time.sleep(0.05)

    def mend(self):
        while self._lasting:
            self.wait(0.1)

    def catch_up(self):
        self.mend()
        self._until_read(self.plant.records)

    def _until_read(self, records):
        for daemon in self.daemons:
            daemon.until(daemon.is_ready)
        self.daemons[0].until(lambda: committed(self.cluster, self.document) >= records)

    def _lasts(self, what, seconds, mend):
        self._lasting[what] = time.monotonic() + seconds, mend

    def _mended(self, what):
        if what in self._lasting:
            self._lasting.pop(what)[1]()
        return what


def mixed_run(cluster, folder, monitors, count, instances, seed):
    """`monitors` are as Plant takes them. Several instances keep their state in a topic."""
    rng, events, warming = random.Random(seed), Counter(), 0
    kinds = [kind for kind in EVENTS if kind != "lost_leaders" or len(cluster.nodes) > 1]
    deck = kinds + [kind for kind in kinds for _ in range(EVENTS[kind] - 1)] * (count > len(kinds))
    with contextlib.ExitStack() as stack:
        receiver = stack.enter_context(Receiver())
        plant = stack.enter_context(Plant(cluster, folder, seed, 300 + 12 * count, monitors))
        place = (
            {"topic": f"state-of-{plant.topics[0]}"}
            if instances > 1
            else {"directory": str(folder / "state")}
        )
        state = place | {"snapshot_every": "5s", "split_after": "4s"}
        document = plant.settings(
            folder, state=state, alerts=[{"type": "webhook", "url": receiver.url}]
        )
        document["monitors"] = [monitor | {"sharding": "partition"} for monitor in plant.monitors]
        daemons = [stack.enter_context(Process(document, folder, f"{n}")) for n in range(instances)]
        disturbances = Disturbances(plant, document, daemons, receiver, rng)
        disturbances.catch_up()
        saved = sum(daemon.metric("scanmon_snapshots_total") for daemon in daemons)
        eventually(lambda: sum(d.metric("scanmon_snapshots_total") for d in daemons) > saved + 10)
        order = [kind for _ in range(0, count, len(deck)) for kind in rng.sample(deck, len(deck))]
        with (folder / "events.log").open("w", buffering=1) as journal:
            for number, kind in enumerate(order[:count], 1):
                disturbances.wait(rng.uniform(0, 3))
                print(time.strftime("%F %T"), kind, file=journal)
                getattr(disturbances, kind)()
                events[kind.replace("_", " ")] += 1
                if number % CATCH_UP_EVERY == 0 or number == count:
                    disturbances.catch_up()
                    warming += sum(
                        d.metric("scanmon_sensors", 'state="warming_up"') for d in daemons
                    )
        dropped = disturbances.dropped + sum(daemon.metric(DROPPED) for daemon in daemons)
        expected = [json.dumps(json.loads(alert)) for alert in plant.finish(document, daemons)]
        said = [json.dumps(post.body) for post in receiver.taken]
    log = "".join(daemon.log.read_text() for daemon in daemons)
    assert "Traceback" not in log, log
    seen = Counter(re.findall("is gathered|each partition is a shard", log))
    splits, gatherings = seen["each partition is a shard"], seen["is gathered"]
    notes = [f"shards were split {splits} times, and gathered {gatherings} times", NOTE]
    return Outcome(
        expected, said, events, warming_again=int(warming), dropped=int(dropped), notes=notes
    )


def watched(folder):
    """While a leader is elected, a producer's partitions are some ticks out of step."""
    return [*singles_and_a_network(folder, network={"lateness": "5m"}), two_groups(lateness="5m")]
