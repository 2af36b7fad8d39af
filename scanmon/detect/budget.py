"""From a monitor's budget of false alarms to its thresholds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.stats.grid import Grid
from scanmon.stats.stream.problem import Calibrate, solve_now
from scanmon.stats.stream.thresholds import StreamTest

# The time between a sensor's readings, as a multiple of `interval`, that each row of a table of
# thresholds is for. The budget is a rate in time, so a faster sensor gets higher thresholds.
PACES = 2.0 ** (np.arange(-20, 21) / 2)
USUAL_PACE = 20
MOST_PER_READING = 0.01  # no sensor may spend more, however rarely it reports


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
        """False alarms a reading at each pace."""
        return np.minimum(self.per_reading * share * PACES, MOST_PER_READING)

    def thresholds(
        self, share: float = 1.0, sides: int | None = None, grid: Grid | None = None
    ) -> NDArray[np.float64]:
        """Thresholds by pace and length that spend `share` of the budget on white Gaussian noise.

        They are infinite for windows too long to be tested.
        """
        return self.calibrate(self.test(share, sides, grid))

    def test(
        self, share: float = 1.0, sides: int | None = None, grid: Grid | None = None
    ) -> StreamTest:
        return StreamTest(
            longest=(grid or self.grid).longest,
            calibration=self.settings.calibration,
            sides=sides or self.sides,
            rates=tuple(self.rates(share).tolist()),
            nested=self.grid.nested,
        )
