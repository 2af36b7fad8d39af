"""Which changes of a chunk are paged, where limits or maintenance bear on them.

A shift that an open limit incident stands for is withheld, and so is an incident whose sensor goes
into maintenance. Its scanner follows it as before. It is paged if later readings still show it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from scanmon.alert import Alert, Kind
from scanmon.detect.alerts import OpenIncidents, Withheld, succeeded
from scanmon.detect.intake.pipeline import Chunk
from scanmon.detect.scanner import LIMIT
from scanmon.detect.slots import Slots
from scanmon.stats.jit import Record

SCANNED: tuple[Kind, ...] = ("shift", "spread")
# A spread goes on if its scanner has not ended it in so many readings, and twice its window.
FEWEST_TO_OUTLAST = 32
INTERRUPT, CHANGE, FOLLOW = range(3)  # what happens at one row, in this order

Caused = tuple[int, Alert]
Interrupt = Callable[[int, int], list[Alert]]  # takes a slot and a time


def alerts_of(
    incidents: OpenIncidents,
    slots: Slots,
    chunk: Chunk,
    standard: Record,
    changes: Record,
    onsets: Record,
    interrupt: Interrupt,
) -> list[Caused]:
    """`standard` has the readings on the normal scale. `interrupt` starts maintenance."""
    if not (len(changes) or incidents.withheld or len(chunk.muted)):
        return []
    readings, alerts = chunk.readings, list[Caused]()
    steps = [(row, CHANGE, number) for number, row in enumerate(changes["row"].tolist())]
    if len(concerned := _concerned(incidents, slots, chunk, changes)):
        rows = np.flatnonzero(np.isin(readings.slot, concerned))
        if len(chunk.muted):
            steps += [(row, INTERRUPT, 0) for row in rows[chunk.interrupted[rows]].tolist()]
            rows = rows[~chunk.muted[rows]]
        steps = sorted(steps + [(row, FOLLOW, 0) for row in rows.tolist()])
    is_succeeded = succeeded(changes)
    for row, step, number in steps:
        if step == FOLLOW and not incidents.withheld:
            continue
        slot, time = int(readings.slot[row]), int(readings.time[row])
        name = slots.names[slot]
        if step == INTERRUPT:
            caused = interrupt(slot, time)
        elif step == FOLLOW:
            caused = _follow(incidents, name, float(standard[row]), time)
        else:
            onset = int(onsets[number])
            caused = incidents.change(name, changes[number], onset, time, is_succeeded[number])
        alerts += [(row, alert) for alert in caused]
    return alerts


def _concerned(
    incidents: OpenIncidents, slots: Slots, chunk: Chunk, changes: Record
) -> Sequence[int]:
    """The slots that have an incident withheld, or may have by the end of the chunk."""
    changed = chunk.readings.slot[changes["row"]]
    found = {slots.slot_of[name] for name, kind in incidents.withheld if kind in SCANNED}
    found.update(changed[changes["kind"] == LIMIT].tolist())
    found.update(s for s in changed.tolist() if (slots.names[s], "limit") in incidents.open)
    if chunk.interrupted.any():
        troubled = {*changed.tolist(), *(slots.slot_of[name] for name, _ in incidents.open)}
        found |= troubled.intersection(chunk.readings.slot[chunk.interrupted].tolist())
    return list(found)


def _follow(incidents: OpenIncidents, sensor: str, standard: float, time: int) -> list[Alert]:
    for kind in SCANNED:
        withheld = incidents.withheld.get((sensor, kind))
        if withheld and incidents.is_behind_limit(withheld.alert):
            withheld.readings, withheld.total = 0, 0.0
        elif withheld and _shows(withheld, standard):
            return [incidents.resume(sensor, kind, time)]
    return []


def _shows(withheld: Withheld, standard: float) -> bool:
    alert = withheld.alert
    withheld.readings += 1
    if alert.kind == "spread":
        return withheld.readings >= max(FEWEST_TO_OUTLAST, 2 * alert.window)
    withheld.total += standard if alert.direction == "up" else -standard
    if not withheld.total > 0:  # calm readings must not weigh against a fault that comes back
        withheld.readings, withheld.total = 0, 0.0
        return False
    return withheld.total >= alert.threshold * math.sqrt(withheld.readings)
