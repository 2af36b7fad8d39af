"""A sensor's daily and weekly profile: the mean and the scale of its readings by local time.

The daily profile has a bin for each quarter of an hour. The weekly one has a bin for each hour,
and takes its shape within the hour from the daily one. Times are in quarters since the epoch.
"""

import numpy as np

from scanmon.stats.jit import Record, loop, step

NONE, DAILY, WEEKLY, AUTO = 0, 1, 2, 3
QUARTERS_A_DAY = 96
HOURS_A_WEEK = 168
BINS = QUARTERS_A_DAY + HOURS_A_WEEK

MOST_VISITS = 12  # a bin remembers about so many days, or weeks
POOLED_VISITS = 3.0  # the weight of its neighbours' scales against its own visits
EVEN_SHARE = 0.2  # of each scale is the usual one, so that no quiet hour is judged too finely
STRIKES = 3  # after so many faults in a row, they are the new habit
_STRIKE = 64

PROFILES = [
    ("means", "f4", BINS),
    ("scales", "u2", BINS),  # mean absolute errors: the upper halves of their float32
    ("counts", "u1", BINS),  # visits, plus _STRIKE for each strike
]
# By model: the distances, in quarters, of the bins whose scales are pooled.
_NEIGHBOURS = np.array([[-4, -3, -2, -1, 0, 1, 2, 3, 4], [-288, -192, -96, -4, 0, 4, 96, 192, 288]])


@step
def _bin(model: int, time: int) -> int:
    return time % QUARTERS_A_DAY if model == DAILY else QUARTERS_A_DAY + time // 4 % HOURS_A_WEEK


@step
def visits(profiles: Record, model: int, time: int) -> int:
    return profiles.counts[_bin(model, time)] % _STRIKE


@step
def _own_scale(profiles: Record, place: int) -> float:
    return float(np.uint32(profiles.scales[place] << 16).view(np.float32))


@loop
def mean_at(profiles: Record, model: int, time: int, centre: float) -> float:
    """Where a profile has no visit yet, the next simpler one stands in."""
    if visits(profiles, DAILY, time) == 0:
        return centre
    daily = float(profiles.means[_bin(DAILY, time)])
    if model == DAILY or visits(profiles, WEEKLY, time) == 0:
        return daily
    total = count = 0.0
    for near in range(time - time % 4, time - time % 4 + 4):
        total += profiles.means[_bin(DAILY, near)] * visits(profiles, DAILY, near)
        count += visits(profiles, DAILY, near)
    return profiles.means[_bin(WEEKLY, time)] + daily - total / count


@loop
def scale_at(profiles: Record, model: int, time: int, usual: float) -> float:
    """A bin's own scale is noisy, so it is pooled with its neighbours' and with the usual one."""
    total, count = usual, 1
    for distance in _NEIGHBOURS[model - DAILY]:
        if visits(profiles, model, time + distance) > 1:
            total += _own_scale(profiles, _bin(model, time + distance))
            count += 1
    errors = max(0, visits(profiles, model, time) - 1)
    own = errors * _own_scale(profiles, _bin(model, time))
    pooled = (own + POOLED_VISITS * total / count) / (errors + POOLED_VISITS)
    return pooled + EVEN_SHARE * (usual - pooled)


@step
def teach(profiles: Record, model: int, time: int, mean: float, error: float, faulty: bool) -> None:
    """Takes in one visit to a bin: its readings' mean, and their mean absolute error."""
    place, count = _bin(model, time), visits(profiles, model, time)
    faulty &= count > 1
    if count == 0 or (faulty and profiles.counts[place] // _STRIKE == STRIKES - 1):
        profiles.means[place] = mean
        profiles.counts[place] = 1
    elif faulty:
        profiles.counts[place] += _STRIKE
    else:
        profiles.counts[place] = count = min(count + 1, MOST_VISITS)
        profiles.means[place] += (mean - profiles.means[place]) / count
        scale = _own_scale(profiles, place)
        scale += (error - scale) / (count - 1)
        profiles.scales[place] = (np.float32(scale).view(np.uint32) + 0x8000) >> 16


@step
def drop(profiles: Record, model: int, time: int) -> None:
    profiles.counts[_bin(model, time)] = 0


@step
def lift(profiles: Record, distance: float) -> None:
    for place in range(BINS):
        profiles.means[place] += distance
        profiles.counts[place] %= _STRIKE
