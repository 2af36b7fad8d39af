"""What a stream's thresholds depend on. Asking is cheap; `solve` does the work.

The paper tests a sample of fixed size n at a level. A stream never ends, so n is the number of
readings between false alarms that the budget allows, and incidents must open once in n readings.
"""

from collections.abc import Callable
from typing import Protocol

from scanmon.stats.arrays import Floats

# An incident resolves after so many calm readings, with so great a log likelihood ratio for the
# baseline. No other can open until then, which the calibration makes up for.
CALM_READINGS = 16
CALM_EVIDENCE = 8.0

Report = Callable[[float], None]  # takes the fraction that is done


class Solvable(Protocol):
    """A calibration, whose repr says all that its result depends on."""

    def solve(self, report: Report) -> Floats: ...


Calibrate = Callable[[Solvable], Floats]


def solve_now(problem: Solvable) -> Floats:
    return problem.solve(lambda fraction: None)


def longest_tested(rate: float) -> int:
    """As in a fixed sample, no window is longer than n / 4."""
    return max(1, int(0.25 / rate + 1e-6))
