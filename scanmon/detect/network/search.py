"""Tests every region over a window, and checks that no one sensor is behind a finding."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.network.history import History, Window
from scanmon.detect.network.members import refine
from scanmon.detect.network.null.known import KnownNull, Mask
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.terms import NORMAL, Law, score
from scanmon.stats.jit import loop
from scanmon.stats.regions.family import Indices, Vector

# A sensor that reaches this share of a region's threshold, while none next to it does, may simply
# be broken. It counts as the next best does.
OUTSTANDING = 0.75
MOST_ATTEMPTS = 8


class Finding(NamedTuple):
    members: Indices
    sign: int
    window: Window
    score: float
    threshold: float


class Search:
    def __init__(self, plan: NetworkPlan, history: History, null: KnownNull) -> None:
        self._plan, self._history, self._null = plan, history, null
        self._law = Law.of(plan.settings)
        self._unwatched = {"both": [], "up": [1], "down": [0]}[plan.settings.direction]
        self._sums, self._weights = np.empty((2, len(plan.regions)))
        # A surprise may be no more than a return to the usual level.
        self._checks_deviation = bool(plan.settings.min_deviation or not plan.settings.baseline)
        self._tested = int(np.isfinite(plan.thresholds[0]).sum())

    def exceeding(self, muted: Mask) -> list[Window]:
        """The windows that end now in which some region exceeds its threshold."""
        windows = []
        is_muted = muted.any()
        for window in self._history.due(self._tested):
            weights = self._add_up(window, muted if is_muted else None)
            peaks = np.zeros((len(self._plan.thresholds), 2))
            inflation = self._null.inflation(window)
            _peaks(self._law, self._sums, weights, inflation, self._plan.classes, peaks)
            if (peaks > self._thresholds(window)).any():
                windows.append(window)
            self._null.learn(window, peaks, self._sums, weights)
        return windows

    def clearest(self, window: Window, muted: Mask) -> Finding | None:
        """The region that exceeds its threshold by most, with its members not yet refined."""
        plan, muted = self._plan, muted.copy()
        up, down = np.repeat(self._thresholds(window), np.diff(plan.classes), axis=0).T
        inflation = self._null.inflation(window)
        for _ in range(MOST_ATTEMPTS):
            weights = self._add_up(window, muted)
            scores = self._law.scores(self._sums, weights)
            if len(inflation):
                scores /= np.sqrt(np.maximum(inflation, 1))
            thresholds = np.where(scores > 0, up, down)
            margins = np.abs(scores) - thresholds
            if self._checks_deviation and margins.max() > 0:
                deviations = np.sign(scores) * self._deviations(window, muted)
                margins[deviations < plan.settings.min_deviation] = 0
            region = int(margins.argmax())
            if not margins[region] > 0:
                break
            members, sign = plan.regions.members(region), 1 if scores[region] > 0 else -1
            members = members[~muted[members] & (window.weight[members] > 0)]
            finding = Finding(members, sign, window, abs(scores[region]), thresholds[region])
            culprits = self._culprits(finding)
            if len(culprits) == 0:
                return finding
            muted[culprits] = True
        return None

    def refined(self, finding: Finding, muted: Mask) -> Finding:
        window = finding.window
        evidence = (np.where(muted, 0, column) for column in (window.excess, window.weight))
        members = refine(self._plan.layout, self._law, finding.members, finding.sign, *evidence)
        better = finding._replace(members=members)
        if self._checks_deviation:
            observed, expected = self._history.means(window, members)
            if finding.sign * (observed - expected) < self._plan.settings.min_deviation:
                return finding
        return better

    def _thresholds(self, window: Window) -> Vector:
        thresholds = self._null.thresholds(window)
        thresholds[:, self._unwatched] = np.inf
        return thresholds

    def _add_up(self, window: Window, muted: Mask | None) -> Vector:
        """Leaves each region's excess in `_sums`, and returns its weight."""
        excess, weight = window.excess, window.weight
        if muted is not None:
            excess, weight = np.where(muted, 0, excess), np.where(muted, 0, weight)
        self._plan.regions.sums(excess, self._sums)
        if weight.min() == weight.max():
            return np.multiply(self._plan.sizes, weight[0], self._weights)
        return self._plan.regions.sums(weight, self._weights)

    def _culprits(self, finding: Finding) -> Indices:
        """The outstanding sensors without whose lead the region would not exceed."""
        members, window = finding.members, finding.window
        if len(members) == 1:
            return members
        excess, weight = window.excess[members], window.weight[members]
        scale = finding.score / self._law.score(excess.sum(), weight.sum())
        scores = scale * self._law.scores(excess, weight)
        is_alone = scores >= OUTSTANDING * finding.threshold
        outstanding = members[is_alone]
        is_alone[is_alone] = ~self._plan.layout.touch_each_other(outstanding)
        if is_alone.any() and not is_alone.all():
            next_best = np.where(is_alone, -np.inf, scores).argmax()
            excess[is_alone], weight[is_alone] = excess[next_best], weight[next_best]
            if scale * self._law.score(excess.sum(), weight.sum()) > finding.threshold:
                return members[:0]
        return members[is_alone]

    def _deviations(self, window: Window, muted: Mask) -> Vector:
        """How far each region's mean is from the expected, in the sensors' unit."""
        totals = self._history.totals(window, np.arange(len(muted)))
        counts = totals["count"] * ~muted
        with np.errstate(all="ignore"):
            observed, expected = totals["value"] / counts, totals["expected"] / counts
            if self._history.holds_squares:
                observed, expected = np.sqrt(observed), np.sqrt(expected)
            deviations = np.where(counts > 0, np.nan_to_num(observed - expected), 0)
        # One absurd value must not swamp the sums of regions that do not hold it.
        typical = max(np.median(np.abs(deviations)), self._plan.settings.min_deviation)
        bound = min(1e6 * float(typical), 1e290) or 1e15
        sums = self._plan.regions.sums(np.clip(deviations, -bound, bound) * counts)
        return sums / np.maximum(self._plan.regions.sums(counts), 1)


@loop
def _peaks(
    law: Law,
    sums: Vector,
    weights: Vector,
    inflation: NDArray[np.float32],
    classes: Indices,
    peaks: Vector,
) -> None:
    """Each size class's greatest score, up and down. Squares are compared, which spares a root."""
    for size_class in range(len(peaks)):
        high = low = 0.0
        for region in range(np.uint64(classes[size_class]), np.uint64(classes[size_class + 1])):
            total, weight = sums[region], weights[region]
            if len(inflation):
                weight *= max(inflation[region], 1)
            square = total * abs(total)
            if law.kind != NORMAL:
                if abs(square) < 4 * weight:
                    continue
                root = score(law, total, weight)
                square = root * abs(root) * weight
            if square > high * weight and weight > 1e-7:
                high = square / weight
            if square < low * weight and weight > 1e-7:
                low = square / weight
        peaks[size_class, 0], peaks[size_class, 1] = math.sqrt(high), math.sqrt(-low)
