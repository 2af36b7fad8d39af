"""Finds the sensors that have stopped reporting."""

import numpy as np

from scanmon.config.values import SECOND
from scanmon.detect.intake.gaps import silence_limit, told_gap
from scanmon.detect.intake.ordering import OrderingRules
from scanmon.detect.intake.timetable import Timetable, excused, touches
from scanmon.detect.intake.variants import Stated, gap_rules
from scanmon.stats.jit import Record, loop

LEAST_QUIET = 10 * SECOND

SILENT = np.dtype([("slot", "i8"), ("last_time", "i8"), ("limit", "f8"), ("usual_gap", "f8")])
# What a sensor that has not been heard for a while is due for.
NOTHING, RELEASE, EXPIRE = range(3)


def present(sensors: Record, wall: int, stream_time: int) -> Record:
    """The time by each sensor's own clock, which has run on since it was heard."""
    quiet = np.where(sensors["heard"] | (sensors["heard_at"] == 0), 0, wall - sensors["heard_at"])
    by_others = np.where(
        (quiet >= LEAST_QUIET) | (wall == 0), stream_time - sensors["stream_time"], 0
    )
    return sensors["last_time"] + np.maximum(np.maximum(quiet, by_others), 0)


@loop
def listen(
    sensors: Record, wall: int, patience: int, expire_after: int, timetable: Timetable, due: Record
) -> None:
    """Dates the readings that came since the last call, and marks what each sensor is due for."""
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor.heard:
            sensor.heard, sensor.heard_at = False, wall
        quiet = wall - sensor.heard_at
        due[slot] = NOTHING
        if sensor.holding or sensor.queue_size:
            if quiet >= patience:
                due[slot] = RELEASE
        elif sensor.used and quiet >= expire_after:
            last = sensor.last_time
            if quiet >= expire_after + excused(
                timetable, slot, last, float(expire_after), last + quiet
            ):
                due[slot] = EXPIRE


@loop
def find_silent(
    sensors: Record,
    rules: OrderingRules,
    stated: Stated,
    wall: int,
    stream_time: int,
    ended: bool,
    found: Record,
) -> int:
    """Marks and lists the sensors that have newly fallen silent.

    A device's own clock may be wrong, so it is asked only once the stream has `ended`. Until then
    the wall clock, or the other sensors' readings, must have moved on since the sensor was heard.
    """
    count = 0
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor.silent or sensor.holding or sensor.queue_size > 0 or sensor.readings == 0:
            continue
        quiet = wall - sensor.heard_at
        if ended:
            quiet = stream_time - sensor.last_time
        elif quiet >= LEAST_QUIET:
            quiet = max(quiet, stream_time - sensor.stream_time)
        limit = silence_limit(sensor, gap_rules(rules.gaps, stated, slot))
        overdue, last = quiet - limit - rules.lateness, sensor.last_time
        if overdue > 0 and overdue > excused(stated.timetable, slot, last, limit, last + quiet):
            if not ended and touches(stated.timetable, slot, wall, wall):
                continue
            sensor.silent = True
            entry = found[count]
            entry.slot, entry.last_time, entry.limit = slot, sensor.last_time, limit
            entry.usual_gap = told_gap(sensor, rules.gaps)
            count += 1
    return count
