"""From a cause's symptoms to the alert that names the member likeliest to be at fault."""

import math
from typing import Literal

import msgspec
from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime
from scanmon.config.monitor import MonitorSettings
from scanmon.detect.alerts import finite, incident_id
from scanmon.detect.group import wording
from scanmon.detect.group.suspects import Suspects

Source = Literal["own", "peers", "whole"]
MOST_TRACED = 8  # symptoms whose members' peers come under suspicion too


class Symptom(msgspec.Struct):
    source: Source
    alert: Alert  # its `sensor` is None for the whole
    may_return: bool = True  # False where it ends because its member is no longer watched

    @property
    def key(self) -> str:
        return f"{self.source} {self.alert.kind} {self.alert.sensor or ''}"


def name_culprit(
    settings: MonitorSettings, suspects: Suspects, group: str, symptoms: list[Symptom], now: int
) -> tuple[Alert, str, Source]:
    """The alert, its sentence, and the source of that. Sorts `symptoms`, the most suspect first."""
    names = sorted({each.alert.sensor for each in symptoms if each.alert.sensor})
    names = names or [suspects.most_restless(group)]
    for symptom in [each for each in symptoms if each.source == "peers"][:MOST_TRACED]:
        names += suspects.free(suspects.rivals(symptom.alert.sensor or ""))
    suspicion = dict(zip(names, suspects.suspicion(names).tolist(), strict=True))
    culprit = max(suspicion, key=lambda name: suspicion[name])
    symptoms.sort(key=lambda each: -suspicion.get(each.alert.sensor or "", -math.inf))
    its_own = [each for each in symptoms if each.alert.sensor == culprit]
    clearest = max(its_own or symptoms, key=lambda each: each.alert.score / each.alert.threshold)
    stated = settings.of_sensor(culprit)
    alert = replace(
        clearest.alert,
        id=incident_id(settings.name, group, culprit, clearest.alert.id, now),
        group=group,
        sensor=culprit,
        members=[culprit],
        labels=stated.labels,
        unit=stated.unit,
    )
    return *_worded(suspects, alert, clearest, stated.timezone, now), clearest.source


def _worded(
    suspects: Suspects, alert: Alert, symptom: Symptom, timezone: str, now: int
) -> tuple[Alert, str]:
    culprit, is_its_own = alert.sensor or "", symptom.alert.sensor == alert.sensor
    is_fresh = symptom.alert.detected_at == as_datetime(now) or alert.kind == "spread"
    if is_its_own and symptom.source == "peers" and is_fresh:
        return alert, wording.disagreement(alert, timezone)
    window, distance, span = suspects.departure(culprit)
    observed = suspects.mean_reading(culprit, window)
    beside_peers = replace(
        alert,
        direction="up" if distance > 0 else "down",
        window=window,
        observed=finite(observed),
        expected=finite(observed - distance),
    )
    if is_its_own and symptom.source == "own":
        tells = alert.kind == "shift" and distance and suspects.rivals(culprit)
        return alert, alert.summary + (wording.implied(beside_peers) if tells else "")
    if symptom.source == "whole":
        return beside_peers, wording.unrest(beside_peers, timezone)
    beside_peers = replace(beside_peers, kind="shift", starts_at=as_datetime(now - span))
    return beside_peers, wording.disagreement(beside_peers, timezone)
