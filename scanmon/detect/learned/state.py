"""What a sensor remembers."""

from typing import NamedTuple

import numpy as np

from scanmon.detect.incidents import INCIDENT
from scanmon.stats.jit import Record
from scanmon.stats.simd import WIDTH

# The places in a vector of inputs: the views, and then what assessments and alerts are made of.
LEVEL, FORECAST, CHANGE, ROUGHNESS, RARITY = range(5)
VIEWS = 5
CHANNELS = 2 * VIEWS - 1  # of a level: the upper sides, then the lower, of which rarity has none
EVEN_ERROR, ERROR, EXPECTED = range(VIEWS, WIDTH)  # the first is without the hour's scale
UP, DOWN = 0, 1

FIRST = 7  # readings that only fix the origin and the unit
WARM_UP = 96  # readings before the first test, those included
BLOCKS = 20  # maxima that a channel keeps
LENGTHS = 7  # a level's windows are at most so many of its spacings

# The predictors of a value, in the order in which they are blended; the first five are profiles.
# Then those of a change, of an error's scale and of a change's.
DAILY, WEEKLY, TREND, SLOPE, MONTHLY, OWN_CYCLE, CYCLES_CHANGE, HOUR_SCALE, HOUR_CHANGE = range(9)
PROFILES = 5
QUARTERS_A_DAY, HOURS_A_WEEK = 96, 168
FIRST_BIN = np.cumsum([0, QUARTERS_A_DAY, HOURS_A_WEEK, 1, 1, 31])
CYCLE_BINS = 32
VALUE_BINS = 32  # of the histogram; one more holds the resting value


def _floats(*names: str) -> list[tuple[str, str]]:
    return [(name, "f4") for name in names]


# A running regression of what was left to predict on a predictor.
BLEND = np.dtype(_floats("xx", "xy", "yy", "count", "miss", "weight"))

# All that makes views of readings. Values are measured from the origin, in units.
BASELINE = np.dtype(
    [
        ("origin", "f8"),
        ("unit", "f8"),
        ("count", "f4"),  # readings behind `mean`, `deviation` and `spread`
        ("steps", "f4"),  # the same for `change`, `stride` and `step`
        ("mean", "f8"),
        ("deviation", "f8"),  # mean absolute, from the mean
        ("spread", "f8"),  # the same from the forecast
        ("change", "f8"),  # the usual distance from the recent mean
        ("stride", "f8"),  # the usual distance from the last reading
        ("step", "f8"),  # the same, less what a smooth course explains
        ("recent", "f8"),  # the mean of the last few values
        ("recent_cycles", "f8"),  # that of what the cycles added to their forecasts
        ("calendar", "f4"),  # what the profiles of the calendar add in this quarter of an hour
        ("trend", "f4"),  # what the other two add
        ("hour", "f4"),  # this quarter's scale over the usual one
        ("doubt", "f4"),  # what young bins add to it
        ("sunday", "f4"),  # on a holiday: what a Sunday would add
        ("sunday_xx", "f4"),  # this and the next: the regression on it of what holidays added
        ("sunday_xy", "f4"),
        ("holidays", "f4"),  # behind that regression, with the one under way
        ("sunday_weight", "f4"),  # by the holidays before this one
        ("resting", "f4"),  # the most frequent exact value
        ("votes", "f4"),  # its lead over the others
        ("values", "f4"),  # the sum of `frequencies`
        ("cycle_length", "f4"),
        ("cycle_start", "i8"),
        ("cycle_size", "f4"),
        ("cycle_last", "f4"),
        ("holiday", "u2"),  # the latest, as a day since the epoch
        ("cycles", "i2"),
        ("cycle_low", "?"),
        ("centres", "f4", WIDTH),  # what each view's input is measured from
        ("blends", BLEND, HOUR_CHANGE + 1),
        ("frequencies", "f4", VALUE_BINS + 1),
        ("roughness", "f4", VALUE_BINS + 1),  # of the step that follows such a value
        ("cycle", "f4", CYCLE_BINS),
        ("hours", "f4", QUARTERS_A_DAY),  # each quarter's mean error over the usual one, less 1
        ("range", "f4", (2, 2)),  # by half of the memory and side: the furthest value, outwards
        ("profiles", "f4", FIRST_BIN[-1]),
        ("visits", "u1", FIRST_BIN[-1]),
    ],
    align=True,
)

