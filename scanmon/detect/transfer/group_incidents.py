"""Keeps open incidents going, under the ids that were paged, when sensors leave or join groups.

In a group, a sensor's own incident is hidden behind the group's. When the group is dissolved, the
culprit's own incident takes the id that was paged. When a sensor is enrolled, its incident becomes
the group's, and goes on as a symptom under an id that nobody knows.
"""

from collections.abc import Collection, Iterator

import msgspec
import numpy as np
from msgspec.structs import replace

from scanmon.alert import GROUP_LABEL, Alert, as_nanoseconds
from scanmon.detect.alerts import incident_id
from scanmon.detect.group.causes import Cause
from scanmon.detect.group.groups import Facts
from scanmon.detect.group.naming import Symptom
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import Roster
from scanmon.detect.past import Past, Unannounced
from scanmon.detect.status import DetectorState


def firing(state: DetectorState) -> list[Alert]:
    """The open incidents of its groups."""
    return Facts.of(state.groups).firing()


def held(state: DetectorState) -> list[Alert]:
    """Its members' own alerts that wait for their tick to close."""
    return [one.alert for each in Facts.of(state.groups).held.values() for one in each]


def dissolved(
    state: DetectorState, kept: Collection[str], plan: GroupPlan | None
) -> tuple[DetectorState, list[Alert]]:
    """Gives the incidents of all but the `kept` groups back to their sensors.

    Also returns those that no page stands for any more. The groups' own part is left as it is.
    """
    if state.groups is None:
        return state, []
    facts, past = Facts.of(state.groups), Past.of(state)
    group_of = {name: group for group, names in state.members.items() for name in names}
    own = {alert.id: _in(alert, group_of.get(alert.sensor or "")) for alert in state.firing}
    ending = {alert.id for alert in held(state) if alert.status == "resolved"}
    orphans = [
        one.alert.id
        for group in facts.held.keys() - set(kept)
        for one in facts.held[group]
        if one.alert.id not in ending
    ]
    orphans += [
        id
        for id, alert in own.items()
        if alert.sensor in facts.context and not (plan and plan.is_context(alert.sensor))
    ]
    for paged, ids in _behind(facts, kept):
        behind = [own[id] for id in ids if id in own]
        heirs = [a for a in behind if (a.sensor, a.kind) == (paged.sensor, paged.kind)]
        for alert in behind:
            past.unannounced[alert.id] = Unannounced(alert, is_accepted=True)
        if heirs:
            same = ("id", "labels", "group", "starts_at", "detected_at")
            own[heirs[0].id] = replace(heirs[0], **{name: getattr(paged, name) for name in same})
            del past.unannounced[heirs[0].id]
        elif behind:
            clearest = max(behind, key=lambda alert: alert.score / alert.threshold)
            if untold := past.unannounced.get(paged.id):
                past.unannounced[clearest.id] = replace(untold, alert=clearest)
            else:
                del past.unannounced[clearest.id]
                orphans.append(clearest.id)
    for id in (orphans := sorted(own.keys() & orphans)):
        alone = replace(own[id], id=incident_id(id, "alone"), group=None, members=None)
        own[id] = _in(alone, plan.group_of(alone.sensor or "") if plan else None)
    changed = {"firing": list(own.values()), "past": past}
    state = state._replace(facts=state.facts | msgspec.to_builtins(changed))
    return state, [own[id] for id in orphans]


def quietly_dissolved(
    state: DetectorState, kept: Collection[str], plan: GroupPlan | None
) -> DetectorState:
    """What no page stands for any more is announced when live readings show that it goes on."""
    state, orphans = dissolved(state, kept, plan)
    past = Past.of(state)
    past.unannounced |= {alert.id: Unannounced(alert) for alert in orphans}
    return state._replace(facts=state.facts | {"past": msgspec.to_builtins(past)})


