"""Takes out of each reading what its sensor's past and the rest of the network predict.

Weather moves all stations at once, and a road that was slow is still slow five minutes later. Each
sensor fits a small robust regression on both as it goes. What remains is close to white noise, in
which a neighbourhood that moves on its own stands out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from scanmon.detect.network.terms import GREATEST_SCORE
from scanmon.stats.jit import Record, loop, step
from scanmon.stats.regions.family import Vector

# The regressors: 1; the network's common course now; the last value and a moving average of the
# sensor and of that course; and how far the sensor's baseline is from its last value and average,
# for a baseline that moves is not always right to.
ONE, COMMON, LAST, AVERAGE, LAST_COMMON, AVERAGE_COMMON, STEP, DRIFT = range(8)
REGRESSORS = 8
PRIOR_DOUBT = 4.0
AVERAGE_GAIN = 0.15
MEMORY = 2048  # ticks
SETTLING = 24  # ticks before a sensor's surprises count
SATURATED = 5.9  # a single sensor's scan bounds the values that it hands on
GREATEST_REGRESSOR = 12.0
# A sensor that has just been erratic counts for less, so a jam weighs less than a clean step.
RESTLESS_GAIN = 0.25
MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal
LEAST_SCALE = 0.1  # or a sensor that was stuck would startle everyone when it moves again

PREDICTOR = np.dtype(
    [
        ("ticks", "f8"),  # that it has learned from
        ("level_ticks", "f8"),  # the same, since its level was last accepted
        ("regressors", "f8", (REGRESSORS,)),
        ("slopes", "f8", (REGRESSORS,)),
        ("doubt", "f8", (REGRESSORS, REGRESSORS)),  # the slopes' covariance
        ("scale", "f8"),  # of an error
        ("restless", "f8"),  # how large errors have been of late, relative to `scale`
        ("bias", "f8"),  # this and the next: of the surprises
        ("variance", "f8"),
        # A sensor's level is its distance from `mean` + `loading` × the common course.
        ("mean", "f8"),
        ("common_mean", "f8"),
        ("covariance", "f8"),
        ("common_variance", "f8"),
        ("level", "f8"),
        ("level_variance", "f8"),
        ("step_variance", "f8"),
        ("unit", "f8"),  # what 1 on the normal scale is in the sensor's own unit
        ("expected", "f8"),
        ("average_expected", "f8"),
        ("accepted", "?"),
    ],
    align=True,
)


def new_predictors(sensors: int) -> Record:
    predictors = np.zeros(sensors, PREDICTOR)
    predictors["doubt"] = PRIOR_DOUBT * np.eye(REGRESSORS)
    for name in ("scale", "restless", "variance", "level_variance", "step_variance"):
        predictors[name] = 1
    return predictors


def lasting_spread(predictors: Record) -> Vector:
    """The standard deviation of white noise whose long sums vary as the level's do."""
    level, step = predictors["level_variance"], predictors["step_variance"]
    return np.sqrt(level * np.clip(4 * level / (step + 1e-12) - 1, 1, 25)) + LEAST_SCALE


@loop
def predict(
    predictors: Record,
    sums: Record,
    common: float,
    knee: float,
    muted: NDArray[np.bool_],
    work: Vector,
) -> None:
    """Replaces each excess by its surprise, and allows for the common course in `expected`.

    Beyond `knee` a surprise grows as the logarithm of the error. A muted sensor is faulty,
    and teaches nothing.
    """
    for sensor in range(len(sums)):
        tick, predictor = sums[sensor], predictors[sensor]
        if tick.count == 0:
            continue
        standard = tick.excess / tick.count
        _follow_baseline(predictor, standard, tick.value / tick.count, tick.expected / tick.count)
        predictor.regressors[ONE], predictor.regressors[COMMON] = 1.0, common
        if abs(standard) >= SATURATED and predictor.unit:
            standard = _bounded((tick.value - tick.expected) / tick.count / predictor.unit)
        learns = not muted[sensor] and abs(standard) < SATURATED
        if predictor.level_ticks == 0:
            _begin(predictor, standard, common)
        if learns:
            predictor.ticks += 1
            predictor.level_ticks += 1
        usual = _follow_level(predictor, standard, common, learns)
        surprise = _surprise(predictor, standard, knee, learns, work)
        tick.expected += tick.count * predictor.unit * usual
        tick.weight = predictor.ticks > SETTLING
        tick.excess = min(max(surprise, -GREATEST_SCORE), GREATEST_SCORE) * tick.weight

        past = predictor.regressors
        past[LAST], past[LAST_COMMON] = standard, common
        past[AVERAGE] += AVERAGE_GAIN * (standard - past[AVERAGE])
        past[AVERAGE_COMMON] += AVERAGE_GAIN * (common - past[AVERAGE_COMMON])


