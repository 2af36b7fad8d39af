"""Moves sensors between detectors of one plan: their rows of every array, and their incidents.

Both functions copy, and make a state for `Detector(plan, state)`. A network's regions belong to no
one sensor, and are left behind.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.alerts import abandoned
from scanmon.detect.intake.ordering import fit_queues
from scanmon.detect.past import Past
from scanmon.detect.stated.mutes import Mutes
from scanmon.detect.stated.verdicts import Tolerances
from scanmon.detect.status import DetectorState


def selected(state: DetectorState, names: Iterable[str]) -> DetectorState:
    """The state of those of these sensors that it knows."""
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
        **Tolerances.of(state.facts).selected(slots).as_facts(),
    }
    return DetectorState(facts, {name: array[rows] for name, array in state.sensor_arrays.items()})


def joined(states: Sequence[DetectorState]) -> tuple[DetectorState, list[Alert]]:
    """One state with the sensors of all.

    Of a sensor that several know, the one with most readings stays, and the alerts resolve the
    incidents of the others.
    """
    if len(states) == 1:
        return states[0], []
    best: dict[str, tuple[int, int]] = {}  # its readings, and in which state
    for number, state in enumerate(states):
        readings = state.arrays["gate"]["readings"].tolist()
        for name, slot in state.slot_of.items():
            best[name] = max(best.get(name, (-1, 0)), (readings[slot], number))
    parts = [
        selected(state, (name for name in state.slot_of if best[name][1] == number))
        for number, state in enumerate(states)
    ]
    whole = _concatenated(parts)
    kept = {alert.id for alert in whole.firing}
    alerts = [
        abandoned(alert, state.facts["stream_time"], "its sensor has moved to another partition")
        for state in states
        for alert in Past.of(state).announced(state.firing)
        if alert.id not in kept
    ]
    return whole, alerts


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
