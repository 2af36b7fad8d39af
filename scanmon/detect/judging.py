"""Carries out a verdict on a detector's parts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime, as_nanoseconds
from scanmon.detect import incidents, wording
from scanmon.detect.alerts import finite, incident_id
from scanmon.detect.group.groups import Groups
from scanmon.detect.intake import gaps
from scanmon.detect.past import Past, Unannounced
from scanmon.detect.plan import Plan
from scanmon.detect.slots import Slots
from scanmon.detect.stated.verdicts import (
    LEEWAY,
    Following,
    Tolerances,
    Tolerated,
    Verdict,
    check_verdict,
    suspects,
)
from scanmon.errors import InputError
from scanmon.stats.jit import Record


@dataclass(frozen=True)
class Judge:
    plan: Plan
    slots: Slots
    past: Past
    tolerances: Tolerances
    firing: Mapping[str, Alert]  # by id
    go_on_as: Callable[[Alert, Alert], None]  # gives an open incident another opening alert
    groups: Groups | None

    def carry_out(self, alert: Alert, verdict: Verdict) -> list[Alert]:
        is_open = alert.id in self.firing
        check_verdict(alert, verdict, is_open=is_open)
        # What is said of a group's silence or of its new level holds for all that are involved.
        is_of_all = alert.kind == "silence" or verdict == "accept"
        involved = self.firing.get(alert.id, alert).members if is_of_all else None
        slot_of = self.slots.slot_of
        slots = [slot_of[name] for name in involved or suspects(alert) if name in slot_of]
        if not slots:
            raise InputError("the sensor of this incident is no longer watched")
        timing = self.slots.arrays["gate"][slots[0]]
        now = max(as_datetime(timing["last_time"]), alert.detected_at)
        if is_open:
            alert = self._at_its_clearest(self.firing[alert.id], slots[0])
        event = None
        if alert.kind == "silence":
            self._judge_silence(alert, verdict, slots, now)
        elif verdict == "false":
            lasted = as_nanoseconds(alert.ends_at or now) - as_nanoseconds(alert.starts_at)
            event = Tolerated.of(alert, round(lasted / max(timing["usual_gap"], 1.0)) + 1)
            self.tolerances.add(event)
        elif str(alert.kind) != "limit":
            self._teach(alert, verdict, slots)
        return [self._resolve(alert, verdict, event, now)] if is_open and verdict != "real" else []

    def _incident(self, slot: int) -> Record:
        return self.plan.scanner.incident(self.plan.scanner_state(self.slots.arrays), slot)

    def _at_its_clearest(self, alert: Alert, slot: int) -> Alert:
        incident = self._incident(slot)
        if alert.kind not in ("shift", "spread") or alert.members or incident["sign"] == 0:
            return alert
        observed, expected = finite(incident["observed"]), finite(incident["expected"])
        return replace(alert, window=int(incident["window"]), observed=observed, expected=expected)

    def _teach(self, alert: Alert, verdict: Verdict, slots: list[int]) -> None:
        settings, state = self.plan.settings, self.plan.scanner_state(self.slots.arrays)
        if verdict == "accept" and settings.baseline and settings.family == "bernoulli":
            raise InputError("a stated `baseline` of the bernoulli family cannot be relearned")
        for slot in slots:
            if verdict == "real":
                self.plan.scanner.confirm(state, slot, alert)
            else:
                self._incident(slot)["opened_at"] = incidents.LONG_AGO
        if self.groups:
            self.groups.teach(alert, verdict)
        if verdict == "real":
            self.tolerances.withdraw(alert)

    def _judge_silence(
        self, alert: Alert, verdict: Verdict, slots: list[int], now: datetime
    ) -> None:
        if verdict == "false" and self.plan.settings.of_sensor(alert.sensor or "").silence.duration:
            raise InputError("`silence` says how long a gap may be: raise it instead")
        lasted = as_nanoseconds(alert.ends_at or now) - as_nanoseconds(alert.starts_at)
        for slot in slots:
            timing = self.slots.arrays["gate"][slot]
            if verdict == "false":
                gaps.tolerate(timing, LEEWAY * lasted)
            elif verdict == "real":
                gaps.forbid_habit(timing)

    def _resolve(
        self, alert: Alert, verdict: Verdict, event: Tolerated | None, now: datetime
    ) -> Alert:
        """The scanner follows the incident to its end, under an id that nobody knows."""
        firing = self.firing[alert.id]
        if not (event and self.groups and self.groups.withdraw(firing)):
            hidden = replace(firing, id=incident_id(alert.id, verdict))
            self.go_on_as(firing, hidden)
            following = Following(replace(event, readings=None)) if event else None
            self.past.unannounced[hidden.id] = Unannounced(
                hidden, following=following, is_accepted=following is None
            )
        alert = replace(alert, status="resolved", ends_at=now)
        return replace(alert, summary=wording.judgement(alert, verdict))
