"""Moves sensors between detectors of one plan: their rows of every array, and their incidents.

Both functions copy, and make a state for `Detector(plan, state)`. A network's regions belong to no
one sensor, and are left behind. A group moves whole or not at all, and needs its plan.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.alerts import abandoned
from scanmon.detect.detector import Detector
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.intake.ordering import fit_queues
from scanmon.detect.past import Past
from scanmon.detect.plan import Plan
from scanmon.detect.stated.mutes import Mutes
from scanmon.detect.stated.verdicts import Tolerances
from scanmon.detect.status import DetectorState
from scanmon.detect.transfer import group_incidents, group_learning


def selected(
    state: DetectorState, names: Iterable[str], groups: GroupPlan | None = None
) -> DetectorState:
    """The state of those of these sensors that it knows, and of the groups that they fill."""
    if state.groups is None:
        return _sensors(state, names)
    chosen = dict.fromkeys(names)
    whole = {g: g for g, own in state.members.items() if groups and chosen.keys() >= set(own)}
    state = group_incidents.quietly_dissolved(state, whole, groups)
    return _with_groups(_sensors(state, chosen), [(state, whole)], groups)


def joined(
    states: Sequence[DetectorState], groups: GroupPlan | None = None
) -> tuple[DetectorState, list[Alert]]:
    """One state with the sensors and groups of all.

    Of a sensor or group that several know, the one with most readings stays, and the alerts resolve
    the incidents of the others.
    """
    if len(states) == 1:
        return states[0], []
    kept = group_learning.best_taught(states) if groups else [{} for _ in states]
    sources = [
        (group_incidents.quietly_dissolved(state, own, groups), own)
        for state, own in zip(states, kept, strict=True)
    ]
    best: dict[str, tuple[int, int]] = {}  # its readings, and in which state
    for number, state in enumerate(states):
        readings = state.arrays["gate"]["readings"].tolist()
        for name, slot in state.slot_of.items():
            best[name] = max(best.get(name, (-1, 0)), (readings[slot], number))
    parts = [
        _sensors(state, (name for name in state.slot_of if best[name][1] == number))
        for number, (state, _) in enumerate(sources)
    ]
    whole = _with_groups(_concatenated(parts), sources, groups)
    goes_on = {alert.id for alert in (*whole.firing, *Detector.retire_state(whole))}
    alerts = [
        abandoned(alert, state.facts["stream_time"], "its sensor has moved to another partition")
        for state in states
        for alert in Detector.retire_state(state)
        if alert.id not in goes_on
    ]
    return whole, alerts


def as_past(state: DetectorState, plan: Plan) -> DetectorState:
    """For a state whose incidents nobody knows of, or which were resolved when it was set aside."""
    detector = Detector(plan, state)
    detector.treat_as_past()
    past = detector.export()
    return group_incidents.enrolled(past, plan.groups) if plan.groups else past


def _with_groups(
    sensors: DetectorState, sources: Sequence[group_learning.Source], groups: GroupPlan | None
) -> DetectorState:
    if groups is None:
        return sensors
    state = sensors.with_parts(groups=group_learning.gathered(sources, groups))
    # A group's incident goes with the group, wherever its culprit's own state has come from.
    past, own = Past.of(state), {alert.id for alert in group_incidents.firing(state)}
    for source, _ in sources:
        past.unannounced |= {i: u for i, u in Past.of(source).unannounced.items() if i in own}
    state.facts["past"] = msgspec.to_builtins(past)
    return group_incidents.enrolled(state, groups)


def _sensors(state: DetectorState, names: Iterable[str]) -> DetectorState:
    slot_of = state.slot_of
    slots = {name: slot_of[name] for name in names if name in slot_of}
    rows = np.fromiter(slots.values(), np.intp, len(slots))
    facts = state.facts | {
        "names": list(slots),
        "free": [],
        "firing": [alert for alert in state.facts["firing"] if alert["sensor"] in slots],
        "withheld": [w for w in state.facts.get("withheld", []) if w["alert"]["sensor"] in slots],
        "past": msgspec.to_builtins(Past.of(state).selected(slots)),
        "network": None,
        "groups": None,
        **Tolerances.of(state.facts).selected(slots).as_facts(),
    }
    return DetectorState(facts, {name: array[rows] for name, array in state.sensor_arrays.items()})


def _concatenated(parts: Sequence[DetectorState]) -> DetectorState:
    stream_time = max(part.facts["stream_time"] for part in parts)
    capacity = max(part.arrays["queues"].shape[1] for part in parts)
    for facts, arrays in parts:
        arrays["queues"] = fit_queues(arrays["gate"], arrays["queues"], capacity)
        # Time that has passed only for the other sensors is no silence.
        arrays["gate"]["stream_time"] += stream_time - facts["stream_time"]
    joined_facts: dict[str, Any] = {
        key: [each for part in parts for each in part.facts[key]]
        for key in ("names", "firing", "withheld")
    }
    past = Past.joined([Past.of(part) for part in parts])
    joined_facts |= {"stream_time": stream_time, "past": msgspec.to_builtins(past)}
    joined_facts |= Mutes.of(*(part.facts for part in parts)).as_facts()
    joined_facts |= Tolerances.of(*(part.facts for part in parts)).as_facts()
    # With no dtype given, numpy would pack the fields of a record anew.
    dtypes = {name: array.dtype for part in parts for name, array in part.arrays.items()}
    joined_arrays = {
        name: np.concatenate([_array(part, name, dtype) for part in parts], dtype=dtype)
        for name, dtype in dtypes.items()
    }
    return DetectorState(parts[0].facts | joined_facts, joined_arrays)


def _array(state: DetectorState, name: str, dtype: np.dtype[Any]) -> NDArray[Any]:
    """A state from before a monitor had `limits` has no array for them."""
    return (
        state.arrays[name] if name in state.arrays else np.zeros(len(state.facts["names"]), dtype)
    )
