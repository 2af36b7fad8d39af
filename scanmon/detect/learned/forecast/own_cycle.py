"""A cycle of any length, such as a tide or a duty cycle: a profile by the time since it rose."""

import math

from scanmon.detect.learned.forecast.blend import note
from scanmon.detect.learned.rules import LEAST_SAMPLE
from scanmon.detect.learned.state import CYCLE_BINS, OWN_CYCLE
from scanmon.stats.jit import Record, step

BINS_A_CYCLE = CYCLE_BINS * 3 // 4  # the rest are for a cycle that runs late


@step
def phase(baseline: Record, time: int) -> float:
    """In bins. It takes two starts to know a length."""
    if baseline.cycles < 2:
        return 0.0
    bins = max(time - baseline.cycle_start, 0) * (BINS_A_CYCLE / baseline.cycle_length)
    return float(min(bins, CYCLE_BINS - 1.001))


@step
def predict(baseline: Record, bins: float) -> float:
    place, part = int(bins), bins - int(bins)
    return float(baseline.cycle[place] * (1 - part) + baseline.cycle[place + 1] * part)


@step
def teach(baseline: Record, tuning: Record, bins: float, gap: float, left: float) -> None:
    baseline.cycle_size += (abs(left) - baseline.cycle_size) / baseline.count
    if baseline.cycles < 2:
        return
    predicted, readings = predict(baseline, bins), baseline.cycle_length / gap
    visits = min(baseline.cycles - 1, tuning.visits)
    lesson = (left - predicted) / (visits * max(readings * (1 / BINS_A_CYCLE), 1.0))
    place, part = int(bins), bins - int(bins)
    baseline.cycle[place] += lesson * (1 - part)
    baseline.cycle[place + 1] += lesson * part
    if visits > 2:
        memory = max(tuning.visits * readings, LEAST_SAMPLE)
        note(baseline.blends[OWN_CYCLE], predicted, left, memory)


@step
def follow(baseline: Record, tuning: Record, time: int, gap: float, left: float) -> None:
    """Starts a cycle when what is left rises from well below its mean to well above."""
    edge = baseline.cycle_size / 2
    if left > edge and baseline.cycle_low:
        start = time - int(gap * min((left - edge) / max(left - baseline.cycle_last, 1e-30), 1.0))
        if baseline.cycles:
            length = max(float(start - baseline.cycle_start), gap)
            if baseline.cycles > 3:  # a missed start is no longer cycle
                length = min(length, 2 * baseline.cycle_length)
            visits = min(baseline.cycles, tuning.visits)
            baseline.cycle_length += (length - baseline.cycle_length) / visits
        baseline.cycles = min(baseline.cycles + 1, tuning.visits + 1)
        baseline.cycle_start, baseline.cycle_low = start, False
    baseline.cycle_low |= left < -edge
    baseline.cycle_last = left


@step
def bridge(baseline: Record, time: int) -> None:
    """The cycle has gone on through a gap in the readings."""
    if baseline.cycles > 1:
        turns = (time - baseline.cycle_start) / float(baseline.cycle_length)
        baseline.cycle_start += int(math.floor(turns) * float(baseline.cycle_length))
        baseline.cycle_low, baseline.cycle_last = turns % 1 > 0.5, 0.0
