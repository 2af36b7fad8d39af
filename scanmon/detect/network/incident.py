"""One fault of a region, from its opening to its end."""

import math

import msgspec
import numpy as np
from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime
from scanmon.detect import incidents as rule
from scanmon.detect.alerts import finite, incident_id
from scanmon.detect.network import wording
from scanmon.detect.network.history import History
from scanmon.detect.network.members import refine
from scanmon.detect.network.null.known import Mask
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.search import Finding
from scanmon.detect.network.terms import Law
from scanmon.stats.jit import Record, loop
from scanmon.stats.regions.family import Indices

MEASURES = ("count", "value", "expected")


class Saved(msgspec.Struct):
    alert: Alert
    members: list[int]
    course: list[int | float]
    slack: float
    faulty: list[float]
    calm: list[float]
    strongest: list[int] = []  # the members at its strongest, and all that it has reached since
    strength: float = 0.0
    review_at: int = 0  # in faulty ticks


class Incident:
    """It ends by the rule of a single sensor's incident, applied to its members' common course."""

    def __init__(self, plan: NetworkPlan, history: History, saved: Saved) -> None:
        self._plan, self._history = plan, history
        self.alert = saved.alert
        self.members = np.array(saved.members, np.intp)
        self.is_near = np.zeros(len(plan.layout), bool)  # by sensor
        self.is_near[plan.layout.vicinity(self.members)] = True
        self._course = np.array([tuple(saved.course)], rule.INCIDENT)
        self._slack, self._strength, self._review_at = saved.slack, saved.strength, saved.review_at
        self._strongest = np.array(saved.strongest or saved.members, np.intp)
        self._faulty, self._calm = np.array(saved.faulty), np.array(saved.calm)  # sums of MEASURES

    @classmethod
    def open(
        cls, plan: NetworkPlan, history: History, finding: Finding, time: int, shift: float
    ) -> "Incident":
        """`shift` is the course that the fault has kept over the finding's window."""
        members, sign, window, score, threshold = finding
        settings = plan.settings
        observed, expected = history.means(window, members)
        onset = history.onset(members, sign, 2 * window.length + 4)
        units = {settings.of_sensor(plan.layout.names[member]).unit for member in members.tolist()}
        alert = Alert(
            id=incident_id(settings.name, plan.layout.names[members[0]], "region", sign, time),
            status="firing",
            monitor=settings.name,
            labels=settings.labels,
            kind="region",
            sensor=None,
            direction="up" if sign > 0 else "down",
            detected_at=as_datetime(time),
            starts_at=as_datetime(min(onset, time)),
            window=window.length,
            observed=finite(observed),
            expected=finite(expected),
            score=finite(score),
            threshold=finite(threshold),
            summary="",
            unit=units.pop() if len(units) == 1 else None,
        )
        course = np.zeros(1, rule.INCIDENT)
        _begin(course, time, window.length, sign * max(abs(shift), 1e-3) * window.length)
        deviation = max(abs(alert.observed - alert.expected), settings.min_deviation, 1e-300)
        slack = 0.75 * abs(shift) * settings.min_deviation / deviation
        totals = history.totals(window, members)
        faulty = [finite(sum(totals[name].tolist())) for name in MEASURES]
        saved = Saved(alert, [], list(course[0].item()), slack, faulty, [0.0] * 3)
        incident = cls(plan, history, replace(saved, review_at=2 * window.length))
        incident.grow(members, time)
        return incident

    @property
    def sign(self) -> int:
        return int(self._course[0]["sign"])

    def grow(self, members: Indices, time: int) -> None:
        layout = self._plan.layout
        self.members = np.union1d(self.members, members).astype(np.intp)
        self._strongest = np.union1d(self._strongest, members).astype(np.intp)
        self.is_near[:] = False
        self.is_near[layout.vicinity(self.members)] = True
        alert = self._with_members(self.members)
        has_grown = alert.detected_at != as_datetime(time)
        sentence = wording.growth if has_grown else wording.opening
        summary = sentence(
            alert, self._plan.settings.timezone, of_spread=self._history.holds_squares
        )
        self.alert = replace(alert, summary=summary)
        _extend(self._course, time)

    def review(self, muted: Mask) -> None:
        """Whenever its age has doubled, asks anew which sensors the fault has reached."""
        ticks, calm = (int(self._course[0][name]) for name in ("faulty_readings", "calm_readings"))
        if calm or ticks < self._review_at:
            return
        self._review_at, window = 2 * ticks, self._history.latest((ticks + 1) // 2)
        excess, weight = (np.where(muted, 0, sums) for sums in (window.excess, window.weight))
        law, layout = Law.of(self._plan.settings), self._plan.layout
        members = refine(layout, law, self._strongest, self.sign, excess, weight)
        strength = self.sign * law.score(excess[members].sum(), weight[members].sum())
        if strength > max(self._strength, self.alert.threshold):
            unjudged = self._strongest[muted[self._strongest]]
            self._strongest, self._strength = np.union1d(members, unjudged), strength

    def is_over(self, time: int, course: float, skewness: float, sums: Record) -> bool:
        """Follows the incident through a tick, at which its members had these SUMS."""
        over = _is_over(self._course, time, course, skewness, self._slack)
        with np.errstate(over="ignore", invalid="ignore"):
            self._calm += [sums[name].sum() for name in MEASURES]
            if self._course[0]["calm_readings"] == 0:
                self._faulty, self._calm = self._faulty + self._calm, np.zeros(3)
        return over

    def has_lasted(self, time: int, wait: int) -> bool:
        course = self._course[0]
        return bool(course["calm_readings"] == 0 and time - int(course["opened_at"]) >= wait)

    def resolution(self, *, accepted: bool) -> Alert:
        """With the figures of the whole faulty stretch."""
        course = self._course[0]
        ticks = int(course["faulty_readings"])
        observed, expected = self._history.as_means(*self._faulty)
        alert = replace(
            self._with_members(self._strongest),
            status="resolved",
            ends_at=max(as_datetime(course["ends_at"]), self.alert.starts_at),
            window=ticks,
            observed=finite(observed),
            expected=finite(expected),
            score=max(finite(course["faulty_sum"] / math.sqrt(ticks)), self.alert.score),
        )
        sentence = wording.acceptance if accepted else wording.closing
        return replace(alert, summary=sentence(alert, of_spread=self._history.holds_squares))

    def save(self) -> Saved:
        faulty, calm = ([finite(total) for total in sums] for sums in (self._faulty, self._calm))
        course = list(self._course[0].item())
        strongest = self._strongest.tolist(), self._strength, self._review_at
        return Saved(
            self.alert, self.members.tolist(), course, self._slack, faulty, calm, *strongest
        )

    def _with_members(self, members: Indices) -> Alert:
        centre, extent = self._plan.layout.locate(members)
        names = [self._plan.layout.names[member] for member in members.tolist()]
        return replace(self.alert, members=names, centre=centre, extent=extent)


@loop
def _begin(course: Record, time: int, window: int, total: float) -> None:
    rule.begin(course[0], time, window, total)


@loop
def _extend(course: Record, time: int) -> None:
    rule.extend(course[0], time)


@loop
def _is_over(course: Record, time: int, standard: float, skewness: float, slack: float) -> bool:
    return rule.is_over(course[0], time, standard, skewness, slack)
