"""Makes one incident of all that one cause does to a group.

A *symptom* is an incident of one member by its own views or beside its peers, or one of the group
as a whole. A cause lasts as long as any of its symptoms.
"""

from typing import Literal

import msgspec
from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime, as_nanoseconds
from scanmon.detect.alerts import finite, incident_id
from scanmon.detect.group import tuning, wording
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import Roster
from scanmon.detect.group.suspects import Suspects

Source = Literal["own", "peers", "whole"]


class Symptom(msgspec.Struct):
    source: Source
    alert: Alert  # its `sensor` is None for the whole

    @property
    def key(self) -> str:
        return f"{self.source} {self.alert.kind} {self.alert.sensor or ''}"


class Cause(msgspec.Struct):
    alert: Alert  # as it was paged, with the members that it has by now
    sentence: str  # without those members
    source: Source  # of that sentence
    spread_at: int  # when it last reached another member
    symptoms: dict[str, Symptom] = {}  # the open ones, by key
    ending: Alert | None = None  # of the symptom that speaks for it, if any has ended

    @property
    def members(self) -> list[str]:
        return self.alert.members or []


class Causes:
    def __init__(self, plan: GroupPlan, roster: Roster, open: dict[str, list[Cause]]) -> None:
        self._settings, self._roster, self._suspects = plan.settings, roster, Suspects(plan, roster)
        self.open = open  # by group

    def settle(self, group: str, symptoms: list[Symptom], now: int) -> list[Alert]:
        """Takes the symptoms that opened or ended in one tick, each member's in order."""
        causes, new = self.open.setdefault(group, []), dict[str, Symptom]()
        brief = []  # those that end in the tick in which they open
        for symptom in symptoms:
            if symptom.alert.status == "firing":
                new[symptom.key] = symptom
            elif symptom.key in new:
                brief.append(symptom)
            else:
                self._end(causes, symptom)
        alerts, unexplained = [], []
        for symptom in new.values():
            if cause := next(
                (c for c in reversed(causes) if self._explains(c, symptom, now)), None
            ):
                self._add(cause, [symptom], now)
            else:
                unexplained.append(symptom)
        if unexplained:
            causes.append(self._begin(group, unexplained, now))
            alerts.append(causes[-1].alert)
        for symptom in brief:
            if symptom.alert.id == new[symptom.key].alert.id:
                self._end(causes, symptom)
        ended = [_resolution(cause) for cause in causes if not cause.symptoms]
        self._mark_suspects(causes)
        self.open[group] = [cause for cause in causes if cause.symptoms]
        if not self.open[group]:
            del self.open[group]
        return ended + alerts if not brief else alerts + ended

    def _end(self, causes: list[Cause], symptom: Symptom) -> None:
        for cause in causes:
            if cause.symptoms.pop(symptom.key, None):
                ending, last = symptom.alert, cause.ending or symptom.alert
                ends_at = max(each.ends_at or each.detected_at for each in (ending, last))
                speaks = ending.sensor == cause.alert.sensor or last.sensor != cause.alert.sensor
                cause.ending = replace(ending if speaks else last, ends_at=ends_at)

    def _mark_suspects(self, causes: list[Cause]) -> None:
        for cause in sorted(causes, key=lambda cause: bool(cause.symptoms)):
            culprit = cause.alert.sensor or ""
            if culprit in self._roster.members.slot_of:
                is_off = any(each.alert.sensor == culprit for each in cause.symptoms.values())
                is_lone = not self._is_wide(cause)
                self._roster.member(culprit)["is_suspect"] = is_off and is_lone

    def _is_wide(self, cause: Cause) -> bool:
        size = len(self._roster.names_in.get(cause.alert.group or "", ()))
        return len(cause.members) >= max(tuning.TUNING.wide, size / 16)

    def _explains(self, cause: Cause, symptom: Symptom, now: int) -> bool:
        T, alert, sensor = tuning.TUNING, symptom.alert, symptom.alert.sensor
        if sensor is None:
            return True
        if sensor in cause.members:
            # A lone sensor's new and worse fault takes over from its last, as outside groups.
            is_replaced = cause.ending and cause.ending.sensor == sensor and not cause.symptoms
            return not is_replaced or len(cause.members) > 1
        since = max(
            as_nanoseconds(alert.starts_at),
            now - (now - as_nanoseconds(alert.starts_at)) // int(T.reach),
        )
        waited = (since - cause.spread_at) / self._settings.interval.ns
        if waited <= T.near:
            return True
        correlation = self._suspects.correlation(sensor, cause.members)
        spreading = (
            cause.spread_at - as_nanoseconds(cause.alert.starts_at)
        ) / self._settings.interval.ns
        if self._is_wide(cause) or "whole" in (cause.source,):
            return correlation > T.related or waited <= T.spreading * spreading
        return correlation > T.related and waited <= T.near * T.echo

    def _add(self, cause: Cause, symptoms: list[Symptom], now: int) -> None:
        cause.symptoms |= {symptom.key: symptom for symptom in symptoms}
        names = (symptom.alert.sensor for symptom in symptoms if symptom.alert.sensor)
        members = list(dict.fromkeys([*cause.members, *names]))
        if members != cause.members:
            cause.spread_at = now
        summary = cause.sentence + wording.involved(members)
        cause.alert = replace(cause.alert, members=members, summary=summary)

    def _begin(self, group: str, symptoms: list[Symptom], now: int) -> Cause:
        names = sorted({symptom.alert.sensor for symptom in symptoms if symptom.alert.sensor})
        rivals = names or [self._suspects.most_restless(group)]
        for symptom in symptoms[:8]:
            if symptom.source == "peers":
                rivals = rivals + self._suspects.rivals(symptom.alert.sensor or "")
        rivals = [
            n
            for n in dict.fromkeys(rivals)
            if not self._roster.member(n)["is_context"]
            and (n in names or not self._roster.member(n)["is_suspect"])
        ] or rivals
        suspicion = dict(zip(rivals, self._suspects.suspicion(rivals).tolist(), strict=True))
        culprit = max(rivals, key=lambda name: suspicion[name])
        symptoms.sort(key=lambda each: -suspicion.get(each.alert.sensor or "", 0.0))
        own = [each for each in symptoms if each.alert.sensor == culprit]
        clearest = max(own or symptoms, key=lambda each: each.alert.score / each.alert.threshold)
        alert, sentence = self._naming(group, culprit, clearest, now)
        cause = Cause(alert, sentence, clearest.source, now)
        self._add(cause, symptoms, now)
        return cause

    def _naming(self, group: str, culprit: str, symptom: Symptom, now: int) -> tuple[Alert, str]:
        own = self._settings.of_sensor(culprit)
        alert = replace(
            symptom.alert,
            id=incident_id(self._settings.name, group, culprit, "cause", now),
            group=group,
            sensor=culprit,
            members=[culprit],
            labels=own.labels,
            unit=own.unit,
        )
        is_its_own = symptom.alert.sensor == culprit
        if is_its_own and symptom.source == "peers":
            return alert, wording.disagreement(alert, own.timezone)
        window, distance = self._suspects.departure(culprit)
        observed = self._suspects.mean_reading(culprit, window)
        beside_peers = replace(
            alert,
            direction="up" if distance > 0 else "down",
            window=window,
            observed=finite(observed),
            expected=finite(observed - distance),
        )
        if is_its_own:
            tells = alert.kind == "shift" and distance and self._suspects.rivals(culprit)
            return alert, alert.summary + (wording.implied(beside_peers) if tells else "")
        if symptom.source == "whole":
            return beside_peers, wording.unrest(beside_peers, own.timezone)
        start = now - (window - 1) * int(self._roster.member(culprit)["gap"])
        starts_at = min(as_datetime(start), alert.detected_at)
        beside_peers = replace(beside_peers, kind="shift", starts_at=starts_at)
        return beside_peers, wording.disagreement(beside_peers, own.timezone)


def _resolution(cause: Cause) -> Alert:
    alert, ending = cause.alert, cause.ending or cause.alert
    if cause.source == "own" and (ending.sensor, ending.kind) == (alert.sensor, alert.kind):
        figures = ("window", "observed", "expected", "score", "threshold")
        alert = replace(alert, **{name: getattr(ending, name) for name in figures})
    ends_at = max(ending.ends_at or alert.detected_at, alert.starts_at)
    summary = ending.summary + wording.involved(cause.members)
    return replace(alert, status="resolved", ends_at=ends_at, summary=summary)
