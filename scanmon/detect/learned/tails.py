"""What is ordinary for one level of one lane, and the limits that follow from it."""

import math

import numpy as np

from scanmon.detect.learned.state import DOWN, NOISE, UP
from scanmon.stats.jit import Record, loop, step

PEAKS = 8

# A window's height is its sum over the root of its length. Pairs are by side.
TAILS = np.dtype(
    [
        ("limit", "f4", 2),  # the height that fires
        ("peak", "f4", 2),  # the greatest height of the excursion under way
        ("squares", "f4"),  # of the heights since the last review
        ("fresh", "u2"),  # their number
        ("stale", "u2"),  # reviews since the limits were set
        ("variance", "f4"),
        ("samples", "f4"),  # behind the variance
        ("history", "f4"),  # the readings behind the peaks
        ("peaks", "u2", (2, PEAKS)),  # of separate excursions, greatest first, as `_encode` gives
    ]
)
_STEPS = 512.0  # to a factor of e
_LEAST_LOG = -64.0


@step
def _encode(height: float) -> int:
    return max(0, int((math.log(height) - _LEAST_LOG) * _STEPS) + 1)


@step
def _decode(code: float) -> float:
    return math.exp(code / _STEPS + _LEAST_LOG)


@step
def keep_peak(tails: Record, side: int) -> bool:
    """Ends the excursion under way, and tells whether it is among the greatest."""
    code = _encode(tails.peak[side])
    tails.peak[side] = 0.0
    if code <= tails.peaks[side, PEAKS - 1]:
        return False
    rank = PEAKS - 1
    while rank > 0 and tails.peaks[side, rank - 1] < code:
        tails.peaks[side, rank] = tails.peaks[side, rank - 1]
        rank -= 1
    tails.peaks[side, rank] = code
    return True


@step
def forget(tails: Record) -> None:
    """Moves each peak to where it would lie in a history shorter by one part in PEAKS."""
    for side in range(2):
        gap = 0.0
        for rank in range(PEAKS):
            code = float(tails.peaks[side, rank])
            if rank < PEAKS - 1:
                gap = code - tails.peaks[side, rank + 1]
            tails.peaks[side, rank] = max(0.0, code - gap * (rank + 1) / PEAKS)
    tails.history *= PEAKS / (PEAKS + 1)
    tails.samples *= PEAKS / (PEAKS + 1)


@step
def _normal_quantile(tail: float) -> float:
    """Abramowitz and Stegun, 26.2.22."""
    root = math.sqrt(-2 * math.log(tail))
    return root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))


@step
def _student_quantile(normal: float, freedom: float) -> float:
    return math.sqrt(freedom * math.expm1(normal**2 * (freedom - 1.5) / (freedom - 1) ** 2))


@step
def clear(tails: Record) -> None:
    tails.squares = tails.variance = tails.samples = tails.history = 0.0
    tails.fresh = 0
    for side in (UP, DOWN):
        tails.limit[side] = math.inf
        tails.peak[side] = 0.0
        for rank in range(PEAKS):
            tails.peaks[side, rank] = 0


@step
def take_stock(tails: Record, readings: int, height: float, firing: bool) -> bool:
    """Learns from the readings since the last review. Tells whether the limits are out of date."""
    tails.history += readings
    tails.stale += 1
    if tails.fresh:
        tails.samples += tails.fresh
        tails.variance += (tails.squares - tails.fresh * tails.variance) / tails.samples
        tails.squares = 0.0
        tails.fresh = 0
    changed = tails.stale * readings * 16 > tails.history or tails.stale > 64
    for side in (UP, DOWN):
        peak = tails.peak[side]
        if peak > 0 and not firing and (height if side == UP else -height) < peak / 2:
            changed |= keep_peak(tails, side)
    return changed


@loop
def set_limits(
    tails: Record,
    cell: Record,
    threshold: float,
    rate: float,
    correlation: float,
    debt: float,
    tuning: Record,
) -> None:
    tails.stale = 0
    readings = tails.samples * cell.spacing
    independent = readings / max(1.0, cell.longest / tuning.freedom)
    if independent < tuning.history or threshold == math.inf:
        tails.limit[UP] = tails.limit[DOWN] = math.inf
        return
    independent = min(independent, readings / (tuning.tau * correlation))
    spread = math.sqrt(tails.variance)
    gaussian = spread * _student_quantile(threshold, max(independent, 4.0))
    rank = min(
        PEAKS - 2,
        max(int(tuning.rank), int(tuning.rank + tuning.a + tuning.recur * tails.history * rate)),
    )
    tests = tails.history * min(1.0, tuning.tests / cell.longest)
    usual = _normal_quantile(min(0.2, (rank - 0.3) / tests))
    for side in (UP, DOWN):
        limit = gaussian
        if tails.peaks[side, rank - 1] > 0:
            anchor = _decode(tails.peaks[side, rank - 1])
            heavy = math.log(anchor / (usual * spread + 1e-30))
            body = min(1 + heavy / (max(0.0, math.log(usual)) + tuning.body), tuning.most_power)
            top, gaps = 0.0, 0
            for below in range(1, PEAKS):
                if tails.peaks[side, below] > 0:
                    gap = float(tails.peaks[side, below - 1]) - tails.peaks[side, below]
                    top += min(below * gap / _STEPS * (usual**2 + 1), 3 * max(body, 1.0))
                    gaps += 1
            weight = tuning.top * gaps / (PEAKS - 1)
            power = body + weight * (top / max(gaps, 1) - body)
            power = min(
                max(power, 1.0), tuning.noise_power if cell.lane == NOISE else tuning.most_power
            )
            fitted = anchor * tuning.tail * (threshold / usual) ** power
            excess = math.log(fitted / (gaussian + 1e-30))
            doubt = (
                tuning.doubt * (1 + math.log(threshold / usual)) / (usual**2 + 1) / math.sqrt(rank)
            )
            if excess > doubt:
                limit = fitted * math.exp(-doubt * doubt / excess)
            limit = max(limit, anchor * tuning.margin)
        youth = tuning.youth1 / math.sqrt(tests) + tuning.youth2 / math.sqrt(tails.history)
        allowance = (
            min(tuning.most_allow, 1 + tuning.kappa1 * debt + youth)
            * (limit / (gaussian + 1e-30)) ** tuning.eta
            if limit > 0
            else 1.0
        )
        allowance = min(allowance, 6.0)
        for above in range(rank - 1):
            record = _decode(tails.peaks[side, above]) * tuning.margin1
            if record < limit * allowance * tuning.far:
                limit = max(limit, min(record, limit * allowance))
                break
        limit *= (1 + tuning.kappa * debt + tuning.youth / tails.history) * (
            1.0,
            tuning.sf,
            tuning.cf,
            tuning.nf,
        )[cell.lane]
        tails.limit[side] = limit
