"""Turns a cumulative counter into its increase from one reading to the next."""

import numpy as np

from scanmon.detect.intake.variants import Stated, variant_of
from scanmon.detect.scanner import Admitted
from scanmon.stats.jit import Record, loop

LONGEST_DIP = 3  # readings; a counter that stays low for longer is taken to stand still

COUNTER = np.dtype(
    [
        ("started", "?"),
        ("dip_readings", "i4"),
        ("time", "i8"),
        ("value", "f8"),
        ("rate", "f8"),  # the latest, for each nanosecond
        ("time_before_dip", "i8"),
        ("value_before_dip", "f8"),
    ]
)


@loop
def to_increases(
    counters: Record,
    readings: Admitted,
    interval: float,
    as_count: bool,
    stated: Stated,
    kept: Record,
    since: Record,
) -> None:
    """Rewrites each value as the increase per interval, or as a count with its exposure.

    A reading at which the counter falls has no increase, and is not kept. The next one tells a
    reset or a wrap, from which the count goes on, from a dip, which is passed over. A dip lasts
    as long as the value stands still, as that of an inverter which reads 0 all night.

    `since` gets the time from which each increase is counted.
    """
    for row in range(len(readings.slot)):
        counter = counters[readings.slot[row]]
        time, value = readings.time[row], readings.value[row]
        kept[row], since[row] = not variant_of(stated, readings.slot[row]).counter, time
        if kept[row] or (counter.started and time == counter.time):
            continue
        increase, elapsed = value - counter.value, time - counter.time
        if counter.dip_readings and value >= counter.value_before_dip:
            across, longer = value - counter.value_before_dip, time - counter.time_before_dip
            if abs(across / longer - counter.rate) <= abs(increase / elapsed - counter.rate):
                increase, elapsed = across, longer
        elif counter.started and (increase < 0 or (increase == 0 and counter.dip_readings)):
            if counter.dip_readings == 0:
                counter.time_before_dip, counter.value_before_dip = counter.time, counter.value
            if counter.dip_readings < LONGEST_DIP:
                counter.dip_readings += 1
                increase = -1.0
            elif increase < 0:
                counter.dip_readings = 0
        if counter.started and 0 <= increase < np.inf and elapsed > 0:
            kept[row], since[row] = True, time - elapsed
            if increase or value >= counter.value_before_dip:
                counter.dip_readings = 0
            counter.rate = increase / elapsed
            intervals = elapsed / interval
            readings.value[row] = increase if as_count else min(increase / intervals, 1e300)
            readings.exposure[row] = intervals if as_count else 1.0
        counter.started, counter.time, counter.value = True, time, value
