"""What the sums of regions ordinarily do."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.network.history import Window
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.terms import Law
from scanmon.stats.jit import Record
from scanmon.stats.regions.family import Indices, Vector

Mask = NDArray[np.bool_]
AS_IF_INDEPENDENT = np.empty(0, np.float32)


class Null(Protocol):
    @property
    def thresholds(self) -> Vector:
        """By size class, length and side: up, down."""

    def standardise(self, sums: Record, muted: Mask) -> Vector:
        """Rewrites a tick's excess and weight for the scan. Returns each sensor's level."""

    def shift(self, window: Window, members: Indices) -> float:
        """The usual sum of these sensors' levels over the window, scaled to variance 1."""

    def inflation(self, window: Window) -> NDArray[np.float32]:
        """Each region's variance over that of independent sensors, or AS_IF_INDEPENDENT."""

    def learn(self, window: Window, peaks: Vector, sums: Vector, weights: Vector) -> None:
        """Sees each size class's greatest scores, up and down, and what each region added up to."""

    def opened(self) -> None:
        """Hears that a region's incident has opened."""

    def smallest_cluster(self, paged: int) -> int:
        """How many adjacent sensors that fire make a region. `paged` are firing alone now."""

    def resume(self, sensors: Indices) -> None:
        """These sensors are back to normal."""

    def accept(self, sensors: Indices) -> None:
        """Takes these sensors' present level for their baseline."""

    def has_accepted(self, sensor: int) -> bool:
        """Whether the sensor's own scan may still take an accepted level for a fault."""

    def restart(self, sensor: int, lasted: int) -> None:
        """A sensor's own incident is over. If it lasted long, its baseline has moved."""

    def export(self) -> dict[str, NDArray[Any]]: ...

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None: ...


ACCEPTED = np.dtype(
    [("accepted", "?"), ("excess", "f8"), ("weight", "f8"), ("deviation", "f8")], align=True
)


class KnownNull:
    """Independent noise about the stated baseline, or about a level that was accepted since."""

    def __init__(self, plan: NetworkPlan) -> None:
        self.thresholds = np.stack([plan.thresholds] * 2, axis=-1)
        self._law = Law.of(plan.settings)
        self._relearn_after = plan.relearn_after
        self._levels = np.zeros(len(plan.layout), ACCEPTED)

    def standardise(self, sums: Record, muted: Mask) -> Vector:
        if self._levels["accepted"].any():
            self._subtract_levels(sums, muted)
        return sums["excess"].astype(np.float64)

    def shift(self, window: Window, members: Indices) -> float:
        weight = max(window.weight[members].sum(), 1e-30)
        return float(window.excess[members].sum() / np.sqrt(weight * window.length))

    def inflation(self, window: Window) -> NDArray[np.float32]:
        return AS_IF_INDEPENDENT

    def learn(self, window: Window, peaks: Vector, sums: Vector, weights: Vector) -> None:
        pass

    def opened(self) -> None:
        pass

    def smallest_cluster(self, paged: int) -> int:
        return 2

    def resume(self, sensors: Indices) -> None:
        pass

    def accept(self, sensors: Indices) -> None:
        self._levels[sensors] = (True, 0, 0, 0)

    def has_accepted(self, sensor: int) -> bool:
        return bool(self._levels[sensor]["accepted"])

    def restart(self, sensor: int, lasted: int) -> None:
        if lasted >= self._relearn_after:
            self.accept(np.array([sensor]))

    def export(self) -> dict[str, NDArray[Any]]:
        return {"levels": self._levels}

    def restore(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._levels = arrays["levels"]

    def _subtract_levels(self, sums: Record, muted: Mask) -> None:
        """Differences from the mean so far stay uncorrelated, however rough that mean is."""
        (sensors,) = np.nonzero(self._levels["accepted"] & (sums["weight"] > 0))
        excess, weight, past = (
            sums["excess"][sensors],
            sums["weight"][sensors],
            self._levels[sensors],
        )
        level = past["excess"] / np.maximum(past["weight"], 1e-30)
        share = past["weight"] / (past["weight"] + weight)
        sums["excess"][sensors] = (excess - level * weight) * np.sqrt(
            share / self._law.variance_at(level)
        )
        sums["expected"][sensors] += sums["count"][sensors] * past["deviation"]
        learning = ~muted[sensors]
        past["excess"] += excess
        past["weight"] += weight
        surprise = (sums["value"] - sums["expected"])[sensors] / sums["count"][sensors]
        past["deviation"] += np.where(
            np.abs(sums["excess"][sensors]) < 6 * np.sqrt(weight), surprise, 0
        ) * (1 - share)
        self._levels[sensors[learning]] = past[learning]
