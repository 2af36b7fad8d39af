"""What a family and its baseline mean for the scan: terms to add up, and scores of their sums."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.config.monitor import Baseline, MonitorSettings
from scanmon.config.values import DAY
from scanmon.detect.intake.gaps import NEVER
from scanmon.stats.jit import Record, step
from scanmon.stats.likelihood import (
    bernoulli_root,
    exponential_root,
    poisson_root,
    variance_root,
)

GAUSSIAN, POISSON, BERNOULLI, EXPONENTIAL, VARIANCE, SYMMETRIC, RANK = range(7)
FAMILIES = ("gaussian", "poisson", "bernoulli", "exponential", "variance", "symmetric", "rank")

# One absurd reading must not cost the prefix sums their low digits.
GREATEST_TERM = 1e8
GREATEST_REFINING_TERM = 10.0
MEAN_LOG_SIZE = -0.635  # of a standard normal
RANKED_AMONG = 512  # past readings; windows may be half as long

# What is remembered of a sensor whose scale or level is not stated, or has been accepted anew.
MEMORY_FIELDS = [
    ("offset", "f8"),  # of the level from the stated mean
    ("scale", "f8"),  # for ranks, the usual deviation; else the log of a factor on the stated one
    ("anchor", "f8"),  # values are summed as differences from it
    ("samples", "i8"),  # readings that these rest on
]


class Model(NamedTuple):
    family: int
    mean: float
    sd: float  # of one reading; 1 where the family knows none
    skewness: float  # of one term
    min_deviation: float
    relearn_after: int

    @classmethod
    def of(cls, settings: MonitorSettings) -> "Model":
        family = POISSON if settings.family == "events" else FAMILIES.index(settings.family)
        baseline = settings.baseline or Baseline()
        mean, sd = float(baseline.mean or 0), float(baseline.sd or 1)
        skewness = {EXPONENTIAL: 2.0, VARIANCE: math.sqrt(8)}.get(family, 0.0)
        if family == POISSON:
            sd, skewness = mean**0.5, mean**-0.5
        elif family == BERNOULLI:
            sd = math.sqrt(mean * (1 - mean))
            skewness = (1 - 2 * mean) / sd
        elif family == EXPONENTIAL:
            sd = mean
        wait = settings.relearn_after
        # A baseline that the user has stated stands until they say otherwise.
        automatic = max(DAY, 1000 * settings.interval.ns) if family == RANK else NEVER
        relearn_after = NEVER if wait.off else wait.duration.ns if wait.duration else automatic
        return cls(family, mean, sd, skewness, settings.min_deviation, min(relearn_after, NEVER))

    @property
    def has_companion(self) -> bool:
        """Whether a second sum runs beside that of the terms."""
        return self.family in (POISSON, SYMMETRIC, RANK)


@step
def _bounded(term: float, bound: float) -> float:
    return min(max(term, -bound), bound)


@step
def terms(
    model: Model, sensor: Record, past: Record, value: float, exposure: float, firing: bool
) -> tuple[float, float]:
    """The reading with mean 0 and variance 1 under the null, and its companion."""
    if model.family == RANK:
        return _rank_terms(sensor, past, value, firing)
    deviation = value - model.mean * exposure - sensor.offset
    if model.family == SYMMETRIC:
        return _symmetric_terms(sensor, deviation, firing)
    term = deviation / unit(model, sensor)
    if model.family == VARIANCE:
        term = (term * term - 1) / math.sqrt(2)
    return _bounded(term, GREATEST_TERM), exposure


@step
def _symmetric_terms(sensor: Record, deviation: float, firing: bool) -> tuple[float, float]:
    """Scaled by the usual size, which leaves the sign as likely to be either."""
    if deviation == 0:
        return 0.0, 0.0
    if not firing:
        sensor.samples += 1
        surprise = math.log(min(abs(deviation), 1e300)) - MEAN_LOG_SIZE - sensor.scale
        if sensor.samples > 16:  # from here on towards terms of variance 1, as incidents expect
            square = math.exp(2 * min(surprise + MEAN_LOG_SIZE, 1.5))
            surprise = (square - 1) / 2 if square > 1e-6 else -5.0
        sensor.scale += surprise / min(sensor.samples, 256)
    term = _bounded(deviation * math.exp(-sensor.scale), 100.0)
    return term, term * term


@step
def _rank_terms(sensor: Record, past: Record, value: float, firing: bool) -> tuple[float, float]:
    """The rank among the sensor's last ordinary readings, and the value for the alert's figures."""
    size = min(sensor.samples, len(past))
    below = not_above = 0
    for index in range(size):
        below += past[index] < value
        not_above += past[index] <= value
    if not firing:
        past[sensor.samples % len(past)] = value
        sensor.samples += 1
        if below <= 0.6 * size and not_above >= 0.4 * size:  # near the median
            sensor.offset += (value - sensor.offset) * max(1 / (size + 1) ** 0.5, 0.1)
    term = (below + not_above - size) / (size + 1) * math.sqrt(3)
    if size < 8:
        sensor.anchor = sensor.offset
        return term, 0.0
    if 0.1 * size <= below and not_above <= 0.9 * size:
        sensor.scale += (abs(value - sensor.anchor) - sensor.scale) / 16
    bound = 1e6 * sensor.scale if sensor.scale else GREATEST_TERM
    return term, _bounded(value - sensor.anchor, bound)


@step
def score(model: Model, total: float, length: float, companion: float) -> float:
    """A window's sum on the normal scale, with its sign."""
    if model.family == POISSON:
        expected = companion * model.mean
        return poisson_root(max(expected + total * model.sd, 0.0), expected)
    if model.family == BERNOULLI:
        successes = min(max(length * model.mean + total * model.sd, 0.0), length)
        return bernoulli_root(successes, length, model.mean)
    if model.family == EXPONENTIAL:
        return exponential_root(max(length + total, 1e-9), length)
    if model.family == VARIANCE:
        return variance_root(max(length + total * math.sqrt(2), 1e-9), length)
    if model.family == SYMMETRIC:
        return total / math.sqrt(companion) if companion > 1e-6 else 0.0
    return total / math.sqrt(length)


