"""Moves the candidates' times that had no offset from the monitor's zone to UTC."""

from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scanmon.config.values import SECOND
from scanmon.formats.messages.fast.candidates import READ, UNSURE
from scanmon.formats.times import LATEST
from scanmon.stats.jit import Record

# The zone is asked once about each such span. Today's clocks all change at the start of one.
_SPAN_SECONDS = 900


def move_to_utc(candidates: Record, stamps: NDArray[np.int64], zone: tzinfo) -> None:
    """As `formats.times` does. `stamps` has the timestamp of each row of the records."""
    local = np.flatnonzero(candidates["is_local"])
    if not len(local):
        return
    written = candidates["time"][local]
    spans, places = np.unique(written // (_SPAN_SECONDS * SECOND), return_inverse=True)
    offset, repeated_for, is_steady = np.array([_clocks(zone, s) for s in spans.tolist()]).T
    time = written - offset[places]
    if repeated_for.any():
        stamp, later = stamps[candidates["row"][local]], repeated_for[places]
        is_past_halfway = stamp * 10**6 > time - time % SECOND + later // 2
        time += later * (is_past_halfway & (stamp >= 0) & (stamp <= LATEST // 10**6))
    candidates["time"][local] = time
    if not is_steady.all():
        states, unsure = candidates["state"], local[is_steady[places] == 0]
        states[unsure[states[unsure] == READ]] = UNSURE


@lru_cache(maxsize=4096)
def _clocks(zone: tzinfo, span: int) -> tuple[int, int, bool]:
    """The offset, how much later the clocks show it again, and whether both hold to its end."""
    start = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=span * _SPAN_SECONDS)
    end = start + timedelta(seconds=_SPAN_SECONDS - 1)
    first, second = offsets = _offsets(start)
    return first, max(first - second, 0), offsets == _offsets(end)


def _offsets(moment: datetime) -> list[int]:
    offsets = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return [round(offset.total_seconds()) * SECOND for offset in offsets]
