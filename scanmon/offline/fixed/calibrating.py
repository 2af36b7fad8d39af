"""The test that the user chose, and its critical values: from memory, from disk, or simulated."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scanmon.errors import InputError
from scanmon.offline.fixed.checks import choice, number, whole
from scanmon.offline.fixed.recent import Recent
from scanmon.planning.cache import cached
from scanmon.planning.progress import progress
from scanmon.stats.arrays import Floats
from scanmon.stats.fixed.calibrations import CALIBRATIONS, Bonferroni, Calibration, from_null
from scanmon.stats.fixed.models import Model
from scanmon.stats.fixed.null import MOST_RUNS, Null
from scanmon.stats.fixed.statistic import DOWN, UP
from scanmon.stats.fixed.windows import Windows

SIDES = {"both": (UP, DOWN), "up": (UP,), "down": (DOWN,)}
LEAST_ALPHA = 1e-100
# A null that serves one sample is not worth a file unless it took this many nanoseconds.
WORTH_KEEPING = 1e9

_maxima: Recent[Floats] = Recent(4)
_calibrations: Recent[Calibration] = Recent(32)
_thresholds: Recent[Floats] = Recent(32)


class Calibrated(NamedTuple):
    calibration: Calibration
    sides: tuple[int, ...]
    thresholds: Floats  # by side and scale; infinite on a side that is not tested
    runs: int


@dataclass(frozen=True, kw_only=True)
class Method:
    """The arguments of `scan` that say how to decide."""

    alpha: float
    direction: str
    calibration: str
    permute: bool = False
    gumbel: bool = False
    runs: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        choice("direction", self.direction, SIDES)
        choice("calibration", self.calibration, CALIBRATIONS)
        whole("seed", self.seed, 0, 2**64)
        if not LEAST_ALPHA <= number("alpha", self.alpha) <= 0.5:
            raise InputError(f"`alpha` must lie between {LEAST_ALPHA:g} and 0.5, not {self.alpha}")
        if self.gumbel and self.calibration != "blocked":
            raise InputError("`gumbel` is a model for the blocks of the blocked calibration")
        if self.calibration == "bonferroni" and (self.permute or self.runs is not None):
            raise InputError("bonferroni simulates nothing, so it takes no `permute` or `runs`")
        if self.runs is not None:
            whole("runs", self.runs, 1, MOST_RUNS)
            if self.alpha * (self.runs + 1) < 1 - 1e-9:
                raise InputError(
                    f"with {self.runs:,} `runs` nothing can be significant at {self.alpha:g}: "
                    f"it takes at least {math.ceil(1 / self.alpha) - 1:,}"
                )

    def calibrate(self, model: Model, windows: Windows) -> Calibrated:
        if self.permute and model.weights is not None:
            raise InputError(
                "`permute` needs sites that weigh the same; with an exposure, or in the symmetric "
                "family, the null is conditional on the sample already"
            )
        sides = tuple(side ^ model.inverted for side in SIDES[self.direction])
        null = Null(model, windows, sides, bool(self.permute), int(self.seed))
        simulated = self.calibration != "bonferroni"
        runs = int(self.runs or null.runs_for(self.alpha)) if simulated else 0
        key = null.key, runs, self.calibration, self.gumbel

        def fit() -> Calibration:
            maxima = _maxima.get((null.key, runs), lambda: _null_maxima(null, runs))
            return from_null(self.calibration, windows.scales, maxima, self.gumbel)

        def thresholds() -> Floats:
            table = np.full((2, len(windows.scales.sizes)), np.inf)
            for side in sides:
                table[side] = calibration.thresholds(side, self.alpha)
            return table

        calibration: Calibration = (
            _calibrations.get(key, fit)
            if simulated
            else Bonferroni(windows.scales, model, len(sides))
        )
        return Calibrated(calibration, sides, _thresholds.get((key, self.alpha), thresholds), runs)


def _null_maxima(null: Null, runs: int) -> Floats:
    def simulate() -> Floats:
        with progress(f"Calibrating on {runs:,} runs") as report:
            return null.maxima(runs, report)

    if null.conditional and runs * null.cost < WORTH_KEEPING:
        return simulate()
    return cached((null.key, runs), simulate)
