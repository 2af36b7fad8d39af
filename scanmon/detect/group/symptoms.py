"""Makes symptoms of what the kernel has found beside members' peers, and in a group as a whole."""

import numpy as np
from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime
from scanmon.detect import wording as own_wording
from scanmon.detect.alerts import abandoned, finite, incident_id
from scanmon.detect.group import wording
from scanmon.detect.group.causes import Cause
from scanmon.detect.group.kernel import Work
from scanmon.detect.group.naming import Source, Symptom
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import Roster
from scanmon.detect.group.suspects import Suspects
from scanmon.detect.learned.state import CALM, OPEN, Sensor
from scanmon.detect.scanner import ACCEPTED, OPENED, RESOLVED, SPREAD
from scanmon.stats.jit import Record

IDLE = "it has been idle too long"


class Symptoms:
    def __init__(self, plan: GroupPlan, roster: Roster, causes: dict[str, list[Cause]]) -> None:
        self._settings, self._roster, self._causes = plan.settings, roster, causes
        self._suspects = Suspects(plan, roster)

    def of_tick(self, group: str, work: Work, changes: int, whole_changes: int) -> list[Symptom]:
        symptoms = []
        for change, onset in zip(work.changes[:changes], work.onsets.tolist(), strict=False):
            sensor = self._roster.members.names[work.readings.slot[change["row"]]]
            symptoms += self._changed(group, sensor, change, onset)
        for change in work.whole_changes[:whole_changes]:
            onset = self._now(group) - (int(change["window"]) - 1) * self._settings.interval.ns
            symptoms += self._changed(group, None, change, onset)
        return symptoms

    def pause(self, group: str, terms: Record) -> list[Symptom]:
        """Ends those of members in maintenance. One that outlasts it is found anew."""
        roster, symptoms = self._roster, []
        numbers = terms["sensor"][np.isnan(terms["value"])].tolist()
        muted = {roster.members.names[number] for number in numbers}
        for cause, symptom in self._open(group) if muted else ():
            if (sensor := symptom.alert.sensor or cause.alert.sensor) in muted:
                alert = abandoned(replace(symptom.alert, sensor=sensor), self._now(group), "")
                alert = replace(alert, summary=own_wording.suspension(alert))
                alert = replace(alert, sensor=symptom.alert.sensor)
                symptoms.append(Symptom(symptom.source, alert, may_return=False))
                if symptom.source == "whole":
                    _start_afresh(roster.state.wholes, roster.groups.slot_of[group])
        for number in numbers:
            _start_afresh(roster.state.residuals, number)
        return symptoms

    def abandon(self, group: str, sensors: list[str]) -> list[Symptom]:
        are_all = len(sensors) == len(self._roster.names_in[group])
        return [
            Symptom(each.source, abandoned(each.alert, self._now(group), IDLE), may_return=False)
            for _, each in self._open(group)
            if are_all or each.alert.sensor in sensors
        ]

    def _open(self, group: str) -> list[tuple[Cause, Symptom]]:
        causes = self._causes.get(group, ())
        return [(c, each) for c in causes for each in c.symptoms.values() if each.source != "own"]

    def _now(self, group: str) -> int:
        return int(self._roster.group(group)["time"])

    def _changed(self, group: str, sensor: str | None, change: Record, onset: int) -> list[Symptom]:
        _, kind, status, sign, ends_at, window, *measures = change.item()
        observed, expected, score, threshold = map(finite, measures)
        source: Source = "peers" if sensor else "whole"
        now = self._now(group)
        if status != OPENED:
            end = ends_at if status == RESOLVED else now
            return [
                Symptom(source, _ending(cause, symptom, end, is_accepted=status == ACCEPTED))
                for cause, symptom in self._open(group)
                if symptom.alert.sensor == sensor
            ]
        if kind == SPREAD and sign < 0:  # to follow its peers more closely is no fault
            return []
        reading = self._suspects.mean_reading(sensor, window) if sensor else observed
        if kind == SPREAD:
            reading = observed
        alert = Alert(
            id=incident_id(source, sensor or group, now),
            status="firing",
            monitor=self._settings.name,
            labels={},
            kind="spread" if kind == SPREAD else "shift",
            sensor=sensor,
            direction="up" if sign > 0 else "down",
            detected_at=as_datetime(now),
            starts_at=as_datetime(min(onset, now)),
            window=window,
            observed=finite(reading),
            expected=finite(reading - (observed - expected)),
            score=abs(score),
            threshold=abs(threshold),
            summary="",
        )
        return [Symptom(source, alert)]


def _ending(cause: Cause, symptom: Symptom, time: int, *, is_accepted: bool) -> Alert:
    alert = replace(symptom.alert, status="resolved", ends_at=as_datetime(time))
    named = replace(alert, sensor=alert.sensor or cause.alert.sensor)
    return replace(alert, summary=wording.agreement(named, is_accepted=is_accepted))


def _start_afresh(scanned: Sensor, row: int) -> None:
    own = scanned.own[row]
    if own["stage"] == OPEN:
        scanned.baseline[row] = scanned.onset[row]
        scanned.levels["sums"][row] = 0
        own["stage"], own["restarted"], own["until"] = CALM, True, 0