def enrolled(state: DetectorState, plan: GroupPlan) -> DetectorState:
    """Puts every sensor in its group, and makes the groups' incidents agree with the sensors'."""
    roster, facts, own = Roster(plan, state.groups), Facts.of(state.groups), state.firing
    roster.numbers(state.facts["names"], np.fromiter(state.slot_of.values(), np.int32))
    _give_roles(roster, plan)
    facts.context = {a.sensor or "" for a in own if plan.is_context(a.sensor or "")}
    blamed = _culprits(facts)
    _prune(facts, plan, {alert.id for alert in own})
    hidden = facts.hidden()
    for place, alert in enumerate(own):
        group = roster.group_of(alert.sensor)
        if group is None or alert.id in hidden or alert.sensor in facts.context:
            continue
        own[place] = paged = _in(_moved(alert, group), group)
        if alert.kind not in ("silence", "limit"):  # which are paged as they are
            symptom = Symptom("own", replace(paged, id=incident_id(alert.id, "symptom")))
            since, own[place] = as_nanoseconds(alert.detected_at), symptom.alert
            cause = Cause(paged, paged.summary, "own", since, is_paged=True)
            cause.symptoms[symptom.key] = symptom
            facts.causes.setdefault(group, []).append(cause)
    for group, causes in facts.causes.items():
        for cause in causes:
            cause.alert = _moved(cause.alert, group)
    for group, outages in facts.outages.items():
        for outage in outages:
            outage.alert = _moved(outage.alert, group)
    blamed -= _culprits(facts)
    cleared = [number for name, number in roster.members.slot_of.items() if name in blamed]
    roster.state.members["is_suspect"][cleared] = False

    past = Past.of(state)
    waiting = (one.alert for each in facts.held.values() for one in each)
    watched = (alert for alert in own if alert.sensor not in facts.context)
    still_open = {alert.id for alert in (*watched, *facts.firing(), *waiting)}
    past.unannounced = {id: each for id, each in past.unannounced.items() if id in still_open}
    named, arrays = roster.export()
    part = DetectorState(named | msgspec.to_builtins(facts), arrays)
    changed = msgspec.to_builtins({"firing": own, "past": past})
    return state._replace(facts=state.facts | changed).with_parts(groups=part)


def _culprits(facts: Facts) -> set[str | None]:
    return {cause.alert.sensor for causes in facts.causes.values() for cause in causes}


def _behind(facts: Facts, kept: Collection[str]) -> Iterator[tuple[Alert, list[str]]]:
    """The other groups' pages, each with the ids of the members' incidents that it stands for."""
    for group, causes in facts.causes.items():
        for cause in causes if group not in kept else ():
            yield cause.alert, [symptom.alert.id for symptom in cause.symptoms.values()]
    for group, outages in facts.outages.items():
        for outage in outages if group not in kept else ():
            yield outage.alert, [alert.id for alert in outage.absorbed.values()]


def _in(alert: Alert, group: str | None) -> Alert:
    return replace(alert, group=group, members=[alert.sensor or ""]) if group else alert


def _moved(alert: Alert, group: str) -> Alert:
    """It keeps the label that it was paged with, or Alertmanager would page it again."""
    if alert.group == group:
        return alert
    return replace(alert, group=group, labels={GROUP_LABEL: alert.group or ""} | alert.labels)


def _give_roles(roster: Roster, plan: GroupPlan) -> None:
    """A member that becomes context, or stops being it, remains a peer of the others."""
    state = roster.state
    for name, number in roster.members.slot_of.items():
        member, is_context = state.members[number], bool(plan.is_context(name))
        if member["is_context"] != is_context:
            place = roster.groups.slot_of[roster.group_of(name) or ""]
            state.groups["size"][place] -= member["is_counted"]
            member["is_context"], member["is_counted"] = is_context, False
            member["is_suspect"] = False
            for array in (*state.residuals, state.histories):
                array[number] = np.zeros((), array.dtype)


def _prune(facts: Facts, plan: GroupPlan, own: set[str]) -> None:
    """Drops what waits for the end of a member's incident that will not come."""
    waiting = (one.alert for each in facts.held.values() for one in each)
    ending = own | {alert.id for alert in waiting if alert.status == "resolved"}

    def is_watched(alert: Alert) -> bool:
        return alert.sensor is None or not plan.is_context(alert.sensor)

    def will_end(alert: Alert, source: str = "own") -> bool:
        return is_watched(alert) and (source != "own" or alert.id in ending)

    for group, each in facts.held.items():
        facts.held[group] = [one for one in each if will_end(one.alert)]
    for group, causes in facts.causes.items():
        for cause in causes:
            symptoms = cause.symptoms.items()
            cause.symptoms = {key: s for key, s in symptoms if will_end(s.alert, s.source)}
        facts.causes[group] = [c for c in causes if c.symptoms and is_watched(c.alert)]
    for group, outages in facts.outages.items():
        facts.outages[group] = []
        for outage in outages:
            gone = {name for name, alert in outage.absorbed.items() if not will_end(alert)}
            outage.absorbed = {n: alert for n, alert in outage.absorbed.items() if n not in gone}
            outage.silent = [name for name in outage.silent if name not in gone]
            if outage.absorbed or not gone:
                facts.outages[group].append(outage)
    for table in (facts.held, facts.causes, facts.outages):
        for group in [group for group, each in table.items() if not each]:
            del table[group]
