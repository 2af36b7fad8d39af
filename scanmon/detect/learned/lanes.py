"""From a reading to the input of each lane, and the centres that those inputs are taken from."""

from scanmon.detect.learned.profiles import NONE
from scanmon.detect.learned.state import CHANGE, FIRST, FLAT, LANES, NOISE, SEASONAL
from scanmon.detect.scanner import SHIFT, SPREAD
from scanmon.stats.jit import Record, step

LARGEST = 1e308
BOUND = 1e9  # in units; the square of any window's sum then fits a float32
LOCAL_GAIN = 0.25
SETTLING = 8  # readings that the local mean needs
HALF_NOISE = 2.0  # in usual strides: the noise lane gives such a stride 1/2, and none more than 1
REPEAT = -0.2  # what it gives a repeated value, which says more than a small stride
WILD_STRIDES = 50.0
MOST_WILD = 8  # beyond so many, such jumps are the sensor's way


@step
def clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@step
def fix_origin(sensor: Record, value: float) -> None:
    """Takes one of the first readings. Their median and inner range withstand an outlier."""
    place = sensor.count - 1
    while place > 0 and sensor.first[place - 1] > value:
        sensor.first[place] = sensor.first[place - 1]
        place -= 1
    sensor.first[place] = value
    if sensor.count == FIRST:
        sensor.origin = sensor.first[FIRST // 2]
        sensor.unit = sensor.first[FIRST - 2] / 2 - sensor.first[1] / 2
        sensor.usual_stride = 1.0 if sensor.unit > 0 else 0.0


@step
def in_units(sensor: Record, value: float, firing: bool) -> float:
    distance = clip(value - sensor.origin, LARGEST)
    if distance == 0:
        return 0.0
    # A sensor that has been constant has learned nothing that depends on its unit.
    if sensor.usual_stride == 0 and not firing and not 1e-3 < abs(distance) / sensor.unit < 1e3:
        sensor.unit = abs(distance)
        sensor.resolution = 0.0
    return clip(distance / sensor.unit, BOUND)


@step
def from_units(sensor: Record, value: float) -> float:
    return clip(sensor.origin + value * sensor.unit, LARGEST)


@step
def take(sensor: Record, seasons: Record, value: float, firing: bool) -> None:
    """Sets each lane's input."""
    sensor.stride = stride = abs(value - sensor.value)
    sensor.value = value
    sensor.settled += 1
    change = value - sensor.local
    noise = stride / (stride + HALF_NOISE * sensor.usual_stride) if stride > 0 else REPEAT
    sensor.input[FLAT] = value - sensor.centre[FLAT]
    sensor.input[SEASONAL] = (value - seasons.level) * seasons.weight - sensor.centre[SEASONAL]
    sensor.input[CHANGE] = change - sensor.centre[CHANGE] if sensor.settled > SETTLING else 0.0
    sensor.input[NOISE] = noise - sensor.centre[NOISE]
    for lane in range(LANES):
        sensor.seen[lane] += lane != SEASONAL or seasons.model != NONE
    sensor.since[SHIFT] += 1
    sensor.since[SPREAD] += 1
    sensor.clean = 0 if firing else sensor.clean + 1


@step
def screen(sensor: Record) -> None:
    """While no limit can catch it, takes a very long jump for a fault, which is not learned."""
    is_wild = abs(sensor.value - sensor.local) > WILD_STRIDES * sensor.usual_stride
    if is_wild and sensor.wild < MOST_WILD:
        sensor.wild += 1
        sensor.debt = max(sensor.debt, 1.0)
        sensor.clean = sensor.since[SHIFT] = 0


@step
def track(sensor: Record, seasons: Record) -> None:
    """Updates what follows the sensor through its faults too."""
    stride = sensor.stride
    sensor.local += (sensor.value - sensor.local) * max(LOCAL_GAIN, 1 / max(sensor.settled, 1))
    most = 10 * (sensor.recent_stride + sensor.usual_stride + sensor.resolution)
    sensor.recent_stride += (min(stride, most) - sensor.recent_stride) / 16
    sensor.unrest += (sensor.input[NOISE] - sensor.unrest) / 16
    baseline = sensor.centre[FLAT] if seasons.model == NONE else seasons.level
    sensor.drift += (sensor.value - baseline - sensor.drift) / 32
    if 0 < stride < (sensor.resolution or 1e3):
        sensor.resolution = stride


@step
def learn(sensor: Record, memory: float) -> None:
    """Updates what only ordinary readings may teach."""
    for lane in range(LANES):
        if sensor.seen[lane]:
            sensor.learned[lane] = min(sensor.learned[lane] + 1, memory)
            sensor.centre[lane] += sensor.input[lane] / sensor.learned[lane]
    if sensor.clean > 1:
        sensor.usual_stride += (sensor.stride - sensor.usual_stride) / (sensor.learned[NOISE] + 1)
