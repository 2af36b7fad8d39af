"""Tests every region over a window, and checks that no one sensor is behind a finding."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.network.history import History, Window
from scanmon.detect.network.members import refine
from scanmon.detect.network.null import Mask, Null
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.terms import NORMAL, Law, score
from scanmon.stats.jit import loop
from scanmon.stats.regions.family import Indices, Vector

# A sensor that reaches this share of a region's threshold alone counts as its runner-up does.
OUTSTANDING = 0.75
MOST_SET_ASIDE = 8  # outstanding sensors, in one search


class Finding(NamedTuple):
    members: Indices
    sign: int
    window: Window
    score: float
    threshold: float


class Search:
    def __init__(self, plan: NetworkPlan, history: History, null: Null) -> None:
        self._plan, self._history, self._null = plan, history, null
        self._law = Law.of(plan.settings)
        self._signs = np.array({"both": [1, -1], "up": [1], "down": [-1]}[plan.settings.direction])
        self._sums, self._weights = np.empty((2, len(plan.regions)))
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
            watched = peaks[:, (self._signs < 0).astype(int)].max(axis=1)
            if (watched > self._null.thresholds[:, window.place]).any():
                windows.append(window)
            self._null.learn(window, peaks, self._sums, weights)
        return windows

    def clearest(self, window: Window, muted: Mask) -> Finding | None:
        """The region that exceeds its threshold by most, with its members not yet refined."""
        plan, muted = self._plan, muted.copy()
        thresholds = np.repeat(self._null.thresholds[:, window.place], np.diff(plan.classes))
        inflation = self._null.inflation(window)
        for _ in range(MOST_SET_ASIDE):
            weights = self._add_up(window, muted)
            scores = self._law.scores(self._sums, weights)
            if len(inflation):
                scores /= np.sqrt(inflation)
            margins = (scores * self._signs[:, None]).max(axis=0) - thresholds
            if plan.settings.min_deviation and margins.max() > 0:
                margins[self._deviations(window, muted) < plan.settings.min_deviation] = 0
            region = int(margins.argmax())
            if not margins[region] > 0:
                break
            members, sign = plan.regions.members(region), 1 if scores[region] > 0 else -1
            members = members[~muted[members] & (window.weight[members] > 0)]
            finding = Finding(members, sign, window, abs(scores[region]), thresholds[region])
            if (culprit := self._culprit(finding)) is None:
                return finding
            muted[culprit] = True
        return None

    def refined(self, finding: Finding, muted: Mask) -> Finding:
        window = finding.window
        evidence = (np.where(muted, 0, column) for column in (window.excess, window.weight))
        members = refine(self._plan.layout, self._law, finding.members, finding.sign, *evidence)
        better = finding._replace(members=members)
        if self._plan.settings.min_deviation:
            observed, expected = self._history.means(window, members)
            return (
                better if abs(observed - expected) >= self._plan.settings.min_deviation else finding
            )
        return better

    def _add_up(self, window: Window, muted: Mask | None) -> Vector:
        """Leaves each region's excess in `_sums`, and returns its weight."""
        excess, weight = window.excess, window.weight
        if muted is not None:
            excess, weight = np.where(muted, 0, excess), np.where(muted, 0, weight)
        self._plan.regions.sums(excess, self._sums)
        if weight.min() == weight.max():
            return np.multiply(self._plan.sizes, weight[0], self._weights)
        return self._plan.regions.sums(weight, self._weights)

    def _culprit(self, finding: Finding) -> int | None:
        """The one sensor without whose lead over the others the region would not exceed."""
        members, sign, window = finding[:3]
        if len(members) == 1:
            return int(members[0])
        excess, weight = window.excess[members], window.weight[members]
        whole = sign * self._law.score(excess.sum(), weight.sum())
        scores = sign * self._law.scores(excess, weight) * finding.score / whole
        second, first = np.argpartition(scores, [-2, -1])[-2:]
        if scores[first] < OUTSTANDING * finding.threshold:
            return None
        excess[first], weight[first] = excess[second], weight[second]
        rest = sign * self._law.score(excess.sum(), weight.sum()) * finding.score / whole
        return None if rest > finding.threshold else int(members[first])

    def _deviations(self, window: Window, muted: Mask) -> Vector:
        """How far each region's mean is from the expected, in the sensors' unit."""
        totals = self._history.totals(window, np.arange(len(muted)))
        # One absurd value must not swamp the sums of regions that do not hold it.
        bound = 1e6 * self._plan.settings.min_deviation * totals["count"]
        with np.errstate(all="ignore"):
            counts = self._plan.regions.sums(totals["count"] * ~muted)
            deviation = totals["value"] - totals["expected"]
            if self._history.holds_squares:
                deviation = np.sqrt(totals["value"] * totals["count"]) - np.sqrt(
                    totals["expected"] * totals["count"]
                )
            deviation = np.nan_to_num(np.clip(deviation, -bound, bound)) * ~muted
        return np.abs(self._plan.regions.sums(deviation)) / np.maximum(counts, 1)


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
                weight *= inflation[region]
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
