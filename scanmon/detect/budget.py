"""From a monitor's budget of false alarms to its thresholds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.stats.grid import Grid
from scanmon.stats.jit import step
from scanmon.stats.stream.problem import Calibrate, solve_now
from scanmon.stats.stream.thresholds import StreamTest

# The time between a sensor's readings, as a multiple of `interval`, that each row of a table of
# thresholds is for. The budget is a rate in time, so a faster sensor gets higher thresholds.
PACES = 2.0 ** (np.arange(-20, 21) / 2)
USUAL_PACE = 20
# A member of a group has a share of the budget. The rows are repeated for each half-octave of it.
SHARES, _ROWS_A_SHARE = 33, len(PACES)
MOST_PER_READING = 0.01  # no sensor may spend more, however rarely it reports


@step
def row_of(pace: int, share: float) -> int:
    return pace + _ROWS_A_SHARE * min(round(-2 * math.log2(share)), SHARES - 1)


@dataclass(frozen=True)
class Budget:
    """False alarms that one sensor may raise, for each reading at the usual pace."""

    settings: MonitorSettings
    per_reading: float
    calibrate: Calibrate = solve_now

    @property
    def grid(self) -> Grid:
        return Grid.for_stream(self.settings.longest_window, nested=self.settings.is_learned)

    @property
    def sides(self) -> int:
        return 2 if self.settings.direction == "both" else 1

    def rates(self, share: float = 1.0) -> NDArray[np.float64]:
        """False alarms a reading in each row."""
        return self._distinct_rates(share)[self.rows]

    @property
    def rows(self) -> NDArray[np.intp]:
        """For each row of thresholds, the place of its rate among those of `test`."""
        shares = np.arange(SHARES if self.settings.groups else 1)
        return (shares[::-1, None] + np.arange(len(PACES))).ravel()

    @property
    def paces(self) -> NDArray[np.float64]:
        return np.resize(PACES, len(self.rows))

    def _distinct_rates(self, share: float) -> NDArray[np.float64]:
        lesser = PACES[0] * 2.0 ** (np.arange(-self.rows[0], 0) / 2)
        return np.minimum(self.per_reading * share * np.r_[lesser, PACES], MOST_PER_READING)

    def thresholds(
        self, share: float = 1.0, sides: int | None = None, grid: Grid | None = None
    ) -> NDArray[np.float64]:
        """Thresholds by pace and length that spend `share` of the budget on white Gaussian noise.

        They are infinite for windows too long to be tested.
        """
        return self.calibrate(self.test(share, sides, grid))[self.rows]

    def test(
        self, share: float = 1.0, sides: int | None = None, grid: Grid | None = None
    ) -> StreamTest:
        return StreamTest(
            longest=(grid or self.grid).longest,
            calibration=self.settings.calibration,
            sides=sides or self.sides,
            rates=tuple(self._distinct_rates(share).tolist()),
            nested=self.grid.nested,
        )
