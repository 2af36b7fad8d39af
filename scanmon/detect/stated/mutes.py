"""The maintenance windows that were started at run time. They are part of a detector's state."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from scanmon.config.patterns import check_sensor_pattern
from scanmon.detect.intake.pipeline import EARLIEST, LATEST
from scanmon.errors import InputError

MOST_MUTES = 1000  # of one detector
LONGEST_COMMENT = 1000  # characters


class Mute(msgspec.Struct, frozen=True, kw_only=True):
    """It covers the readings dated from `start` until just before `end`, in nanoseconds."""

    id: str
    sensors: str = "*"  # a pattern
    start: int
    end: int
    comment: str = ""
    lifted: bool = False  # `end` was brought forward


class Mutes:
    """One that has ended is kept while there is room, since it still excuses a sensor's gap."""

    def __init__(self, mutes: Iterable[Mute] = ()) -> None:
        """Of two with one id, a lifted one counts."""
        self.by_id = {mute.id: mute for mute in sorted(mutes, key=lambda mute: mute.lifted)}

    @classmethod
    def of(cls, *facts: Mapping[str, Any]) -> Self:
        """Those of these detectors' facts, together."""
        return cls(m for each in facts for m in msgspec.convert(each.get("mutes", []), list[Mute]))

    def as_facts(self) -> dict[str, Any]:
        return {"mutes": msgspec.to_builtins(list(self.by_id.values()))}

    def current(self, now: int) -> list[Mute]:
        """Those that have not ended, in order of their starts."""
        mutes = (mute for mute in self.by_id.values() if mute.end > now and not mute.lifted)
        return sorted(mutes, key=lambda mute: (mute.start, mute.id))

    def add(self, mute: Mute, now: int) -> None:
        _check(mute)
        others = [other for other in self.by_id.values() if other.id != mute.id]
        ended = [other for other in others if other.lifted or other.end <= now]
        if len(others) - len(ended) >= MOST_MUTES:
            raise InputError(f"a monitor may have {MOST_MUTES:,} maintenance windows at a time")
        ended.sort(key=lambda other: (other.end, other.id))
        for other in ended[: max(len(others) + 1 - MOST_MUTES, 0)]:
            del self.by_id[other.id]
        self.by_id[mute.id] = mute

    def lift(self, id: str, at: int) -> bool:
        mute = self.by_id.get(id)
        if mute is None or mute.lifted:
            return False
        self.by_id[id] = replace(mute, end=min(mute.end, max(at, mute.start)), lifted=True)
        return True


def _check(mute: Mute) -> None:
    try:
        check_sensor_pattern(mute.sensors)
    except ValueError as error:
        raise InputError(str(error)) from None
    if len(mute.comment) > LONGEST_COMMENT:
        raise InputError(f"a comment may have {LONGEST_COMMENT:,} characters")
    if not EARLIEST < mute.start < mute.end < LATEST:
        raise InputError("a maintenance window must end after it starts, and before 2188")
