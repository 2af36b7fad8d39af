"""The daemon under test: in a thread, or as the process that users run."""

import contextlib
import json
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid

from kafka import TopicPartition, errors

from scanmon.config.convert import convert
from scanmon.config.root import Config
from scanmon.daemon.loop import Daemon
from scanmon.sinks.base import Sink, SinkDown
from scanmon.sources.kafka.source import KafkaSource
from scanmon.state.opening import open_store
from tests.support.fleet import MONITOR
from tests.support.servers import free_port
from tests.support.waiting import DEADLINE, eventually


def settings(broker, topic, folder, monitor=MONITOR, kafka=(), **parts):
    """A configuration as plain data, with a group of its own."""
    own = {
        "group_id": f"group-{uuid.uuid4().hex[:8]}",
        "start": "earliest",
        "session_timeout": "4s",
    }
    return {
        "kafka": {"bootstrap_servers": broker.servers, **own, **dict(kafka)},
        "state": {"directory": str(folder / "state")},
        "monitors": [{**monitor, "topic": topic}],
        **parts,
    }


def committed(broker, document):
    """The group's offsets, added up."""
    group = document["kafka"]["group_id"]
    while True:
        time.sleep(0.1)  # each look costs a connection
        with contextlib.suppress(errors.RetriableError), broker.admin() as admin:
            return sum(commit.offset for commit in admin.list_group_offsets(group)[group].values())


def delete_below(broker, topic, offsets):
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, n): offset for n, offset in offsets.items()})


class Inbox(Sink):
    def __init__(self, name="inbox"):
        self.name = name
        self.alerts, self.firing = [], None
        self.is_down = False

    def send(self, alerts):
        if self.is_down:
            raise SinkDown("it is switched off")
        self.alerts += alerts

    def refresh(self, firing):
        self.firing = list(firing)

    @property
    def statuses(self):
        return [alert.status for alert in self.alerts]


class Running:
    """A daemon in a thread. Leaving the `with` stops it cleanly, and raises what it raised.

    The partitions in `unread` keep their backlog, as if their broker were slow.
    """

    def __init__(self, document, sinks=None, store=None, unread=()):
        self.document = document
        config = convert(document, Config)
        self.inbox = Inbox()
        self.source, self.unread = KafkaSource(config.kafka), set(unread)
        fetch = self.source.fetch
        self.source.fetch = lambda wait, paused, behind: fetch(
            wait, {*paused, *self.unread}, behind
        )
        self.daemon = Daemon(
            config, self.source, sinks or [self.inbox], store or open_store(config)
        )
        self.status = self.daemon.status
        self._error = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, kind, *_):
        self.daemon.stop()
        self._thread.join(DEADLINE)
        if self._error and not kind:
            raise self._error

    def crash(self):
        """Ends the loop with no last checkpoint, as a kill does."""

        def claim():
            raise _Crash

        self.source.claim = claim
        self._thread.join(DEADLINE)

    def until(self, condition):
        outcome = eventually(lambda: self._error or condition())
        if self._error:
            raise self._error
        return outcome

    def until_ready(self):
        self.until(lambda: self.status.readiness.ok)

    def until_read(self, count):
        """Counts over all monitors, and includes the dropped."""
        self.until(lambda: self.count >= count)
        self.until(lambda: not any(s.queued and not s.error for s in self.status.sinks()))

    def until_caught_up(self):
        def has_reached_the_ends():
            ends, shards = self.source.ends().offsets, self.status.shards
            at = [(p, offset) for shard in shards for p, offset in shard.reader.offsets.items()]
            return at and all(offset == ends.get(partition) for partition, offset in at)

        self.until_ready()
        self.until(has_reached_the_ends)
        self.until(lambda: not any(shard.is_replaying for shard in self.status.shards))

    def until_problem(self, words):
        return self.until(lambda: [t for t in self.status.problems.texts() if words in t])[0]

    def until_saved(self):
        """Until a snapshot that began after this call has been published."""
        self.until_ready()
        shards = len(self.status.shards)
        saved = self.status.snapshots.saved
        self.until(lambda: self.status.snapshots.saved >= saved + 2 * shards)

    def hurry_the_clock(self, factor):
        ends, began = self.source.ends, time.time_ns()
        self.source.ends = lambda: ends()._replace(
            wall_ns=began + factor * (time.time_ns() - began)
        )

    def reload(self, document):
        self.daemon.reload(lambda: convert(document, Config))

    @property
    def count(self):
        return sum(m.readings + m.dropped.total() for m in self.status.monitors())

    def _run(self):
        try:
            self.daemon.run()
        except _Crash:
            pass
        except Exception as error:
            self._error = error


class _Crash(BaseException):
    pass


class Process:
    """`scanmon run`. Each start appends to the same two files."""

    def __init__(self, document, folder, name="scanmon"):
        self.port = free_port()
        self.config, self.output, self.log = (
            folder / f"{name}.{x}" for x in ("yaml", "out", "log")
        )
        self.process = None
        self.configure(document)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def configure(self, document):
        http = {"listen": f"127.0.0.1:{self.port}", **document.get("http", {})}
        draft = self.config.with_suffix(".draft")  # it may be reading the file
        draft.write_text(json.dumps(document | {"http": http}))
        draft.replace(self.config)

    def start(self, **streams):
        command = [sys.executable, "-m", "scanmon", "run", "-c", self.config]
        with self.output.open("ab") as output, self.log.open("ab") as log:
            self.process = subprocess.Popen(command, **{"stdout": output, "stderr": log} | streams)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(DEADLINE)

    def until(self, condition):
        outcome = eventually(lambda: self.process.poll() is not None or condition())
        assert self.process.poll() is None, self.log.read_text()
        return outcome

    def request(self, path, method="GET"):
        """The status and the body, or 0 where nothing answers."""
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", method=method)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with contextlib.suppress(OSError):
            try:
                with opener.open(request, timeout=DEADLINE) as response:
                    return response.status, response.read().decode()
            except urllib.error.HTTPError as error:
                return error.code, error.read().decode()
        return 0, ""

    def is_ready(self):
        return self.request("/-/ready")[0] == 200

    def metric(self, name, label=""):
        """Added up over its series, or those with this label."""
        lines = self.request("/metrics")[1].splitlines()
        own = [line for line in lines if line.startswith((f"{name}{{", f"{name} "))]
        return sum(float(line.rpartition(" ")[2]) for line in own if label in line)

    @property
    def alerts(self):
        return self.output.read_text().splitlines()
