"""The null of a network whose baseline is learned.

Three things are learned: what predicts each sensor (surprises.py), how much more each region's sum
varies than independent sensors' would (here), and the tails by size and duration (tails.py).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.network.history import History, Window
from scanmon.detect.network.null.known import Mask
from scanmon.detect.network.null.surprises import (
    MEMORY,
    ONE,
    REGRESSORS,
    SETTLING,
    lasting_spread,
    new_predictors,
    predict,
)
from scanmon.detect.network.null.tails import Tails
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.terms import GREATEST_SCORE
from scanmon.stats.jit import Record, loop
from scanmon.stats.regions.family import Indices, Vector

LEVELS_BY_REGION = 6  # longer windows are too few to tell one region from another
PRIOR_WINDOWS = 16  # a level starts from the one below, as if it had seen so many windows
GREATEST_LESSON = 2.5**2
FEWEST_IN_COMMON = 5
DOUBT_AFTER_FAULT = 1 / 32  # as if the level were known from 32 ticks
# The knee of the surprises is lowered until no more than this share of them are far out.
FAR_OUT, SHARE_FAR_OUT = 3.0, 0.01
LOWEST_KNEE, FIRST_KNEE, HIGHEST_KNEE = 0.2, 2.0, 4.0
FIRST_CROWD = 5  # sensors that may ordinarily fire at once, until history shows otherwise

COURSE = np.dtype(
    [(name, "f8") for name in ("ticks", "last", "mean", "variance", "crowd", "knee", "lean")]
)


class LearnedNull:
    def __init__(self, plan: NetworkPlan, history: History) -> None:
        self._history = history
        self._predictors = new_predictors(len(plan.layout))
        self._tails = Tails(plan)
        self._course = np.zeros(1, COURSE)
        self._course["crowd"], self._course["knee"] = FIRST_CROWD, FIRST_KNEE
        self._levels = plan.grid.levels
        self._spacings = plan.grid.spacings
        self._inflation = np.ones((LEVELS_BY_REGION, len(plan.regions)), np.float32)
        self._windows = np.zeros(LEVELS_BY_REGION)  # that each level has learned from
        self._is_settled = False

    @property
    def thresholds(self) -> Vector:
        return self._tails.thresholds

    def standardise(self, sums: Record, muted: Mask) -> Vector:
        common = self._common_course(sums, muted)
        knee, work = float(self._course[0]["knee"]), np.empty(REGRESSORS)
        predict(self._predictors, sums, common, knee, muted, work)
        self._is_settled = bool(2 * sums["weight"].sum() > np.count_nonzero(sums["count"]))
        if self._is_settled:
            self._tails.advance()
            ordinary = sums["excess"][(sums["weight"] > 0) & ~muted]
            sums["excess"] -= sums["weight"] * self._common_surprise(ordinary)
            self._bend(ordinary)
        return self._predictors["level"] / lasting_spread(self._predictors) * sums["weight"]

    def shift(self, window: Window, members: Indices) -> float:
        totals, predictors = self._history.totals(window, members), self._predictors[members]
        with np.errstate(all="ignore"):
            levels = (totals["value"] - totals["expected"]) / totals["count"] / predictors["unit"]
        levels = np.clip(np.nan_to_num(levels), -GREATEST_SCORE, GREATEST_SCORE)
        return float((levels / lasting_spread(predictors)).sum() / np.sqrt(len(members)))

    def inflation(self, window: Window) -> NDArray[np.float32]:
        return self._inflation[min(self._levels[window.place], np.count_nonzero(self._windows[1:]))]

    def learn(self, window: Window, peaks: Vector, sums: Vector, weights: Vector) -> None:
        if not self._is_settled:
            return
        self._tails.see(window.place, peaks)
        level, spacing = self._levels[window.place], self._spacings[window.place]
        is_first = window.place == 0 or self._levels[window.place - 1] < level
        stride = max(window.length // spacing // 2, 1) * spacing
        if level >= LEVELS_BY_REGION or not is_first or self._history.ticks % stride:
            return
        if level and not self._windows[level]:
            if self._windows[0] < 2 * PRIOR_WINDOWS + window.length or not self._windows[level - 1]:
                return
            self._inflation[level], self._windows[level] = self._inflation[level - 1], PRIOR_WINDOWS
        fresh = stride / window.length
        self._windows[level] = min(self._windows[level] + fresh, MEMORY)
        _learn_variance(sums, weights, fresh / (self._windows[level] + 1), self._inflation[level])

    def opened(self) -> None:
        self._tails.excuse()

    def smallest_cluster(self, paged: int) -> int:
        """Where many sensors ordinarily fire at once, a few that do show nothing."""
        course = self._course[0]
        course["crowd"] = max(paged, course["crowd"] * (1 - 1 / MEMORY))
        usual = round(course["crowd"]) if self._tails.is_warm else len(self._predictors) // 2
        return max(2, usual + 1)

    def resume(self, sensors: Indices) -> None:
        """A fault leaves a sensor's own baseline a little off, which must not fire in turn."""
        self._predictors["doubt"][sensors, ONE, ONE] += DOUBT_AFTER_FAULT

    def accept(self, sensors: Indices) -> None:
        self._predictors["level_ticks"][sensors] = 0
        self._predictors["accepted"][sensors] = True

    def has_accepted(self, sensor: int) -> bool:
        return False  # its own scan learns the new level as well

    def restart(self, sensor: int, lasted: int) -> None:
        self.resume(np.array([sensor]))
        predictor = self._predictors[sensor]
        if predictor["accepted"]:
            predictor["level_ticks"], predictor["accepted"] = 0, False

    def export(self) -> dict[str, NDArray[Any]]:
        return {
            "predictors": self._predictors,
            "course": self._course,
            "inflation": self._inflation,
            "windows": self._windows,
            **self._tails.export(),
        }

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._predictors, self._course = arrays["predictors"], arrays["course"]
        self._inflation, self._windows = arrays["inflation"], arrays["windows"]
        self._tails.restore(arrays)

    def _bend(self, surprises: Vector) -> None:
        """Where large errors are common, many sensors that move a little say more than a few."""
        if len(surprises):
            course = self._course[0]
            surplus = min(np.mean(np.abs(surprises) > FAR_OUT) / SHARE_FAR_OUT - 1, 10)
            knee = course["knee"] * np.exp(-surplus / min(course["ticks"] / 8 + 16, 256))
            course["knee"] = min(max(knee, LOWEST_KNEE), HIGHEST_KNEE)

    def _common_course(self, sums: Record, muted: Mask) -> float:
        """Where the network as a whole is, as far as its sensors move together at all."""
        course = self._course[0]
        heard = (sums["count"] > 0) & ~muted
        standard = sums["excess"][heard] / sums["count"][heard]
        count = len(standard)
        if count < FEWEST_IN_COMMON:
            return float(course["last"])
        middle = _middle_mean(standard)
        course["ticks"] += 1
        gain = 1 / min(course["ticks"], MEMORY)
        course["mean"] += gain * (middle - course["mean"])
        # In units of what independent sensors would give. One fault of all must not count much.
        square = min(count * (middle - course["mean"]) ** 2, 25 * (course["variance"] + 1))
        course["variance"] += gain * (square - course["variance"])
        course["last"] = middle * self._togetherness
        return float(course["last"])

    def _common_surprise(self, surprises: Vector) -> float:
        """What surprises all sensors is no region's doing."""
        if len(surprises) < FEWEST_IN_COMMON:
            return 0.0
        course = self._course[0]
        # Where surprises are skewed, their middle lies to one side of their mean.
        middle = _middle_mean(surprises) - course["lean"]
        course["lean"] += middle / min(max(course["ticks"] - SETTLING, 1), MEMORY)
        return float(middle * self._togetherness)

    @property
    def _togetherness(self) -> float:
        """From 0 for independent sensors, whose common course would be mere noise, to 1."""
        return min(max(float(self._course[0]["variance"]) / 2 - 1, 0), 1)


def _middle_mean(values: Vector) -> float:
    """The mean of the middle half, which a fault of a few sensors hardly moves."""
    quarter = len(values) // 4
    return float(np.sort(values)[quarter : len(values) - quarter].mean())


@loop
def _learn_variance(
    sums: Vector, weights: Vector, gain: float, variances: NDArray[np.float32]
) -> None:
    for region in range(len(sums)):
        if weights[region] > 0.5:
            square = min(
                sums[region] ** 2 / weights[region], GREATEST_LESSON * max(variances[region], 1)
            )
            variances[region] += gain * (square - variances[region])
