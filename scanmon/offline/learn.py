"""Learns from files, on top of what a monitor knows already."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import msgspec
import numpy as np

from scanmon.detect.detector import Detector
from scanmon.detect.intake.expiry import expire_after
from scanmon.detect.past import Past
from scanmon.detect.plan import Plan
from scanmon.detect.status import DetectorState
from scanmon.detect.transfer.group_learning import best_taught
from scanmon.detect.transfer.hand_over import as_past, joined, selected
from scanmon.offline.replay import Replay


@dataclass(frozen=True, slots=True)
class Learned:
    state: DetectorState
    sensors: list[str]  # whose state is now what the files taught
    outweighed: list[str]  # whose earlier state rests on more readings, and stays
    expired: list[str]  # that stopped so long ago that the daemon would have forgotten them
    stopped: list[str]  # that had fallen silent by the end
    until: int  # the time at which the files end
    groups: list[str]  # whose members' peers are now those that the files taught


def learn(files: Replay, known: DetectorState | None) -> Learned:
    """A sensor goes on from `known` if all its readings are newer. Otherwise it learns afresh,
    and the state that rests on more readings stays. A network does either as a whole, and so does
    what a group knows of its members together.
    """
    plan, first_times = files.plan, files.first_times()
    last_times = _column(known, "last_time") if known else {}
    following = [name for name, last in last_times.items() if first_times.get(name, last) > last]
    if known and not plan.network:
        absent = _absent_peers(known, following, first_times)
        files.detector = Detector(plan, selected(known, following + absent, plan.groups))
    elif known and len(following) == len(first_times.keys() & last_times.keys()):
        files.detector = Detector(plan, _copied(known))

    detector = files.detector
    files.learn()
    silences = [a for a in detector.finish() if a.kind == "silence" and not a.ends_at]
    stopped = [name for alert in silences for name in alert.members or [alert.sensor or ""]]
    taught = as_past(detector.export(), plan)
    until, expired = taught.facts["stream_time"], []
    if not plan.network:
        idle_since = until - expire_after(plan.settings)
        expired = [name for name, last in _column(taught, "last_time").items() if last < idle_since]
    if expired:
        remaining = Detector(plan, _copied(taught))
        remaining.forget(expired)  # which leaves their groups whole
        taught = selected(remaining.export(), remaining.names, plan.groups)
        expired = [name for name in expired if name in first_times]

    state, outweighed = _merged(plan, known, taught) if known else (taught, [])
    sensors = _without((name for name in taught.slot_of if name in first_times), outweighed)
    stopped = sorted(set(stopped).intersection(sensors))
    groups = list(best_taught([known, taught] if known else [taught])[-1])
    return Learned(state, sensors, outweighed, expired, stopped, until, groups)


def _absent_peers(
    known: DetectorState, following: list[str], present: Collection[str]
) -> list[str]:
    """The members that the files lack, of the groups that can otherwise go on whole."""
    going_on, absent = set(following), []
    for members in known.members.values():
        found = [name for name in members if name in present]
        if found and going_on.issuperset(found):
            absent += _without(members, found)
    return absent


def _merged(
    plan: Plan, known: DetectorState, taught: DetectorState
) -> tuple[DetectorState, list[str]]:
    """Also returns the sensors of `taught` that are not taken."""
    before, now = _column(known, "readings"), _column(taught, "readings")
    if plan.network and sum(before.values()) > sum(now.values()):
        return known, list(now)
    if plan.network:
        state, outweighed = taught, []
    else:
        state = joined([known, taught], plan.groups)[0]
        outweighed = [name for name, readings in now.items() if before.get(name, 0) > readings]
    past = Past.of(state)
    past.withhold([], state.facts["stream_time"])
    # The sinks hear the end of each incident that they know of, and that does not go on as it was.
    accounted_for = {alert.id for alert in Detector.retire_state(state)}
    past.owed += [alert for alert in Detector.retire_state(known) if alert.id not in accounted_for]
    return state._replace(facts=state.facts | {"past": msgspec.to_builtins(past)}), outweighed


def _column(state: DetectorState, field: str) -> dict[str, int]:
    values = state.arrays["gate"][field].tolist()
    return {name: values[slot] for name, slot in state.slot_of.items()}


def _copied(state: DetectorState) -> DetectorState:
    return state._replace(arrays={name: np.copy(array) for name, array in state.arrays.items()})


def _without(names: Iterable[str], unwanted: Iterable[str]) -> list[str]:
    left_out = set(unwanted)
    return [name for name in names if name not in left_out]
