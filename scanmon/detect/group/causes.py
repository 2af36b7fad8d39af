"""Makes one incident of all that one cause does to a group.

A *symptom* is an incident of one member by its own views or beside its peers, or one of the group
as a whole. A cause gathers the symptoms that come together, and lasts as long as any of them.
"""

import msgspec
from msgspec.structs import replace

from scanmon.alert import Alert, as_datetime, as_nanoseconds
from scanmon.config.values import DAY, SECOND
from scanmon.detect.group import tuning, wording
from scanmon.detect.group.naming import Source, Symptom, name_culprit
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import Roster
from scanmon.detect.group.suspects import Suspects
from scanmon.detect.stated.verdicts import LEEWAY, Tolerances
from scanmon.stats.jit import Record

LONGEST_PERIOD = 365 * DAY
REVIEW = 4  # ticks between looks at a cause that is not yet paged


class Cause(msgspec.Struct):
    alert: Alert  # as it was paged, with the members that it has by now
    sentence: str  # without those members
    source: Source  # of that sentence
    stirred_at: int  # when its latest symptom opened
    review_at: int = 0  # when to ask again whether to page it, or whether it is over
    is_paged: bool = False
    is_accepted: bool = False  # by an operator, so that any further symptom is news
    is_tolerated: bool = False  # it has been like an event that was called false
    excused: float = 0.0  # the distance at which an operator called it false
    symptoms: dict[str, Symptom] = {}  # the open ones, by key
    calm_since: dict[str, int] = {}  # by member: when a symptom of it last ended
    ending: Alert | None = None  # of the symptom that speaks for it, if any has ended

    @property
    def members(self) -> list[str]:
        return self.alert.members or []

    @property
    def symptomatic(self) -> list[str]:
        sensors = (symptom.alert.sensor for symptom in self.symptoms.values())
        return list(dict.fromkeys(filter(None, sensors)))


