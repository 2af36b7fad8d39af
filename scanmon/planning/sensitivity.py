"""The smallest shift that a monitor finds within a given time."""

import math
from statistics import NormalDist

import numpy as np

from scanmon.detect.budget import USUAL_PACE
from scanmon.detect.known import KnownScanner
from scanmon.detect.known.model import (
    BERNOULLI,
    EXPONENTIAL,
    GAUSSIAN,
    POISSON,
    RANK,
    SYMMETRIC,
    VARIANCE,
    Model,
)
from scanmon.detect.plan import Plan

POWER = 0.8
_MARGIN = NormalDist().inv_cdf(POWER)
_WHITE_NOISE = Model(GAUSSIAN, 0.0, 1.0, 0.0, 0.0, 0)


def is_in_sensor_units(plan: Plan) -> bool:
    """Otherwise no scale is known, and shifts are in standard deviations of Gaussian noise."""
    return isinstance(plan.scanner, KnownScanner) and plan.scanner.model.family < SYMMETRIC


def longest_window(plan: Plan) -> int:
    """The longest that is tested at the usual pace."""
    grid = plan.scanner.grid if isinstance(plan.scanner, KnownScanner) else plan.budget.grid
    tested = np.isfinite(plan.budget.thresholds(grid=grid)[USUAL_PACE])
    return int(grid.lengths[tested][-1])


def smallest_shift(plan: Plan, readings: int, sign: int) -> float:
    """The shift that the best single window finds with POWER in so many readings; may be infinite.

    It is a little pessimistic, since any of many windows may fire. For the variance family it is a
    change of the standard deviation.
    """
    if isinstance(plan.scanner, KnownScanner):
        model, grid = plan.scanner.model, plan.scanner.grid
        limits = plan.scanner.limits[USUAL_PACE, :, int(sign < 0)]
    else:
        model, grid = _WHITE_NOISE, plan.budget.grid
        limits = plan.budget.thresholds()[USUAL_PACE] * np.sqrt(grid.lengths)
    # Wherever the shift starts, such a window lies wholly within it in time.
    usable = (grid.lengths + grid.spacings - 1 <= readings) & np.isfinite(limits)
    shifts = (
        _in_units(model, _mean_term(model, limit, length, sign), sign)
        for limit, length in zip(limits[usable], grid.lengths[usable], strict=True)
    )
    shift = min(shifts, default=math.inf)
    return max(shift, model.min_deviation) if is_in_sensor_units(plan) else shift


def _mean_term(model: Model, limit: float, length: int, sign: int) -> float:
    """The mean of the terms at which their sum passes the limit with POWER."""
    mean = limit / length
    for _ in range(30):  # the variance depends on the mean
        tilt = sign * mean * model.skewness
        variance = {
            POISSON: 1 + tilt,
            BERNOULLI: 1 + tilt - mean**2,
            EXPONENTIAL: (1 + tilt / 2) ** 2,
            VARIANCE: (1 + tilt / 2) ** 2,
        }.get(model.family, 1.0)
        mean = (mean + (limit + _MARGIN * math.sqrt(length * max(variance, 0))) / length) / 2
    return mean


def _in_units(model: Model, mean: float, sign: int) -> float:
    if model.family == SYMMETRIC:
        return mean / math.sqrt(1 - mean**2) if mean < 1 else math.inf
    if model.family == RANK:
        chance = (1 + mean / math.sqrt(3)) / 2  # that a shifted reading exceeds an ordinary one
        return math.sqrt(2) * NormalDist().inv_cdf(chance) if chance < 1 else math.inf
    if model.family == VARIANCE:
        return model.sd * abs(math.sqrt(max(1 + sign * mean * math.sqrt(2), 0)) - 1)
    if model.family == GAUSSIAN:
        return model.sd * mean
    room = model.mean if sign < 0 else 1 - model.mean if model.family == BERNOULLI else math.inf
    return min(model.sd * mean, room)
