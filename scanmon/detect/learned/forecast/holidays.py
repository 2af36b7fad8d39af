"""A holiday is like a Sunday, like any other day, or between the two, as past holidays suggest.

What it adds is taken out of each reading, so that the views and the profiles see an ordinary day.
"""

from scanmon.detect.learned.rules import Rules
from scanmon.detect.learned.state import FIRST_BIN, HOURS_A_WEEK, QUARTERS_A_DAY, WEEKLY
from scanmon.stats.jit import Record, step

SUNDAY = 3  # the first after the epoch


@step
def open_quarter(baseline: Record, rules: Rules, quarter: int) -> None:
    day, baseline.sunday = quarter // QUARTERS_A_DAY, 0.0
    if not (0 <= day < 8 * len(rules.holidays) and rules.holidays[day >> 3] >> (day & 7) & 1):
        return
    today = FIRST_BIN[WEEKLY] + quarter // 4 % HOURS_A_WEEK
    sunday = FIRST_BIN[WEEKLY] + 24 * SUNDAY + quarter // 4 % 24
    if baseline.visits[today] and baseline.visits[sunday]:
        difference = baseline.profiles[sunday] - baseline.profiles[today]
        baseline.sunday = baseline.blends[WEEKLY].weight * difference
    if baseline.sunday and day != baseline.holiday:
        baseline.holiday, baseline.sunday_weight = day, 0.5
        if baseline.sunday_xx:
            baseline.sunday_weight = min(max(baseline.sunday_xy / baseline.sunday_xx, 0.0), 1.0)
        kept = 1 - 1 / rules.tuning[0].visits
        baseline.sunday_xx *= kept
        baseline.sunday_xy *= kept
        baseline.holidays = min(baseline.holidays + 1, rules.tuning[0].visits)


@step
def added(baseline: Record, error: float) -> float:
    """Holidays differ, so any weight near the usual one passes: at first, all from 0 to 1."""
    leeway = abs(baseline.sunday) / (baseline.holidays + 1)
    usual = baseline.sunday_weight * baseline.sunday
    return float(min(max(error, usual - leeway), usual + leeway))


@step
def teach(baseline: Record, error: float) -> None:
    bound = 2 * abs(baseline.sunday)
    baseline.sunday_xx += baseline.sunday**2
    baseline.sunday_xy += baseline.sunday * min(max(error, -bound), bound)
