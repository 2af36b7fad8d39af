"""The null of a network whose baseline is learned.

Three things are learned: what predicts each sensor (surprises.py), how much more each region's sum
varies than independent sensors' would (here), and the limits by size and duration (tails.py).
"""

import math

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.learned.state import BLOCKS, CHANNELS, LEVEL, LEVEL_STATE
from scanmon.detect.network.history import History, Window
from scanmon.detect.network.null import surprises, tails
from scanmon.detect.network.null.known import KnownNull, Mask
from scanmon.detect.network.null.surprises import MEMORY, SETTLING, lasting_spread
from scanmon.detect.network.plan import NetworkPlan
from scanmon.stats.jit import Record, loop
from scanmon.stats.regions.family import Indices, Vector

LEVELS_BY_REGION = 6  # longer windows are too few to tell one region from another
PRIOR_WINDOWS = 16  # a level starts from the one below, as if it had seen so many windows
GREATEST_LESSON = 2.5**2
FAR_OUT, SHARE_FAR_OUT = 3.0, 0.01  # the knee is lowered until so few surprises are so large
KNEES = (0.25, 5.0)
FEWEST_IN_COMMON = 5  # sensors; so many may also fire at once, until history shows otherwise


class LearnedNull(KnownNull):
    def __init__(self, plan: NetworkPlan, history: History) -> None:
        super().__init__(plan)
        self._history, grid = history, plan.grid
        self._levels, self._spacings = grid.levels, grid.spacings
        self._tables = tails.make_tables(plan)
        channels = self._tables.tests.shape
        self.arrays |= {
            "predictors": np.zeros(len(plan.layout), surprises.PREDICTOR),
            "knee": np.array([KNEES[1] / 2]),
            "lean": np.zeros(1),
            "crowd": np.array([FEWEST_IN_COMMON], float),
            "inflation": np.ones((LEVELS_BY_REGION, len(plan.regions)), np.float32),
            "windows": np.zeros(LEVELS_BY_REGION),  # that each level has learned from
            "channels": np.zeros(channels, LEVEL_STATE),
            "maxima": np.zeros((*channels, BLOCKS, CHANNELS), np.uint16),
        }
        self._is_settled = False

    def thresholds(self, window: Window) -> Vector:
        inverse = self.arrays["channels"]["inverse_limits"][:, self._levels[window.place], :, LEVEL]
        with np.errstate(divide="ignore"):
            return super().thresholds(window) / inverse

    def standardise(self, sums: Record, muted: Mask) -> Vector:
        predictors, parts = self.arrays["predictors"], np.zeros((2, len(sums)))
        surprises.measure(predictors, sums, parts)
        common = _middle_means(parts[:, (sums["count"] > 0) & ~muted])
        knee = self.arrays["knee"]
        surprises.predict(predictors, sums, parts, common, knee[0], muted, self._tables.tuning)
        self._is_settled = bool(2 * sums["weight"].sum() > np.count_nonzero(sums["count"]))
        if self._is_settled:
            # Where large errors are common, many sensors that move a little say more than a few.
            far_out = np.mean(np.abs(sums["excess"]) * ~muted > FAR_OUT) / SHARE_FAR_OUT - 1
            knee *= math.exp(-min(far_out, 10) / min(self._age / 8, 256))
            knee.clip(*KNEES, out=knee)
            self._remove_common_surprise(sums, (sums["weight"] > 0) & ~muted)
            tails.advance(self.arrays["channels"], self.arrays["maxima"], self._tables)
        return self._scaled(predictors["level"], predictors) * sums["weight"]

    def shift(self, window: Window, members: Indices) -> float:
        totals, own = self._history.totals(window, members), self.arrays["predictors"][members]
        with np.errstate(all="ignore"):
            levels = (totals["value"] - totals["expected"]) / totals["count"] / own["unit"]
        return float(self._scaled(np.nan_to_num(levels), own).sum() / math.sqrt(len(members)))

    def inflation(self, window: Window) -> NDArray[np.float32]:
        known = np.count_nonzero(self.arrays["windows"][1:])
        return self.arrays["inflation"][min(self._levels[window.place], known)]

    def learn(self, window: Window, peaks: Vector, sums: Vector, weights: Vector) -> None:
        if not self._is_settled:
            return
        level, spacing = self._levels[window.place], self._spacings[window.place]
        greatest = self.arrays["channels"]["peaks"][:, level, :, LEVEL]
        np.maximum(greatest, peaks, out=greatest, casting="same_kind")
        is_first = window.place == 0 or self._levels[window.place - 1] < level
        stride = max(window.length // spacing // 2, 1) * spacing
        if level >= LEVELS_BY_REGION or not is_first or self._history.ticks % stride:
            return
        windows, inflation = self.arrays["windows"], self.arrays["inflation"]
        if level and not windows[level]:
            if windows[0] < 2 * PRIOR_WINDOWS + window.length or not windows[level - 1]:
                return
            inflation[level], windows[level] = inflation[level - 1], PRIOR_WINDOWS
        fresh = stride / window.length
        windows[level] = min(windows[level] + fresh, MEMORY)
        _learn_variance(sums, weights, fresh / (windows[level] + 1), inflation[level])

    def smallest_cluster(self, paged: int) -> int:
        """Where many sensors ordinarily fire at once, a few that do show nothing."""
        crowd, is_warm = self.arrays["crowd"], self.arrays["windows"][0] > 4 * PRIOR_WINDOWS
        crowd[0] = max(paged, crowd[0] * (1 - 1 / MEMORY))
        return max(2, 1 + (round(crowd[0]) if is_warm else len(self._plan.layout) // 2))

    def resume(self, sensors: Indices, *, is_accepted: bool) -> None:
        """A fault leaves a sensor's own baseline a little off, which must not fire in turn."""
        ticks = self.arrays["predictors"]["level_ticks"]
        ticks[sensors] = np.minimum(ticks[sensors], 0 if is_accepted else SETTLING)

    @property
    def _age(self) -> int:
        """In ticks. Ranks have nothing to predict, and so are settled from the first."""
        return max(self._history.ticks, SETTLING)

    def _remove_common_surprise(self, sums: Record, heard: Mask) -> None:
        """As far as the sensors move together at all, what surprises all is no region's doing."""
        # Where surprises are skewed, their middle lies to one side of their mean.
        middle = _middle_means(sums["excess"][None, heard])[0] - self.arrays["lean"][0]
        self.arrays["lean"] += middle / min(self._age / 2, MEMORY)
        loading = 2 * self.arrays["predictors"]["blends"]["weight"][:, surprises.COMMON].mean()
        sums["excess"] -= sums["weight"] * middle * min(loading, 1)

    def _scaled(self, levels: Vector, predictors: Record) -> Vector:
        """Bounded as they were when the mean learned from them."""
        bound = self._tables.tuning[0]["bound"] * predictors["spread"]
        return levels.clip(-bound, bound) / lasting_spread(predictors)


def _middle_means(rows: Vector) -> Vector:
    """The mean of each row's middle half, which a fault of a few sensors hardly moves."""
    count = rows.shape[1]
    if count < FEWEST_IN_COMMON:
        return np.zeros(len(rows))
    return np.sort(rows)[:, count // 4 : count - count // 4].mean(axis=1)


@loop
def _learn_variance(
    sums: Vector, weights: Vector, gain: float, variances: NDArray[np.float32]
) -> None:
    for region in range(len(sums)):
        if weights[region] > 0.5:
            most = GREATEST_LESSON * max(variances[region], 1)
            square = min(sums[region] ** 2 / weights[region], most)
            variances[region] += gain * (square - variances[region])
