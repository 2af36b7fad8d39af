"""Verdicts and maintenance as JSON."""

from typing import Any, TypeVar

import msgspec

from scanmon.alert import as_datetime
from scanmon.config.values import Duration
from scanmon.daemon.status.live import Status
from scanmon.daemon.status.windows import MutedWindow, matches, windows
from scanmon.daemon.writes.actions import Writes
from scanmon.detect.stated.verdicts import Verdict
from scanmon.errors import InputError
from scanmon.web.api import with_verdict
from scanmon.web.exchange import Request

T = TypeVar("T")


class _Verdict(msgspec.Struct, forbid_unknown_fields=True):
    verdict: Verdict


class _Maintenance(msgspec.Struct, forbid_unknown_fields=True):
    length: str = msgspec.field(name="for")
    monitor: str | None = None
    sensors: str = "*"
    comment: str | None = None


def give_verdict(writes: Writes, request: Request) -> object:
    asked = _decoded(request, _Verdict, '{"verdict": "false"}, with "real", "false" or "accept"')
    return with_verdict(writes.verdict(request.id, asked.verdict), asked.verdict)


def list_maintenance(status: Status, request: Request) -> object:
    monitor = request.query.text("monitor")
    own = (window for window in windows(status) if monitor in (None, window.monitor))
    return {"maintenance": [_described(each) | {"partitions": each.partitions} for each in own]}


def start_maintenance(status: Status, writes: Writes, request: Request) -> object:
    asked = _decoded(request, _Maintenance, '{"sensors": "pump-2/*", "for": "2h"}')
    started, elsewhere = writes.mute(
        asked.monitor, asked.sensors, length_of(asked.length), asked.comment or ""
    )
    earliest = min(started, key=lambda window: window.mute.start)
    return _described(earliest) | {
        "monitor": asked.monitor,
        "matches": sum(matches(status, window) for window in started),
        "elsewhere": elsewhere or None,
    }


def end_maintenance(writes: Writes, request: Request) -> object:
    return {"id": request.id, "elsewhere": writes.unmute(request.id) or None}


def length_of(written: str) -> Duration:
    try:
        length = Duration.parse(written[:100])
    except ValueError as error:
        raise InputError(f"`for`: {error}") from None
    if not length.ns:
        raise InputError("`for` must be above 0")
    return length


def _described(window: MutedWindow) -> dict[str, Any]:
    mute = window.mute
    return {
        "id": mute.id,
        "monitor": window.monitor,
        "sensors": mute.sensors,
        "from": as_datetime(mute.start),
        "to": as_datetime(mute.end),
        "comment": mute.comment,
    }


def _decoded(request: Request, kind: type[T], example: str) -> T:
    try:
        return msgspec.json.decode((request.body or b"").removeprefix(b"\xef\xbb\xbf"), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{str(error)[:200]}. The body is JSON, such as {example}") from None