class Causes:
    def __init__(
        self, plan: GroupPlan, roster: Roster, open: dict[str, list[Cause]], tolerances: Tolerances
    ) -> None:
        self._tolerances = tolerances
        self._settings, self._roster, self._suspects = plan.settings, roster, Suspects(plan, roster)
        self._tick, self._tuning = plan.settings.interval.ns, tuning.TUNING
        self.open = open  # by group

    def settle(self, group: str, symptoms: list[Symptom], now: int) -> list[Alert]:
        """Takes the symptoms that opened or ended in one tick, each member's in order."""
        causes, new = self.open.pop(group, []), dict[str, Symptom]()
        brief = []  # the ends of those that opened in this same tick
        for symptom in symptoms:
            if symptom.alert.status == "firing":
                new[symptom.key] = symptom
            elif symptom.key in new:
                brief.append(symptom)
            else:
                self._end(causes, symptom, now)
        unexplained = [symptom for symptom in new.values() if symptom.alert.sensor]
        for cause in reversed(causes):
            explained = self._explained(cause, unexplained, now)
            self._add(cause, list(explained.values()), now)
            unexplained = [symptom for symptom in unexplained if symptom.key not in explained]
        of_whole = [symptom for symptom in new.values() if not symptom.alert.sensor]
        if causes and not unexplained:
            self._add(max(causes, key=lambda cause: cause.stirred_at), of_whole, now)
        paged = [cause.alert for cause in causes if self._pages(group, cause, now, is_late=True)]
        if unexplained or (of_whole and not causes):
            unexplained += of_whole
            causes.append(cause := Cause(*self._named(group, unexplained, now), now))
            self._add(cause, unexplained, now)
            if any(symptom.source == "peers" for symptom in unexplained):
                self._count_towards_habit(cause, now)
            paged += [cause.alert] if self._pages(group, cause, now, is_late=False) else []
        for symptom in brief:
            if symptom.alert.id == new[symptom.key].alert.id:
                self._end(causes, symptom, now)
        self._mark_suspects(causes)
        ended = []
        for cause in causes:
            if cause.symptoms or cause.review_at > now:
                self.open.setdefault(group, []).append(cause)
            elif cause.is_paged:
                ended.append(_resolution(cause))
        return paged + ended if brief else ended + paged

    def due(self, group: str) -> list[int]:
        """The times after which `settle` has something to do unasked."""
        causes = self.open.get(group, ())
        return [cause.review_at for cause in causes if not (cause.is_paged and cause.symptoms)]

    def abandon(self, group: str) -> list[Alert]:
        """The group has no members left, so its causes wait for no more."""
        return [_resolution(cause) for cause in self.open.pop(group, ()) if cause.is_paged]

    def _explained(self, cause: Cause, symptoms: list[Symptom], now: int) -> dict[str, Symptom]:
        """The more members a cause involves, the longer it may take to show in one more."""
        if not symptoms or cause.is_accepted:
            return {}
        since = now - self._lingering(cause, now)
        lately = (name for name, time in cause.calm_since.items() if time >= since)
        involved = {*cause.symptomatic, *lately} or set(cause.members)
        involved &= self._roster.members.slot_of.keys()
        ways = {(each.alert.sensor, each.alert.direction) for each in cause.symptoms.values()}
        wait = self._tuning.near * len(involved) * self._tick

        def explains(alert: Alert) -> bool:
            sensor = alert.sensor or ""
            if cause.calm_since.get(sensor) == now:  # its next fault has taken over
                if len(cause.members) == 1 and not cause.symptoms:
                    return False
            elif (sensor, alert.direction) in ways:
                return True
            waited = (now + as_nanoseconds(alert.starts_at)) // 2 - cause.stirred_at
            if sensor in involved:
                return waited <= wait * self._tuning.again
            if not wait < waited <= 2 * wait:
                return waited <= wait
            return self._suspects.correlation(sensor, list(involved)) > self._tuning.related

        return {symptom.key: symptom for symptom in symptoms if explains(symptom.alert)}

    def _lingering(self, cause: Cause, until: int) -> int:
        """A fault of several members may come and go."""
        most = int(self._tuning.linger * self._tick) * (len(cause.members) - 1)
        return max(min((until - as_nanoseconds(cause.alert.detected_at)) // 2, most), 0)

    def _add(self, cause: Cause, symptoms: list[Symptom], now: int) -> None:
        if symptoms:
            cause.symptoms |= {symptom.key: symptom for symptom in symptoms}
            members = list(dict.fromkeys([*cause.members, *cause.symptomatic]))
            summary = cause.sentence + wording.involved(members)
            cause.alert = replace(cause.alert, members=members, summary=summary)
            cause.stirred_at = cause.review_at = now

    def _end(self, causes: list[Cause], symptom: Symptom, now: int) -> None:
        for cause in causes:
            if not cause.symptoms.pop(symptom.key, None):
                continue
            ending, last = symptom.alert, cause.ending or symptom.alert
            ends_at = max(each.ends_at or each.detected_at for each in (ending, last))
            speaks = ending.sensor == cause.alert.sensor or last.sensor != cause.alert.sensor
            cause.ending = replace(ending if speaks else last, ends_at=ends_at)
            if ending.sensor:
                cause.calm_since[ending.sensor] = now
            if not cause.symptoms:
                end = as_nanoseconds(ends_at)
                cause.review_at = end + self._lingering(cause, end) * symptom.may_return

    def _pages(self, group: str, cause: Cause, now: int, *, is_late: bool) -> bool:
        """While the group is over its budget, what has barely passed its limit must first grow."""
        if cause.is_paged or not cause.symptoms or cause.review_at > now:
            return False
        age = now - as_nanoseconds(cause.alert.detected_at)
        cause.review_at = now + max(REVIEW * self._tick, age // 32)
        state, constants = self._roster.group(group), self._tuning
        most = constants.allowed + constants.strictest / constants.feedback
        overspend = min(max(float(state["overspend"]) - self._periods(state, now), 0.0), most)
        margin = constants.feedback * (overspend - constants.allowed)
        if len(cause.symptomatic) == 1:
            periods = self._periods(self._roster.member(cause.symptomatic[0]), now)
            margin = max(margin, constants.relapse * (1 - periods))
        if self._strength(cause) < 1 + max(margin, 0.0):
            return False
        symptoms = list(cause.symptoms.values())
        alert, sentence, source = cause.alert, cause.sentence, cause.source
        if is_late:  # it is named by what is known now
            alert, sentence, source = self._named(group, symptoms, now)
            alert = replace(alert, detected_at=max(alert.detected_at, as_datetime(now)))
        is_excused = 0 < abs(alert.observed - alert.expected) <= LEEWAY * cause.excused
        is_covered = source != "own" and self._tolerances.covering(alert) is not None
        cause.is_tolerated |= is_covered
        if is_excused or is_covered or (cause.is_tolerated and source == "whole"):
            return False
        state["overspend"], state["paged_at"] = overspend + 1, now
        self._roster.member(alert.sensor or "")["paged_at"] = now
        cause.alert, cause.sentence, cause.source = alert, sentence, source
        cause.is_paged, cause.ending = True, None
        self._add(cause, symptoms, cause.stirred_at)
        return True

    def _count_towards_habit(self, cause: Cause, now: int) -> None:
        period = min(int(SECOND / self._settings.false_alarms.per_second), LONGEST_PERIOD)
        member = self._roster.member(cause.alert.sensor or "")
        owed = min(max(int(member["owes_until"]) - now, 0) + period, 4 * period)
        member["owes_until"] = now + owed
        if owed > self._tuning.habit * period:
            for name in cause.members:
                self._roster.member(name)["habit_until"] = now + period

    def _periods(self, state: Record, now: int) -> float:
        """Of the budget, since a group's or a member's last page."""
        return (now - int(state["paged_at"])) / SECOND * self._settings.false_alarms.per_second

    def _strength(self, cause: Cause) -> float:
        """Its clearest window over that window's limit, and a little more for each symptom."""
        first, *others = symptoms = list(cause.symptoms.values())
        is_lone = all(each.source == "own" for each in symptoms) and len(cause.symptomatic) == 1
        is_stuck = (first.alert.kind, first.alert.direction) == ("spread", "down")
        if is_lone and not is_stuck and self._suspects.is_vouched_for(cause.symptomatic[0]):
            return 0.0
        openings = [each.alert.score / each.alert.threshold for each in symptoms]
        present = self._suspects.strength(cause.symptomatic).tolist()
        return float(max(1.0, *openings, *present) * (1 + len(others)) ** 0.1)

    def _named(self, group: str, symptoms: list[Symptom], now: int) -> tuple[Alert, str, Source]:
        return name_culprit(self._settings, self._suspects, group, symptoms, now)

    def _mark_suspects(self, causes: list[Cause]) -> None:
        """The member that a cause names is no peer while it has a symptom."""
        for cause in sorted(causes, key=lambda cause: bool(cause.symptoms)):
            if (culprit := cause.alert.sensor or "") in self._roster.members.slot_of:
                sources = {symptom.source for symptom in cause.symptoms.values()}
                is_judged = cause.is_paged or sources != {"own"}
                self._roster.suspect(culprit, is_judged and culprit in cause.symptomatic)


def _resolution(cause: Cause) -> Alert:
    alert, ending = cause.alert, cause.ending or cause.alert
    if cause.source == "own" and (ending.sensor, ending.kind) == (alert.sensor, alert.kind):
        figures = ("window", "observed", "expected", "score", "threshold")
        alert = replace(alert, **{name: getattr(ending, name) for name in figures})
    ends_at = max(ending.ends_at or alert.detected_at, alert.starts_at)
    summary = ending.summary + wording.involved(cause.members)
    return replace(alert, status="resolved", ends_at=ends_at, summary=summary)
