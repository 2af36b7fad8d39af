"""Which sensors are forgotten, and when."""

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY, Duration
from scanmon.detect.intake.gaps import GAPS_TO_KNOW, NEVER
from scanmon.detect.intake.variants import Stated
from scanmon.stats.jit import Record

# A name with fewer readings than this may only be passing, as one that holds a request's id is.
FEWEST_TO_STAY = 16
PASSING_IDLE = 10  # of its usual gaps
MOST_PASSING_PAGED = 3  # silences at a time


def expire_after(settings: MonitorSettings) -> int:
    wait = settings.expire_after
    silence = max((each.silence.duration or Duration(0)).ns for each in settings.with_variants)
    automatic = min(max(30 * DAY, 100 * settings.interval.ns, 2 * silence), NEVER)
    return NEVER if wait.off else wait.duration.ns if wait.duration else automatic


def dispensable(
    settings: MonitorSettings, timing: Record, now: int, paged: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The slots that give way at `max_sensors`: the long idle, and names that came and went."""
    if settings.expire_after.off:
        return np.empty(0, np.intp)
    idle = now - np.maximum(timing["stream_time"], timing["last_time"])
    gaps = np.where(timing["readings"] > GAPS_TO_KNOW, timing["usual_gap"], 0)
    passing = idle > PASSING_IDLE * np.maximum(gaps, settings.interval.ns)
    passing &= timing["readings"] < FEWEST_TO_STAY
    passing[paged] = False  # or others would page in their place
    # Where there is a wall clock, it decides: one device's wrong date must not expire the fleet.
    expired = (idle > expire_after(settings)) & (timing["heard_at"] == 0)
    return np.flatnonzero(timing["used"] & (passing | expired))


def worth_a_page(
    stated: Stated, timing: Record, silent: NDArray[np.intp], paged: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Which of the newly silent slots are paged. Of names that come and go, a few stand for all."""
    waits = stated.variants["silence"][stated.variant[silent] if len(stated.variant) else 0]
    is_passing = (timing["readings"][silent] < FEWEST_TO_STAY) & (waits == 0)
    room = MOST_PASSING_PAGED - np.count_nonzero(timing["readings"][paged] < FEWEST_TO_STAY)
    return ~is_passing | (np.cumsum(is_passing) <= room)
