"""Takes out of each reading what the rest of the network and its sensor's own past predict.

Weather moves all stations at once, and a road that was slow is still slow five minutes later. Each
predictor explains what those before it have left, as in a sensor's own forecast. What remains is
close to white noise, in which a neighbourhood that moves on its own stands out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.learned.forecast.blend import note, weigh
from scanmon.detect.learned.readings import BOUND, clip
from scanmon.detect.learned.state import BLEND
from scanmon.detect.learned.views import TINY
from scanmon.detect.network.terms import GREATEST_SCORE
from scanmon.stats.jit import Record, loop, step
from scanmon.stats.regions.family import Vector

# A sensor's *level* is what the first two leave: the common course of the errors, and how far its
# forecast has moved apart from the others'. Its *surprise* is what the last two leave of that.
COMMON, FORECAST, LAST, AVERAGE = range(4)
MEMORY = 2048  # ticks
SETTLING = 24  # ticks before a sensor's surprises count
RECENT = 0.2  # the weight of a tick in a mean of the last few
SD_A_SIZE = math.sqrt(math.pi / 2)  # a Gaussian's, over its mean absolute value

# `unit` is the mean size of the sensor's errors, and `centre` its mean forecast.
_FLOATS = "ticks level_ticks unit centre mean level average spread scale restless bias variance"
PREDICTOR = np.dtype([*((name, "f8") for name in _FLOATS.split()), ("blends", BLEND, AVERAGE + 1)])


def lasting_spread(predictors: Record) -> Vector:
    """The standard deviation of white noise whose long sums vary as the level's do."""
    last, average = (predictors["blends"]["weight"][:, each] for each in (LAST, AVERAGE))
    left = np.maximum((1 - last) * (1 - average), 0.1)
    return SD_A_SIZE * np.maximum(predictors["scale"] / left, predictors["spread"]) + TINY


@loop
def measure(predictors: Record, sums: Record, parts: Vector) -> None:
    """Writes each sensor's error, and how far its forecast is from the usual one, in its units."""
    for sensor, predictor in enumerate(predictors):
        tick = sums[sensor]
        if tick.count:
            error, expected = (tick.value - tick.expected) / tick.count, tick.expected / tick.count
            if predictor.unit == 0:
                predictor.unit, predictor.centre = abs(error / (tick.excess or 1)), expected
            for part, distance in enumerate((error, expected - predictor.centre)):
                parts[part, sensor] = clip(distance / predictor.unit, BOUND) if distance else 0.0


@loop
def predict(
    predictors: Record,
    sums: Record,
    parts: Vector,
    common: Vector,
    knee: float,
    muted: NDArray[np.bool_],
    tuning: Record,
) -> None:
    """Replaces each excess by its surprise, and allows for the level's predictors in `expected`."""
    for sensor, predictor in enumerate(predictors):
        tick, error, forecast = sums[sensor], parts[0, sensor], parts[1, sensor]
        if tick.count == 0 or predictor.unit == 0:
            continue
        rate = 0.0 if muted[sensor] else 1 / min(predictor.ticks + 1, MEMORY)
        bound = tuning[0].bound * predictor.spread if predictor.ticks > SETTLING else tuning[0].clip
        odds = tuning[0].significance * (rate + 1 / len(sums))
        # Twice the common course, since no weight is over 1. A fault of all is not explained away.
        loading, doubt = predictor.blends[COMMON].weight, predictor.blends[FORECAST].weight
        most = tuning[0].bound * math.sqrt(predictor.blends[COMMON].xx) + 2
        course, own = clip(2 * common[0], most), error - predictor.mean
        apart = 2 * loading * common[1] - forecast
        level = _left(predictor, FORECAST, apart, own - loading * course, rate, bound, odds)
        course, own = course + 2 * doubt * common[1], own + doubt * forecast
        _left(predictor, COMMON, course, own, rate, bound, odds)
        if rate:
            predictor.level_ticks += 1
            moved = level if predictor.level_ticks == 1 else clip(level, bound)
            predictor.mean += moved / min(predictor.level_ticks, MEMORY)
            level *= predictor.level_ticks > 1
        tick.expected += tick.count * predictor.unit * (error - level)
        level = clip(level, GREATEST_SCORE * bound)
        change = level - predictor.average
        left = _left(predictor, AVERAGE, predictor.average, level, rate, bound, odds)
        last = predictor.level - predictor.blends[AVERAGE].weight * predictor.average
        left = _left(predictor, LAST, last, left, rate, bound, odds)
        predictor.level, predictor.average = level, predictor.average + RECENT * change
        predictor.spread += (min(abs(level), bound) - predictor.spread) * min(2 * rate, 1.0)
        tick.weight = predictor.ticks > SETTLING
        tick.excess = clip(_surprise(predictor, left, knee, rate), GREATEST_SCORE) * tick.weight
        predictor.ticks += rate > 0
        predictor.centre += forecast * predictor.unit * rate
        if rate > 1 / SETTLING:
            predictor.unit *= 1 + (min(abs(error), tuning[0].bound) - 1) * rate / 2


@step
def _left(
    predictor: Record, which: int, by: float, left: float, rate: float, bound: float, odds: float
) -> float:
    blend = predictor.blends[which]
    miss = left - blend.weight * by
    if rate and (which <= FORECAST or abs(by) < bound):
        note(blend, by, left - miss + clip(miss, bound), MEMORY)
        weigh(blend, odds)
    return float(miss)


@step
def _surprise(predictor: Record, error: float, knee: float, rate: float) -> float:
    """Beyond `knee` an error counts by its logarithm, and less after erratic ones."""
    size = error / (predictor.scale + TINY)
    bounded = math.asinh(size / max(0.4 + 0.6 * predictor.restless, 0.6) / knee)
    bounded *= 1.5 / math.asinh(2 / knee)  # about as wide at any knee
    # Noise that is mostly nothing must not make a great deal of the rest.
    surprise = (bounded - predictor.bias) / math.sqrt(max(predictor.variance, 0.8))
    predictor.restless += RECENT * (min(abs(size), GREATEST_SCORE) - predictor.restless)
    most = 4 * predictor.scale + TINY if predictor.ticks > 2 else 4.0
    predictor.scale += (min(abs(error), most) - predictor.scale) * min(2 * rate, 1.0)
    if predictor.ticks > SETTLING / 2:
        rate = min(2 * rate, 1.0)
        predictor.bias += (bounded - predictor.bias) * rate / 2
        predictor.variance += (bounded**2 - predictor.variance) * rate
    return float(surprise)
