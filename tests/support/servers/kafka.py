"""Apache Kafka on 127.0.0.1. `python -m tests.support.servers.kafka` runs a throwaway broker."""

import argparse
import base64
import contextlib
import itertools
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError
from kafka.protocol.consumer import OffsetSpec

from tests.support.servers import free_port
from tests.support.servers.kafka_jars import jars

START_SECONDS = 180
_QUICK_TO_START = ["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xshare:auto"]


class Node:
    """One Kafka process. It keeps its data from `kill` to the next `start`."""

    def __init__(self, folder, port, properties, heap):
        self.folder, self.port, self.heap = folder, port, heap
        self.process = None
        self.settings = folder / "server.properties"
        self.log = folder / "server.log"
        folder.mkdir(parents=True)
        properties = {"log.dirs": folder / "data", **properties}
        self.settings.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))

    def format(self, cluster_id, options):
        command = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", self.settings]
        if self._java(*command, *options).wait():
            raise RuntimeError(f"Kafka's storage was not formatted:\n{self.log.read_text()}")

    def start(self):
        self.process = self._java("kafka.Kafka", self.settings)

    def wait_until_listening(self):
        deadline = time.monotonic() + START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.1)
        raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-3000:]}")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _java(self, *arguments):
        options = [f"-Xmx{self.heap}", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
        command = ["java", *options, *_QUICK_TO_START, "-cp", f"{jars()}/*", *arguments]
        with self.log.open("a") as log:
            return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


class Broker:
    """A KRaft cluster whose nodes are each broker and controller. Use it in a `with`.

    `listeners` maps further listeners, such as SASL_SSL, to their ports; `properties` are added to
    each node's, and `format_options` to the command that formats its storage.
    """

    def __init__(
        self, port=None, nodes=1, listeners=None, properties=None, format_options=(), heap="512m"
    ):
        self.folder = Path(tempfile.mkdtemp(prefix="scanmon-kafka-"))
        self._format_options = format_options
        self._topic_numbers = itertools.count(1)
        ports = [port or free_port(), *(free_port() for _ in range(nodes - 1))]
        controllers = [free_port() for _ in ports]
        self.nodes = []
        for number, own_port in enumerate(ports):
            own = _properties(number, {"PLAINTEXT": own_port, **(listeners or {})}, controllers)
            folder = self.folder / str(number)
            self.nodes.append(Node(folder, own_port, own | (properties or {}), heap))
        self.servers = [f"127.0.0.1:{own_port}" for own_port in ports]
        self.address = self.servers[0]

    def __enter__(self):
        try:
            cluster_id = base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode()[:22]
            for node in self.nodes:
                node.format(cluster_id, self._format_options)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        for node in self.nodes:
            node.start()
        for node in self.nodes:
            node.wait_until_listening()
        self.wait_until(lambda admin: len(admin.describe_cluster()["brokers"]) == len(self.nodes))

    def kill(self):
        for node in self.nodes:
            node.kill()

    def admin(self):
        return contextlib.closing(KafkaAdminClient(bootstrap_servers=self.servers))

    def producer(self, **options):
        return contextlib.closing(KafkaProducer(bootstrap_servers=self.servers, **options))

    def create_topic(self, partitions=1, name=None, configs=None):
        """Returns the topic's name, which is a new one unless given."""
        name = name or f"topic-{next(self._topic_numbers)}"
        layout = {"num_partitions": partitions, "replication_factor": len(self.nodes)}
        with self.admin() as admin:
            admin.create_topics(
                {name: {**layout, "configs": configs or {}}}, wait_for_metadata=True
            )
        return name

    def grow(self, topic, partitions):
        def has_grown(admin):
            if len(admin.describe_topics([topic])[0]["partitions"]) < partitions:
                admin.create_partitions({topic: partitions})
            return len(self.ends(topic)) == partitions

        self.wait_until(has_grown)

    def delete_topic(self, topic):
        with self.admin() as admin:
            admin.delete_topics([topic])
        self.wait_until(lambda admin: topic not in admin.list_topics())

    def produce(self, topic, messages, **options):
        """Sends values, or dicts of `send`'s arguments, and waits until Kafka has them all."""
        with self.producer(**{"linger_ms": 20, **options}) as producer:
            sends = [
                producer.send(topic, **(each if isinstance(each, dict) else {"value": each}))
                for each in messages
            ]
            producer.flush()
            for send in sends:
                send.get()

    def consume(self, topic):
        """Every committed record that the topic holds now."""
        options = {"isolation_level": "read_committed", "fetch_max_wait_ms": 20}
        with contextlib.closing(KafkaConsumer(bootstrap_servers=self.servers, **options)) as reader:
            partitions = [TopicPartition(topic, n) for n in reader.partitions_for_topic(topic)]
            reader.assign(partitions)
            reader.seek_to_beginning()
            ends, records = reader.end_offsets(partitions), []
            while any(reader.position(partition) < end for partition, end in ends.items()):
                records += itertools.chain(*reader.poll(100, 10_000).values())
            return records

    def ends(self, topic):
        """The next offset of each partition, by its number."""
        with self.admin() as admin:
            count = len(admin.describe_topics([topic])[0]["partitions"])
            latest = {TopicPartition(topic, number): OffsetSpec.LATEST for number in range(count)}
            return {
                p.partition: at.offset for p, at in admin.list_partition_offsets(latest).items()
            }

    def leader(self, topic, number):
        with self.admin() as admin:
            partitions = admin.describe_topics([topic])[0]["partitions"]
        return next(
            self.nodes[p["leader_id"]] for p in partitions if p["partition_index"] == number
        )

    def wait_until_in_sync(self):
        def is_in_sync(admin):
            partitions = [p for topic in admin.describe_topics() for p in topic["partitions"]]
            return all(len(p["isr_nodes"]) == len(self.nodes) for p in partitions)

        self.wait_until(is_in_sync)

    def wait_until(self, holds):
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            with contextlib.suppress(KafkaError), self.admin() as admin:
                if holds(admin):
                    return
            time.sleep(0.2)
        raise RuntimeError(f"Kafka does not answer:\n{self.nodes[0].log.read_text()[-3000:]}")


def _properties(number, listeners, controllers):
    advertised = ",".join(f"{name}://127.0.0.1:{port}" for name, port in listeners.items())
    voters = ",".join(f"{n}@127.0.0.1:{port}" for n, port in enumerate(controllers))
    protocols = ",".join(f"{name}:{name}" for name in listeners)
    replicas = len(controllers)
    return {
        "node.id": number,
        "process.roles": "broker,controller",
        "listeners": f"{advertised},CONTROLLER://127.0.0.1:{controllers[number]}",
        "advertised.listeners": advertised,
        "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": voters,
        "default.replication.factor": replicas,
        "min.insync.replicas": min(replicas, 2),
        "offsets.topic.num.partitions": 1,
        "offsets.topic.replication.factor": replicas,
        "transaction.state.log.num.partitions": 1,
        "transaction.state.log.replication.factor": replicas,
        "transaction.state.log.min.isr": 1,
        "group.initial.rebalance.delay.ms": 0,
        "group.min.session.timeout.ms": 1000,
        "broker.heartbeat.interval.ms": 500,
        "broker.session.timeout.ms": 5000,  # until a dead one is replaced, or may come back
        "log.cleaner.dedupe.buffer.size": 16 * 2**20,
        "log.cleaner.backoff.ms": 500,
        "log.index.size.max.bytes": 2**20,
    }


def main():
    parser = argparse.ArgumentParser(description="Runs a throwaway Apache Kafka broker.")
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    for program, package in (("java", "default-jre-headless"), ("mvn", "maven")):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed; on Debian: apt-get install {package}")
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        sys.exit(f"cannot listen on 127.0.0.1:{port}: {error}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), Broker(port) as broker:
        print(f"Apache Kafka is ready on {broker.address}. Ctrl-C ends it.", flush=True)
        broker.nodes[0].process.wait()
        sys.exit(f"Kafka has ended:\n{broker.nodes[0].log.read_text()[-3000:]}")


if __name__ == "__main__":
    main()