@step
def _follow_baseline(predictor: Record, standard: float, value: float, expected: float) -> None:
    regressors = predictor.regressors
    if 1e-3 < abs(standard) < SATURATED and value != expected:
        unit = min(abs((value - expected) / standard), 1e300)
        change = min(max(predictor.unit / unit, 0.25), 4.0)
        regressors[LAST] = _bounded(regressors[LAST] * change)
        regressors[AVERAGE] = _bounded(regressors[AVERAGE] * change)
        predictor.unit = unit
    if predictor.ticks == 0:
        predictor.expected = predictor.average_expected = expected
    if predictor.unit:
        regressors[STEP] = _bounded((expected - predictor.expected) / predictor.unit)
        regressors[DRIFT] = _bounded((expected - predictor.average_expected) / predictor.unit)
    predictor.expected = expected
    predictor.average_expected += AVERAGE_GAIN * (expected - predictor.average_expected)


@step
def _bounded(regressor: float) -> float:
    if math.isnan(regressor):
        return 0.0
    return min(max(regressor, -GREATEST_REGRESSOR), GREATEST_REGRESSOR)


@step
def _begin(predictor: Record, standard: float, common: float) -> None:
    """Starts from the level that the sensor has now, and keeps what is known of its ways."""
    past = predictor.regressors
    past[LAST] = past[AVERAGE] = standard
    past[LAST_COMMON] = past[AVERAGE_COMMON] = common
    for other in range(REGRESSORS):
        predictor.doubt[ONE, other] = predictor.doubt[other, ONE] = 0.0
    predictor.doubt[ONE, ONE] = 100.0


@step
def _follow_level(predictor: Record, standard: float, common: float, learns: bool) -> float:
    """Returns where the sensor usually is while the network is on this course."""
    own, shared = standard - predictor.mean, common - predictor.common_mean
    loading = predictor.covariance / (predictor.common_variance + 1e-3)
    level = own - loading * shared
    if learns:
        gain = 1 / min(predictor.level_ticks, MEMORY)
        predictor.mean += gain * own
        predictor.common_mean += gain * shared
        if predictor.level_ticks > 1:
            gain = 1 / min(predictor.ticks, MEMORY)
            predictor.covariance += gain * (own * shared - predictor.covariance)
            predictor.common_variance += gain * (shared * shared - predictor.common_variance)
            predictor.level_variance += gain * (level * level - predictor.level_variance)
            predictor.step_variance += gain * (
                (level - predictor.level) ** 2 - predictor.step_variance
            )
    predictor.level = level if predictor.level_ticks > 1 else 0.0
    return standard - level


@step
def _surprise(
    predictor: Record, standard: float, knee: float, learns: bool, direction: Vector
) -> float:
    """The bounded error of recursive least squares, with mean 0 and variance 1."""
    regressors, slopes, doubt = predictor.regressors, predictor.slopes, predictor.doubt
    error, leverage = standard, 0.0
    for row in range(REGRESSORS):
        error -= slopes[row] * regressors[row]
        direction[row] = 0.0
        for column in range(REGRESSORS):
            direction[row] += doubt[row, column] * regressors[column]
        leverage += direction[row] * regressors[row]
    size = error / math.sqrt(1 + max(leverage, 0.0)) / predictor.scale
    scaled = size / max(0.4 + 0.6 * predictor.restless, 0.6)
    bounded = 1.5 * math.asinh(scaled / knee) / math.asinh(1.5 / knee)  # about as wide at any knee
    # Noise that is mostly nothing must not make a great deal of the rest.
    surprise = (bounded - predictor.bias) / math.sqrt(max(predictor.variance, 0.8))
    predictor.restless += RESTLESS_GAIN * (min(abs(size), 8.0) / MEAN_SIZE - predictor.restless)
    if not learns:
        return surprise

    gain = 1 / min(predictor.ticks + 1, MEMORY)
    predictor.scale *= 1 + min(2 * gain, 0.125) * (min(abs(size), 2.5) / MEAN_SIZE - 1)
    predictor.scale = max(predictor.scale, LEAST_SCALE)
    predictor.bias += gain * (bounded - predictor.bias)
    predictor.variance += gain * (bounded * bounded - predictor.variance)

    trust = bounded / scaled if abs(scaled) > 1e-9 else 1.0
    trust /= 1 + trust * max(leverage, 0.0)
    for row in range(REGRESSORS):
        slopes[row] += trust * direction[row] * error
        for column in range(REGRESSORS):
            doubt[row, column] -= trust * (direction[row] * direction[column])
    # Forgetting stops at the prior, or a regressor that never varies would wind up.
    for row in range(REGRESSORS):
        direction[row] = 1 + 0.5 / MEMORY if doubt[row, row] < PRIOR_DOUBT else 1.0
    for row in range(REGRESSORS):
        for column in range(REGRESSORS):
            doubt[row, column] *= direction[row] * direction[column]
    return surprise