@step
def unit(model: Model, sensor: Record) -> float:
    """What a term of 1 is in the sensor's own unit."""
    if model.family in (EXPONENTIAL, VARIANCE, SYMMETRIC) and sensor.scale:
        return model.sd * math.exp(sensor.scale)
    return model.sd


@step
def exposure_of(model: Model, sensor: Record, stated: float) -> float:
    """Counts at an accepted rate are counts at the stated one, with another exposure."""
    return stated * math.exp(sensor.scale) if model.family == POISSON and sensor.scale else stated


@step
def accept(model: Model, sensor: Record, shift: float, readings: int, exposure: float) -> None:
    """Makes a level the baseline. It lies `shift` standard deviations from the present one."""
    if model.family == RANK:
        sensor.samples = 0
        return
    _move(model, sensor, shift, exposure)
    if model.family != SYMMETRIC:
        sensor.samples = readings


@step
def refine(model: Model, sensor: Record, standard: float, exposure: float) -> None:
    """An accepted level is an estimate, whose error the long windows would take for a shift."""
    if model.family < SYMMETRIC and sensor.samples:
        sensor.samples += 1
        shift = _bounded(standard, GREATEST_REFINING_TERM) / sensor.samples
        _move(model, sensor, shift, exposure)


@step
def _move(model: Model, sensor: Record, shift: float, exposure: float) -> None:
    if model.family in (GAUSSIAN, SYMMETRIC):
        sensor.offset += unit(model, sensor) * shift
        return
    if model.family == POISSON:
        shift /= model.sd * math.sqrt(exposure)
    elif model.family == VARIANCE:
        shift = math.sqrt(max(1 + shift * math.sqrt(2), 0.0)) - 1
    sensor.scale = _bounded(sensor.scale + math.log(max(1 + shift, 1e-3)), 30.0)
    if model.family == EXPONENTIAL:
        sensor.offset = unit(model, sensor) - model.mean


@step
def means(
    model: Model, sensor: Record, total: float, length: float, companion: float
) -> tuple[float, float]:
    """A window's observed and expected mean, or for the variance family its standard deviation."""
    if model.family == RANK:
        return sensor.anchor + companion / length, sensor.offset
    if model.family == VARIANCE:
        sd = unit(model, sensor)
        return sd * math.sqrt(max(1 + total * math.sqrt(2) / length, 0.0)), sd
    expected = model.mean * (companion / length if model.family == POISSON else 1) + sensor.offset
    return expected + unit(model, sensor) * total / length, expected


@step
def band(model: Model, sensor: Record, up: float, down: float) -> tuple[float, float]:
    """The values at which one reading's term reaches these limits."""
    centre, sd = model.mean + sensor.offset, unit(model, sensor)
    if model.family == VARIANCE:
        reach = sd * math.sqrt(1 + up * math.sqrt(2))
        return centre - reach, centre + reach
    if model.family >= SYMMETRIC:
        return np.nan, np.nan
    return centre - down * sd, centre + up * sd
