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
        ("era", "u1"),
        ("stale", "u1"),  # reviews since the limits were set
        ("variance", "f4"),
        ("samples", "f4"),  # behind the variance
        ("history", "f4"),  # the readings behind the peaks
        ("young", "f4"),  # those of the present era
        ("peaks", "u2", (2, PEAKS)),  # of separate excursions, greatest first, as `_encode` gives
    ]
)
# A peak is kept as its logarithm, rounded up, above the era in which it came.
ERAS = 8
_STEPS = 160.0  # to a factor of e
_LEAST_LOG = -16.0


@step
def _log_peak(tails: Record, side: int, rank: int) -> float:
    return tails.peaks[side, rank] // ERAS / _STEPS + _LEAST_LOG


@step
def keep_peak(tails: Record, side: int) -> bool:
    """Ends the excursion under way, and tells whether it is among the greatest."""
    code = math.ceil((math.log(tails.peak[side]) - _LEAST_LOG) * _STEPS) * ERAS + tails.era
    tails.peak[side] = 0.0
    if code < ERAS or code // ERAS < tails.peaks[side, PEAKS - 1] // ERAS:
        return False
    rank = PEAKS - 1
    while rank > 0 and tails.peaks[side, rank - 1] // ERAS <= code // ERAS:
        tails.peaks[side, rank] = tails.peaks[side, rank - 1]
        rank -= 1
    tails.peaks[side, rank] = code
    return True


@step
def age(tails: Record, memory: float) -> None:
    """Begins a new era when it is time to, and forgets the oldest."""
    if tails.young < memory / ERAS:
        return
    tails.young = 0.0
    tails.era = (tails.era + 1) % ERAS
    for side in (UP, DOWN):
        kept = 0
        for rank in range(PEAKS):
            code = tails.peaks[side, rank]
            tails.peaks[side, rank] = 0
            if code % ERAS != tails.era:
                tails.peaks[side, kept] = code
                kept += 1
    share = min(1.0, memory * (ERAS - 1) / ERAS / tails.history)
    tails.history *= share
    tails.samples *= share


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
    tails.squares = tails.variance = tails.samples = tails.history = tails.young = 0.0
    tails.fresh = 0
    for side in (UP, DOWN):
        tails.limit[side] = math.inf
        tails.peak[side] = 0.0
        for rank in range(PEAKS):
            tails.peaks[side, rank] = 0


@step
def take_stock(tails: Record, readings: int, heights: tuple[float, float], firing: bool) -> bool:
    """Learns from the readings since the last review. Tells whether the limits are out of date."""
    tails.history += readings
    tails.young += readings
    tails.stale = min(tails.stale + 1, 255)
    if tails.fresh:
        tails.samples += tails.fresh
        tails.variance += (tails.squares - tails.fresh * tails.variance) / tails.samples
        tails.squares = 0.0
        tails.fresh = 0
    changed = tails.stale * readings * 16 > tails.history or tails.stale > 64
    for side in (UP, DOWN):
        peak = tails.peak[side]
        if peak > 0 and not firing and heights[side] < peak / 2:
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
    rank = min(PEAKS - 2, int(tuning.rank + max(0.0, tuning.a + tuning.recur * tails.history * rate)))
    tests = tails.history * min(1.0, tuning.tests / cell.longest)
    usual = _normal_quantile(min(0.2, (rank - 0.3) / tests))
    fits = (0.0, 0.0)
    doubt = tuning.doubt / (usual**2 + 1) / math.sqrt(rank)
    for side in (UP, DOWN):
        limit = gaussian
        heaviness = 1.0
        if tails.peaks[side, rank - 1] > 0:
            anchor = math.exp(_log_peak(tails, side, rank - 1))
            heavy = math.log(anchor / (usual * spread + 1e-30))
            if heavy > doubt:
                body = min(1 + heavy * tuning.body, tuning.most_power)
                top, gaps = 0.0, 0
                for below in range(max(1, rank - int(tuning.skip)), PEAKS):
                    if tails.peaks[side, below] > 0:
                        gap = _log_peak(tails, side, below - 1) - _log_peak(tails, side, below)
                        top += min(below * gap * (usual**2 + 1), tuning.wins * body)
                        gaps += 1
                power = body + tuning.top * (top - gaps * body) / (PEAKS - 1)
                power = min(max(power, 1.0), tuning.noise_power if cell.lane == NOISE else tuning.most_power)
                power += tuning.curve * (power - 1) * min(2.0, max(0.0, threshold / usual - 1.2))
                fitted = anchor * tuning.tail * (threshold / usual) ** power
                belief = 1 - (doubt / heavy) ** 2
                if fitted > gaussian:
                    limit = fitted**belief * gaussian ** (1 - belief)
                heaviness = math.exp(min(heavy * belief, 2.0))
            limit = max(limit, anchor * tuning.margin)
        tails.limit[side] = limit * heaviness ** (tuning.eta / (1 + tuning.fade * tails.history * rate))
        fits = (limit, fits[1]) if side == UP else (fits[0], limit)
    reach = (tails.limit[UP], tails.limit[DOWN])
    for side in (UP, DOWN):
        limit = fits[side]
        allowance = min(tuning.most_allow, 1 + tuning.kappa1 * debt + tuning.youth1 / math.sqrt(tests)) * max(reach[side], tuning.other * reach[1 - side]) / (limit + 1e-30)
        for above in range(rank - 1):
            record = math.exp(_log_peak(tails, side, above)) * tuning.margin1
            if record < limit * allowance * tuning.far:
                limit = max(limit, min(record, limit * allowance))
                break
        limit *= (1 + tuning.kappa * debt + tuning.youth / tails.history) * (1.0, tuning.sf, tuning.cf, tuning.nf)[cell.lane]
        tails.limit[side] = limit
