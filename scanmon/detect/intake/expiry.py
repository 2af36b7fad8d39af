"""Which sensors are forgotten, and when."""

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY
from scanmon.detect.intake.gaps import GAPS_TO_KNOW, NEVER
from scanmon.stats.jit import Record

PASSING_IDLE = 10  # intervals


def expire_after(settings: MonitorSettings) -> int:
    wait = settings.expire_after
    silence = settings.silence.duration.ns if settings.silence.duration else 0
    automatic = min(max(30 * DAY, 100 * settings.interval.ns, 2 * silence), NEVER)
    return NEVER if wait.off else wait.duration.ns if wait.duration else automatic


def dispensable(settings: MonitorSettings, timing: Record, now: int) -> NDArray[np.intp]:
    """The slots that give way at `max_sensors`: the long idle, and names that came and went."""
    if settings.expire_after.off:
        return np.empty(0, np.intp)
    idle = now - np.maximum(timing["stream_time"], timing["last_time"])
    passing = (timing["readings"] <= GAPS_TO_KNOW) & (idle > PASSING_IDLE * settings.interval.ns)
    # Where there is a wall clock, it decides: one device's wrong date must not expire the fleet.
    expired = (idle > expire_after(settings)) & (timing["heard_at"] == 0)
    return np.flatnonzero(timing["used"] & (passing | expired))
