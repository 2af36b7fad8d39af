"""How often a sensor reports: its pace, which picks its thresholds, and what counts as silence."""

import math
from typing import NamedTuple

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY, SECOND
from scanmon.detect.budget import PACES, USUAL_PACE
from scanmon.stats.jit import Record, step

NEVER = 2**61  # a wait that does not end, and can still be added to a time
SILENCE_SHARE = 0.02  # of the budget
HABIT = 3  # so many long gaps within the memory make such gaps ordinary
OUTAGE = 16  # usual gaps; a longer gap says little about the pace
GAPS_TO_KNOW = 3  # before so many, nothing is known of the pace and no gap is silence

GAP_FIELDS = [
    ("usual_gap", "f8"),
    ("pace", "i8"),  # relative to USUAL_PACE
    ("long_gaps", "f8", HABIT),
    ("long_gap_times", "i8", HABIT),
]


class GapRules(NamedTuple):
    interval: float
    silence: float  # the wait that the user set; 0 to follow the sensor's own gaps
    usual_gaps: float  # so many of them are silence
    memory: float

    @classmethod
    def of(cls, settings: MonitorSettings) -> "GapRules":
        rate = settings.false_alarms_per_reading
        wait = settings.silence.duration
        return cls(
            interval=float(settings.interval.ns),
            silence=float(NEVER if not watches_silence(settings) else wait.ns if wait else 0),
            # A sensor that reports at random times has a longer gap as often as its share allows.
            usual_gaps=max(10.0, -math.log(SILENCE_SHARE * rate)),
            memory=float(np.clip(settings.interval.ns / rate, 7 * DAY, 30 * DAY)),
        )


def watches_silence(settings: MonitorSettings) -> bool:
    return not settings.silence.off and settings.family != "events"


@step
def usual_gap(sensor: Record, rules: GapRules) -> float:
    return max(sensor.usual_gap, rules.interval)


@step
def told_gap(sensor: Record, rules: GapRules) -> float:
    """For an alert: a sensor that is much faster than `interval` is said to be so."""
    if 2 * sensor.usual_gap < rules.interval and sensor.readings > 1:
        return max(sensor.usual_gap, rules.interval * PACES[0])
    return usual_gap(sensor, rules)


@step
def silence_limit(sensor: Record, rules: GapRules) -> float:
    """How long after its last reading the sensor is silent."""
    if rules.silence:
        return rules.silence
    if sensor.readings <= GAPS_TO_KNOW:
        return NEVER
    habit = math.inf
    for index in range(HABIT):
        remembered = sensor.last_time - sensor.long_gap_times[index] < rules.memory
        habit = min(habit, sensor.long_gaps[index] if remembered else 0.0)
    return max(rules.usual_gaps * usual_gap(sensor, rules), 2 * habit, 10.0 * SECOND)


@step
def learn_gap(sensor: Record, rules: GapRules, time: int, gap: float) -> None:
    gaps = sensor.readings
    if gaps == 2:  # only now can the first gap be told from an outage, or from a stale reading
        sensor.usual_gap = min(sensor.usual_gap, OUTAGE * max(gap, rules.interval))
    usual = usual_gap(sensor, rules)
    if gap > 4 * usual:
        _remember_long_gap(sensor, rules, time, gap)
    if gaps > 1:
        gap = min(gap, OUTAGE * usual)
    sensor.usual_gap += (gap - sensor.usual_gap) / min(gaps, 256)
    if gaps < 16 or gaps % 16 == 0:
        ratio = max(sensor.usual_gap / rules.interval, PACES[0])
        sensor.pace = min(round(2 * math.log2(ratio)), len(PACES) - 1 - USUAL_PACE)


@step
def _remember_long_gap(sensor: Record, rules: GapRules, time: int, gap: float) -> None:
    least = 0
    for index in range(HABIT):
        if time - sensor.long_gap_times[index] >= rules.memory:
            sensor.long_gaps[index] = 0.0
        if sensor.long_gaps[index] < sensor.long_gaps[least]:
            least = index
    if gap >= sensor.long_gaps[least]:
        sensor.long_gaps[least] = gap
        sensor.long_gap_times[least] = time
