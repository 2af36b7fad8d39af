"""The range of all that a sensor has read within its memory. A reading far outside always fires."""

from scanmon.detect.learned.state import LEVEL, UP, Sensor
from scanmon.detect.learned.views import wander
from scanmon.stats.jit import Record, step

WIDEST_MARGIN = 0.4  # of the range, however much the sensor wanders


@step
def _centre(baseline: Record, side: int) -> float:
    return float(baseline.centres[LEVEL] if side == UP else -baseline.centres[LEVEL])


@step
def known_range(baseline: Record, side: int) -> float:
    """How far the level has been on this side."""
    furthest = max(baseline.range[0, side], baseline.range[1, side])
    return float(max(furthest - _centre(baseline, side), 0.0))


@step
def range_margin(baseline: Record, tuning: Record, width: float, share: float) -> float:
    wanders = min(tuning.range_wander * wander(baseline), WIDEST_MARGIN * width)
    return float(max(share * width, wanders))


@step
def widen_range(sensor: Sensor, memory: float) -> None:
    """Takes in the block of single readings that is about to close."""
    baseline, singles, count = sensor.baseline, sensor.levels[0], sensor.own.count
    half = int(memory / 2)
    for side in range(2):
        centre = _centre(baseline, side)
        if count // half != (count - singles.within) // half:
            baseline.range[1, side], baseline.range[0, side] = baseline.range[0, side], centre
        baseline.range[0, side] = max(baseline.range[0, side], centre + singles.peaks[side, LEVEL])


@step
def centre_range(baseline: Record, centre: float) -> None:
    """Moves the level's centre, and the range with it."""
    for half in range(2):
        for side in range(2):
            outwards = centre if side == UP else -centre
            baseline.range[half, side] += outwards - _centre(baseline, side)
    baseline.centres[LEVEL] = centre