# One stay in one bin of a profile. All but the first two are sums over its readings.
VISIT = np.dtype(_floats("predictor", "overlap", "count", "left", "predicted", "stored", "hours"))

CALM, OPEN, ACCEPTED = range(3)
SENSOR = np.dtype(
    [
        ("count", "i8"),
        ("time", "i8"),  # this and the next two: of the latest reading
        ("value", "f8"),
        ("moved", "f8"),
        ("gap", "f8"),  # the time between readings at which steps were learned
        ("resolution", "f8"),  # the least step above 0
        ("overspend", "f8"),  # incidents that the budget has not yet paid for
        ("stamp", "f8"),  # of the chances that the limits were set for; 0 has them set anew
        ("until", "i8"),  # the end of the present quarter of an hour; 0 has it forecast anew
        ("quarter_sum", "f8"),
        ("quarter_errors", "f4"),
        ("quarter_count", "f4"),
        ("surge", "f4"),  # the size of the last few errors
        ("moves", "f4"),  # recent steps of the resolution or more
        ("real", "f4", (2, 2)),  # by kind and side: the least size, in units, of a confirmed fault
        ("repeats", "i4"),
        ("pace", "i2"),
        ("odd_gaps", "i1"),
        ("value_bin", "i1"),
        ("stage", "i1"),
        ("restarted", "?"),  # the baseline was exchanged, so the next reading has no change
        ("quarter", "i8"),  # on the local clock
        ("visits", VISIT, PROFILES),
        ("first", "f8", FIRST),  # ascending
    ],
    align=True,
)

# What is followed of an incident, beyond what every detector follows.
COURSE = np.dtype(
    [
        ("incident", INCIDENT),
        ("faulty_value", "f8"),  # the last one
        ("value", "f8"),  # this and the next six: running means, as the onset's baseline sees them
        ("forecast", "f8"),
        *_floats("covariance", "forecast_variance", "stride", "roughness", "distance"),
        ("unrest", "f4"),  # the sum of roughness since the readings turned calm
        ("gauge", "f4"),  # the view's input that counts as 1 on the normal scale, with its sign
        ("slack", "f4"),  # on that scale: what the sensor wanders by
        ("worst", "f4"),  # the greatest distance of one reading
        ("range", "f4", 2),  # by side: the furthest level before and in the incident
        ("age", "i8"),  # readings since it opened, or was accepted
        ("span", "i8"),  # readings since the fault began
        ("steady", "i4"),  # readings since the sensor last jumped
        ("in_view", "i1"),
        ("muted", "?"),  # nobody was paged
        ("is_real", "?"),  # it is like one that the operator confirmed, and teaches nothing
        ("continued", "?"),  # it is more of a drift that was accepted
        ("has_moved", "?"),  # the baseline, on accepting it
        ("returning", "?"),  # an accepted fault seems to be repaired
    ],
    align=True,
)

LEVEL_STATE = np.dtype(
    [
        ("inverse_limits", "f4", (2, WIDTH)),  # by side; 0 while untested
        ("peaks", "f4", (2, WIDTH)),  # the greatest heights of the block under way
        ("variance", "f4", WIDTH),  # of the heights
        ("samples", "f4"),  # behind the variance
        ("covered", "f4"),  # readings in the blocks
        ("within", "i4"),  # readings in the block under way
        ("doublings", "i1"),  # of the blocks' length
        ("filled", "i1"),
        ("merged", "i1"),  # blocks that already have the new length
        ("sums", "f4", (LENGTHS, WIDTH)),  # of its last 1, 2, ... spacings
    ],
    align=True,
)

RECORDS = {
    "own": SENSOR,
    "baseline": BASELINE,
    "onset": BASELINE,
    "course": COURSE,
    "levels": LEVEL_STATE,
}


class Sensor(NamedTuple):
    """One sensor's row of each array, or the whole arrays."""

    own: Record
    baseline: Record
    onset: Record  # the baseline as it was when the last incident opened
    course: Record
    levels: Record
    maxima: Record  # by level, block and channel
