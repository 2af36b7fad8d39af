"""From a level's tails to its limits: the heights that are as rare as its Gaussian threshold."""

import math

from scanmon.detect.learned.state import DOWN, NOISE, UP
from scanmon.detect.learned.tails import PEAKS, has_peak, log_peak
from scanmon.stats.jit import Record, loop, step

LEAST_WINDOWS = 6.0  # independent ones, before a level is tested
WINDOWS_A_LENGTH = 1.5  # overlapping windows tell so many times more of the spread than disjoint
TESTS_A_LENGTH = 4.0  # and have so many times more chances of a peak
RECURRENCES = 3  # beyond the budget's, after which an excursion is ordinary
MARGIN = 1.02  # above an ordinary peak
DOUBT = 1.5  # standard errors within which a peak is taken for Gaussian
TRUST = 0.3  # the weight of the peaks' own steepness against the Gaussian's
STEEPEST = 7.0  # as a multiple of the Gaussian's
FAR = 10.0  # histories; for a rarer budget, a heavy tail goes on as a power law
FAR_DOUBT = 4.0  # which is too costly to do in error
RECORD_REACH = 1.25  # how far the greatest peak may lift a limit
HEAVY_RECORD_REACH = 1.75


@step
def normal_quantile(tail: float) -> float:
    """Abramowitz and Stegun, 26.2.22."""
    root = math.sqrt(-2 * math.log(tail))
    return root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))


@step
def student_quantile(normal: float, freedom: float) -> float:
    """The point of Student's t that is as rare as this one of the normal distribution."""
    return math.sqrt(freedom * math.expm1(normal**2 * (freedom - 1.5) / (freedom - 1) ** 2))


@step
def _gaussian_peak(rank: float, tests: float) -> float:
    """The median of the rank-th greatest among so many standard normal values."""
    return normal_quantile(min(0.2, (rank - 0.3) / tests))


@step
def _steepness(tails: Record, side: int, usual: float) -> float:
    """Hill's estimate from the gaps between the peaks, less 1, where a Gaussian tail has 1."""
    excess = 0.0
    for rank in range(1, PEAKS):
        if has_peak(tails, side, rank + 1):
            gap = log_peak(tails, side, rank) - log_peak(tails, side, rank + 1)
            excess += min(rank * gap * (usual**2 + 1), STEEPEST) - 1
    return max(0.0, excess / (PEAKS - 1))


@step
def _belief(evidence: float, doubt: float) -> float:
    return 1 - (doubt / evidence) ** 2 if evidence > doubt else 0.0


@loop
def _fit(
    tails: Record,
    side: int,
    lane: int,
    gaussian: float,
    threshold: float,
    tests: float,
    allowed: float,
    debt: float,
) -> tuple[float, float]:
    """One side's limit, and how far a record may lift it.

    The tail is anchored below the peaks that may be faults: those that the budget has `allowed`
    in this history, and two more.
    """
    rank = min(RECURRENCES + int(allowed), PEAKS - 2)
    if allowed < 1 and debt > RECURRENCES - 0.5:  # it has recurred, if not on this side and level
        rank -= 1
    if not has_peak(tails, side, rank):
        return gaussian, gaussian * RECORD_REACH
    anchor = math.exp(log_peak(tails, side, rank))
    usual = _gaussian_peak(rank, tests)
    # Faults above the anchor push it up the ranks of the noise, which is no sign of a heavy tail.
    innocent = _gaussian_peak(rank - min(debt, rank - 1, RECURRENCES - 1), tests) * math.sqrt(
        tails.variance
    )
    heaviness = math.log(anchor / (innocent + 1e-30)) * (usual**2 + 1) * math.sqrt(rank)
    belief = _belief(heaviness, DOUBT)
    limit = gaussian
    if belief > 0:
        steepness = _steepness(tails, side, usual) if lane != NOISE else 0.0  # noise is bounded
        fitted = anchor * (threshold / usual) ** (1 + TRUST * steepness)
        index = min(steepness / (usual**2 + 1), 0.5) * _belief(heaviness, FAR_DOUBT)
        fitted *= max(1.0, 1 / (FAR * allowed)) ** index
        limit = max(gaussian, fitted**belief * gaussian ** (1 - belief))
    limit = max(limit, anchor * MARGIN)
    return limit, limit * (RECORD_REACH + belief * (HEAVY_RECORD_REACH - RECORD_REACH))


@step
def set_limits(
    tails: Record,
    level: Record,
    lane: int,
    threshold: float,
    rate: float,
    correlation: float,
    debt: float,
) -> None:
    tails.stale = 0
    readings = tails.samples * level.spacing
    windows = readings / max(1.0, level.longest / WINDOWS_A_LENGTH)
    if windows < LEAST_WINDOWS or threshold == math.inf:
        tails.limit[UP] = tails.limit[DOWN] = math.inf
        return
    freedom = max(4.0, min(windows, readings / correlation))
    gaussian = math.sqrt(tails.variance) * student_quantile(threshold, freedom)
    tests = tails.history * min(1.0, TESTS_A_LENGTH / level.longest)
    allowed = tails.history * rate
    reach = 0.0
    for side in range(2):
        limit, own_reach = _fit(tails, side, lane, gaussian, threshold, tests, allowed, debt)
        tails.limit[side], reach = limit, max(reach, own_reach)
    for side in range(2):
        record = math.exp(log_peak(tails, side, 1)) * MARGIN
        tails.limit[side] = max(tails.limit[side], min(record, reach))
