"""From a reading to the input of each lane, and the centres that those inputs are taken from."""

import math

from scanmon.detect.learned.state import CHANGE, FIRST, FLAT, LANES, NOISE, SEASONAL, WARM_UP
from scanmon.detect.scanner import SHIFT, SPREAD
from scanmon.stats.jit import Record, step

BOUND = 1e9  # in units; the square of any window's sum fits a float32
SETTLING = 8  # readings that the local mean needs
WILD_STEPS = 50.0  # in the warm-up no limit is known, so a jump this long counts as a fault
MOST_WILD = 8


@step
def clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@step
def fix_origin(sensor: Record, value: float) -> None:
    """Takes one of the first readings. Their median and range are proof against one outlier."""
    place = sensor.count - 1
    while place > 0 and sensor.first[place - 1] > value:
        sensor.first[place] = sensor.first[place - 1]
        place -= 1
    sensor.first[place] = value
    if sensor.count == FIRST:
        sensor.origin = sensor.first[FIRST // 2]
        sensor.unit = sensor.first[FIRST - 2] / 2 - sensor.first[1] / 2
        sensor.step = 1.0 if sensor.unit > 0 else 0.0


@step
def in_units(sensor: Record, value: float, firing: bool) -> float:
    distance = clip(value - sensor.origin, 1e308)
    if distance == 0:
        return 0.0
    # A sensor that has been constant has learned nothing that depends on its unit.
    if sensor.step == 0 and not firing and not 1e-3 < abs(distance) / sensor.unit < 1e3:
        sensor.unit = abs(distance)
    return clip(distance / sensor.unit, BOUND)


@step
def take(sensor: Record, seasons: Record, value: float, firing: bool, tuning: Record) -> float:
    """Sets each lane's input. Returns the distance from the last value."""
    stride = abs(value - sensor.value)
    noise = stride / (stride + tuning.soft * sensor.step) if stride > 0 else -tuning.stuck
    change = value - sensor.local
    residual = (value - seasons.level) * seasons.weight
    sensor.value = value
    sensor.settled += 1
    sensor.input[FLAT] = value - sensor.centre[FLAT]
    sensor.input[SEASONAL] = residual - sensor.centre[SEASONAL]
    sensor.input[CHANGE] = change - sensor.centre[CHANGE] if sensor.settled > SETTLING else 0.0
    sensor.input[NOISE] = noise - sensor.centre[NOISE]
    for lane in range(LANES):
        sensor.seen[lane] += lane != SEASONAL or seasons.model != 0
    sensor.since[SHIFT] += 1
    sensor.since[SPREAD] += 1
    sensor.clean = 0 if firing else sensor.clean + 1
    if (
        sensor.count < WARM_UP
        and sensor.wild < MOST_WILD
        and abs(change) > WILD_STEPS * sensor.step
    ):
        sensor.wild += 1
        sensor.clean = sensor.since[SHIFT] = 0
        return stride
    sensor.local += change * max(tuning.gain, 1 / sensor.settled)
    most = 10 * (sensor.recent_step + sensor.step + sensor.resolution)
    sensor.recent_step += (min(stride, most) - sensor.recent_step) / 16
    sensor.unrest += (sensor.input[NOISE] - sensor.unrest) / 16
    baseline = seasons.level if seasons.model else sensor.centre[FLAT]
    sensor.drift += (value - baseline - sensor.drift) / 32
    if stride > 0 and (stride < sensor.resolution or (sensor.resolution == 0 and stride < 1e3)):
        sensor.resolution = stride
    return stride


@step
def learn_centres(sensor: Record, stride: float, memory: float) -> None:
    for lane in range(LANES):
        if sensor.seen[lane]:
            sensor.learned[lane] = min(sensor.learned[lane] + 1, memory)
            sensor.centre[lane] += sensor.input[lane] / sensor.learned[lane]
    if sensor.clean > 1:
        sensor.step += (stride - sensor.step) / (sensor.learned[NOISE] + 1)


@step
def deviation_of_steps(step_: float) -> float:
    """The standard deviation of white Gaussian noise with this mean step."""
    return step_ * math.sqrt(math.pi) / 2
