"""Moves what groups have learned of their members together. A group moves whole or not at all."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.config.monitor import MonitorSettings
from scanmon.detect import history
from scanmon.detect.group.groups import Facts, Groups
from scanmon.detect.group.plan import RESIDUAL, WHOLE, GroupPlan
from scanmon.detect.learned.state import OPEN
from scanmon.detect.status import DetectorState

# A detector's state, and for each group that is taken from it, the name that it goes on under.
Source = tuple[DetectorState, dict[str, str]]


def lasting(
    state: DetectorState, plan: GroupPlan | None, altered: Collection[str] = ()
) -> dict[str, str]:
    """The groups whose members all stay together, with their new names.

    One that loses a member does not last: its peers' errors would jump, and page. Of several that
    become one, the largest lasts, and the others' members join it.
    """
    largest: dict[str, str] = {}
    for group, members in sorted(state.members.items(), key=lambda pair: (len(pair[1]), pair[0])):
        homes = {plan.group_of(name) if plan and name not in altered else None for name in members}
        if len(homes) == 1 and (home := homes.pop()):
            largest[home] = group
    return {old: new for new, old in largest.items()}


def best_taught(states: Sequence[DetectorState]) -> list[dict[str, str]]:
    """For each state, the groups of which no other has had more readings."""
    best = {
        group: number
        for _, number, group in sorted(
            (readings, number, group)
            for number, state in enumerate(states)
            for group, readings in _readings(state).items()
        )
    }
    return [{g: g for g in state.members if best[g] == n} for n, state in enumerate(states)]


def carried(
    state: DetectorState,
    old: MonitorSettings,
    plan: GroupPlan | None,
    altered: Collection[str],
    earlier: DetectorState | None,
) -> list[Source]:
    """What goes on under other settings: of `state`, and then of one that was set aside."""
    if plan is None:
        return []
    kept, back = lasting(state, plan, altered), {}
    if earlier:
        had = {kept[group]: count for group, count in _readings(state).items() if group in kept}
        known = state.slot_of.keys() - set(altered)
        back = {
            group: group
            for group, count in _readings(earlier).items()
            if count > had.get(group, 0) and known.issuperset(earlier.members[group])
        }
    kept = {group: name for group, name in kept.items() if name not in back}
    sources = [(_adopted(state, old, plan) if kept else state, kept)]
    return [*sources, (_calmed(earlier), back)] if earlier and back else sources


def gathered(sources: Sequence[Source], plan: GroupPlan) -> DetectorState:
    """The groups' part of a state, as a copy."""
    blank, facts = Groups(plan).export(), Facts()
    pieces = {name: [array] for name, array in blank.arrays.items()}
    members, groups = list[str](), list[str]()
    for state, names in sources:
        if (part := state.groups) is None or not names:
            continue
        own = [member for group in names for member in state.members[group]]
        numbers, places = _rows(part.facts["members"], own), _rows(part.facts["groups"], names)
        for layout, rows in ((plan.member_layout, numbers), (plan.group_layout, places)):
            for name in layout:
                pieces[name].append(part.arrays[name][rows])
        renumbered = np.full(len(part.facts["members"]), -1)
        renumbered[numbers] = len(members) + np.arange(len(own))
        waiting = part.arrays["waiting"][renumbered[part.arrays["waiting"]["sensor"]] >= 0]
        waiting["sensor"] = renumbered[waiting["sensor"]]
        pieces["waiting"].append(waiting)
        members, groups = members + own, groups + list(names.values())
        stored = Facts.of(part)
        facts.time = max(facts.time, stored.time)
        facts.held |= _renamed(stored.held, names)
        facts.causes |= _renamed(stored.causes, names)
        facts.outages |= _renamed(stored.outages, names)
    # With no dtype given, numpy would pack the fields of a record anew.
    arrays = {name: np.concatenate(each, dtype=each[0].dtype) for name, each in pieces.items()}
    named = {"members": members, "groups": groups}
    return DetectorState(blank.facts | named | msgspec.to_builtins(facts), arrays)


def _readings(state: DetectorState) -> dict[str, int]:
    """That each group has learned from."""
    if (part := state.groups) is None:
        return {}
    counts = dict(zip(part.facts["members"], part.arrays["members"]["count"].tolist(), strict=True))
    return {group: sum(counts[name] for name in own) for group, own in state.members.items()}


def _rows(names: list[str], chosen: Collection[str]) -> NDArray[np.intp]:
    row_of = {name: row for row, name in enumerate(names)}
    return np.array([row_of[name] for name in chosen], np.intp)


def _renamed(by_group: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {names[group]: each for group, each in by_group.items() if group in names}


def _adopted(state: DetectorState, old: MonitorSettings, plan: GroupPlan) -> DetectorState:
    """With arrays that fit the new windows, cycles and interval."""
    assert state.groups
    facts, arrays, new = state.groups.facts, dict(state.groups.arrays), plan.settings
    for prefix, scanner in ((RESIDUAL, plan.residuals), (WHOLE, plan.wholes)):
        adopted = scanner.adopt({name: arrays[prefix + name] for name in scanner.layout}, old)
        assert adopted is not None  # a learned baseline always applies
        arrays |= {prefix + name: array for name, array in adopted.items()}
    arrays["history"] = history.for_window(
        arrays["history"], old.longest_window, new.longest_window
    )
    if old.interval != new.interval:  # ticks are numbered by it
        arrays |= {name: np.zeros_like(arrays[name]) for name in ("hands", "clock")}
        arrays["waiting"] = arrays["waiting"][:0]
    return state.with_parts(groups=DetectorState(facts, arrays))


def _calmed(state: DetectorState) -> DetectorState:
    """Its incidents were resolved when it was set aside. A scan that was in one starts afresh."""
    assert state.groups
    arrays = dict(state.groups.arrays)
    for prefix in (RESIDUAL, WHOLE):
        is_open = arrays[prefix + "own"]["stage"] == OPEN
        for name in [name for name in arrays if name.startswith(prefix)]:
            arrays[name] = arrays[name].copy()
            arrays[name][is_open] = np.zeros((), arrays[name].dtype)
    arrays["members"] = arrays["members"].copy()
    arrays["members"]["is_suspect"] = False
    arrays["waiting"] = arrays["waiting"][:0]
    facts = state.groups.facts | msgspec.to_builtins(Facts())
    return state.with_parts(groups=DetectorState(facts, arrays))
