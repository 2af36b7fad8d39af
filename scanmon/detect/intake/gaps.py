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
TIMETABLE = 5  # after so many long gaps that began at known hours, the habit is of those hours
HOUR = DAY // 24
OUTAGE = 16  # usual gaps; a longer gap says little about the pace
GAPS_TO_KNOW = 3  # before so many, nothing is known of the pace and no gap is silence

GAP_FIELDS = [
    ("usual_gap", "f8"),
    ("pace", "i4"),  # relative to USUAL_PACE
    ("long_gaps", "f8", HABIT),
    ("long_gap_times", "i8", HABIT),
    ("gap_hours", "i4"),  # a bit for each hour of the day, in UTC, in which a long gap has begun
    ("has_no_habit", "i4"),  # the operator has called a silence real
    ("punctual_gaps", "i4"),  # long gaps since one last began at a new hour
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


def tolerate(sensor: Record, gap: float) -> None:
    """Makes gaps up to this long the sensor's habit, at any hour."""
    sensor["long_gaps"] = np.maximum(sensor["long_gaps"], gap / 2)
    sensor["long_gap_times"] = sensor["last_time"]
    sensor["punctual_gaps"] = sensor["has_no_habit"] = 0


def forbid_habit(sensor: Record) -> None:
    sensor["long_gaps"], sensor["has_no_habit"] = 0, 1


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
    if sensor.punctual_gaps >= TIMETABLE and not _is_known_hour(sensor, sensor.last_time):
        habit = 0.0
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
    if gap > 4 * usual and not sensor.has_no_habit:
        _remember_long_gap(sensor, rules, time, gap)
    if gaps > 1:
        gap = min(gap, OUTAGE * usual)
    sensor.usual_gap += (gap - sensor.usual_gap) / min(gaps, 256)
    if gaps < 16 or gaps % 16 == 0:
        ratio = max(sensor.usual_gap / rules.interval, PACES[0])
        sensor.pace = min(round(2 * math.log2(ratio)), len(PACES) - 1 - USUAL_PACE)


@step
def _is_known_hour(sensor: Record, time: int) -> bool:
    """The hours on either side count too: dusk moves, and so do clocks."""
    known = 0
    for hour in range(time // HOUR - 1, time // HOUR + 2):
        known |= sensor.gap_hours >> hour % 24 & 1
    return known == 1


@step
def _remember_long_gap(sensor: Record, rules: GapRules, time: int, gap: float) -> None:
    start = time - int(gap)
    is_punctual = _is_known_hour(sensor, start)
    if is_punctual or sensor.punctual_gaps < TIMETABLE:  # a lone outage is no part of a timetable
        sensor.gap_hours |= 1 << start // HOUR % 24
    sensor.punctual_gaps = min(sensor.punctual_gaps + 1, TIMETABLE) if is_punctual else 0

    # A gap that is nearly as long as the habit's renews it, so a habit that goes on never expires.
    oldest = -1
    for index in range(HABIT):
        age = time - sensor.long_gap_times[index]
        if age >= rules.memory:
            sensor.long_gaps[index] = 0.0
        is_older = oldest < 0 or age > time - sensor.long_gap_times[oldest]
        if gap >= 0.75 * sensor.long_gaps[index] and is_older:
            oldest = index
    if oldest >= 0:
        sensor.long_gaps[oldest], sensor.long_gap_times[oldest] = gap, time
