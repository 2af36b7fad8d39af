"""What a stream's thresholds depend on. Asking is cheap; `solve` does the work.

The paper tests a sample of fixed size n at a level. A stream never ends, so n is the number of
readings between false alarms that the budget allows, and incidents must open once in n readings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# An incident resolves after so many calm readings, with so great a log likelihood ratio for the
# baseline. No other can open until then, which the calibration makes up for.
CALM_READINGS = 16
CALM_EVIDENCE = 8.0

Report = Callable[[float], None]


class Solvable(Protocol):
    """A calibration, whose repr says all that its result depends on."""

    def solve(self, report: Report) -> NDArray[np.float64]: ...


Calibrate = Callable[[Solvable], NDArray[np.float64]]


def solve_now(problem: Solvable) -> NDArray[np.float64]:
    return problem.solve(lambda fraction: None)


def longest_tested(rate: float) -> int:
    """As in a fixed sample, no window is longer than n / 4."""
    return max(1, int(0.25 / rate + 1e-6))


@dataclass(frozen=True)
class StreamTest:
    """A scan of white Gaussian noise."""

    longest: int
    calibration: str
    sides: int
    rates: tuple[float, ...]  # false alarms a reading

    def solve(self, report: Report) -> NDArray[np.float64]:
        """Thresholds on the normal scale, by rate and length; infinite where untested."""
        from scanmon.stats.stream_thresholds import spend

        return spend(self, report).thresholds


@dataclass(frozen=True)
class FamilyTest:
    """A scan of one family's independent readings."""

    test: StreamTest
    family: str
    mean: float
    direction: str

    def solve(self, report: Report) -> NDArray[np.float64]:
        """Limits on a window's sum of standardised readings, by side (up, down), rate and length.

        Both are positive, and infinite where a window is not tested or cannot reach its threshold.
        """
        from scanmon.stats.stream_limits import family_limits

        return family_limits(self, report)
