"""What the sums of regions ordinarily do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.network.history import Window
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.terms import Law
from scanmon.stats.jit import Record
from scanmon.stats.regions.family import Indices, Vector

Mask = NDArray[np.bool_]
AS_IF_INDEPENDENT = np.empty(0, np.float32)
ACCEPTED = np.dtype(
    [("accepted", "?"), ("excess", "f8"), ("weight", "f8"), ("deviation", "f8")], align=True
)


class KnownNull:
    """Independent noise about the stated baseline, or about a level that was accepted since."""

    def __init__(self, plan: NetworkPlan) -> None:
        self._plan, self._law = plan, Law.of(plan.settings)
        self._thresholds = np.stack([plan.thresholds] * 2, axis=-1)
        self.arrays: dict[str, NDArray[Any]] = {"levels": np.zeros(len(plan.layout), ACCEPTED)}

    def thresholds(self, window: Window) -> Vector:
        """By size class and side: up, down."""
        return self._thresholds[:, window.place].copy()

    def standardise(self, sums: Record, muted: Mask) -> Vector:
        """Rewrites a tick's excess and weight for the scan. Returns each sensor's level."""
        if self.arrays["levels"]["accepted"].any():
            self._subtract_levels(sums, muted)
        return sums["excess"].astype(np.float64)

    def shift(self, window: Window, members: Indices) -> float:
        """The usual sum of these sensors' levels over the window, scaled to variance 1."""
        weight = max(window.weight[members].sum(), 1e-30)
        return float(window.excess[members].sum() / np.sqrt(weight * window.length))

    def inflation(self, window: Window) -> NDArray[np.float32]:
        """Each region's variance over that of independent sensors."""
        return AS_IF_INDEPENDENT

    def learn(self, window: Window, peaks: Vector, sums: Vector, weights: Vector) -> None:
        """Sees each size class's greatest scores, up and down, and what each region added up to."""

    def smallest_cluster(self, paged: int) -> int:
        """How many adjacent sensors that fire make a region. `paged` are firing alone now."""
        return 2

    def resume(self, sensors: Indices, *, is_accepted: bool) -> None:
        """After an incident of these sensors. If accepted, their present level is the baseline."""
        if is_accepted:
            self.arrays["levels"][sensors] = (True, 0, 0, 0)

    def has_accepted(self, sensor: int) -> bool:
        """Whether the sensor's own scan may still take an accepted level for a fault."""
        return bool(self.arrays["levels"][sensor]["accepted"])

    def _subtract_levels(self, sums: Record, muted: Mask) -> None:
        """Differences from the mean so far stay uncorrelated, however rough that mean is."""
        levels = self.arrays["levels"]
        (sensors,) = np.nonzero(levels["accepted"] & (sums["weight"] > 0))
        excess, weight, past = sums["excess"][sensors], sums["weight"][sensors], levels[sensors]
        level = past["excess"] / np.maximum(past["weight"], 1e-30)
        share = past["weight"] / (past["weight"] + weight)
        scale = np.sqrt(share / self._law.variance_at(level))
        sums["excess"][sensors] = (excess - level * weight) * scale
        sums["expected"][sensors] += sums["count"][sensors] * past["deviation"]
        past["excess"] += excess
        past["weight"] += weight
        surprise = (sums["value"] - sums["expected"])[sensors] / sums["count"][sensors]
        is_ordinary = np.abs(sums["excess"][sensors]) < 6 * np.sqrt(weight)
        past["deviation"] += np.where(is_ordinary, surprise, 0) * (1 - share)
        levels[sensors[~muted[sensors]]] = past[~muted[sensors]]
