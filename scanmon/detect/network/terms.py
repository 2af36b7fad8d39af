"""What each reading adds to a region's sums, and the score of those sums."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record, loop, step
from scanmon.stats.likelihood import bernoulli_root, exponential_root, poisson_root
from scanmon.stats.regions.family import Vector

NORMAL, POISSON, BERNOULLI, GAMMA = range(4)
_LAWS = {
    "poisson": POISSON,
    "events": POISSON,
    "bernoulli": BERNOULLI,
    "exponential": GAMMA,
    "variance": GAMMA,
}
# No sensor adds more to a region than this score, a little more than it needs to fire alone.
GREATEST_SCORE = 8.0
GREATEST_WEIGHT = 1e30

# Sums over readings of one sensor. Under the null, `excess` has mean 0 and variance `weight`.
SUMS = np.dtype(
    [("excess", "f4"), ("weight", "f4"), ("count", "f8"), ("value", "f8"), ("expected", "f8")]
)
TERM = np.dtype([("sensor", "i8"), ("time", "i8"), ("sums", SUMS)])


class Law(NamedTuple):
    """The null distribution of a sum of excesses."""

    kind: int = NORMAL
    chance: float = 0.0  # of a Bernoulli success
    skew: float = 0.0  # the third cumulant over the variance

    @classmethod
    def of(cls, settings: MonitorSettings) -> "Law":
        if settings.baseline is None:
            return cls()
        kind = _LAWS.get(settings.family, NORMAL)
        chance = float(settings.baseline.mean or 0) if kind == BERNOULLI else 0.0
        return cls(
            kind, chance, {POISSON: 1.0, BERNOULLI: 1 - 2 * chance, GAMMA: 2.0}.get(kind, 0.0)
        )

    def scores(self, excess: Vector, weight: Vector) -> Vector:
        """On the normal scale; 0 where there is no reading."""
        scores = np.empty(len(excess))
        _scores(self, excess, weight, scores)
        return scores

    def variance_at(self, level: Vector) -> Vector:
        """By what factor the variance grows where the excess is `level` times the weight."""
        curve = {BERNOULLI: -self.chance * (1 - self.chance), GAMMA: 1.0}.get(self.kind, 0.0)
        return np.maximum(1 + self.skew * level + curve * level**2, 0.05)

    def score(self, excess: float, weight: float) -> float:
        return float(self.scores(np.array([excess]), np.array([weight]))[0])


def terms(
    settings: MonitorSettings, sensors: NDArray[np.int64], readings: Admitted, assessments: Record
) -> Record:
    """A TERM for each reading. One that cannot be judged yet has sums of zero."""
    value, expected = readings.value, assessments["expected"]
    excess, weight = assessments["standard"].astype(np.float64), np.ones(len(value))
    if baseline := settings.baseline:
        law = Law.of(settings)
        if law.kind == POISSON:
            excess, weight = value - expected, np.clip(expected, 0, GREATEST_WEIGHT)
        elif law.kind == BERNOULLI:
            excess, weight = value - expected, weight * law.chance * (1 - law.chance)
        elif settings.family == "symmetric":
            excess = np.clip(excess, -3, 3)
            weight = excess**2
        elif settings.family == "variance":
            value = np.clip(value - expected, -1e150, 1e150) ** 2
            expected = weight * (baseline.sd or 1) * (baseline.sd or 1)
            excess, weight = excess / math.sqrt(2), weight / 2
        bound = GREATEST_SCORE * np.sqrt(weight) + GREATEST_SCORE * abs(law.skew)
        excess = np.clip(excess, -bound, bound)
    rows = np.empty(len(value), TERM)
    rows["sensor"], rows["time"], sums = sensors, readings.time, rows["sums"]
    sums["excess"], sums["weight"], sums["count"] = excess, weight, 1
    sums["value"], sums["expected"] = value, expected
    sums[np.isnan(excess) | np.isnan(expected)] = 0
    return rows


def gather(rows: Record, sensors: int) -> Record:
    """The SUMS of each sensor's terms."""
    sums = np.zeros(sensors, SUMS)
    _gather(rows, sums)
    return sums


@step
def add(total: Record, more: Record) -> None:
    total.excess += more.excess
    total.weight += more.weight
    total.count += more.count
    total.value += more.value
    total.expected += more.expected


@step
def score(law: Law, excess: float, weight: float) -> float:
    if weight < 1e-7:  # all that rounding leaves of no readings
        return 0.0
    if law.kind == POISSON:
        return poisson_root(weight + excess, weight)
    if law.kind == BERNOULLI:
        trials = weight / (law.chance * (1 - law.chance))
        return bernoulli_root(min(trials * law.chance + excess, trials), trials, law.chance)
    if law.kind == GAMMA:
        return exponential_root(max(weight + excess, 1e-7 * weight), weight)
    return excess / math.sqrt(weight)


@loop
def _scores(law: Law, excess: Vector, weight: Vector, scores: Vector) -> None:
    for index in range(len(scores)):
        scores[index] = score(law, excess[index], weight[index])


@loop
def _gather(rows: Record, sums: Record) -> None:
    for row in rows:
        add(sums[row.sensor], row.sums)
