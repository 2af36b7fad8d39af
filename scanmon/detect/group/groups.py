"""The groups of one shard: judged readings and single sensors' alerts in, alerts out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect import history
from scanmon.detect.alerts import retired
from scanmon.detect.budget import row_of
from scanmon.detect.group import kernel
from scanmon.detect.group.causes import Cause, Causes
from scanmon.detect.group.naming import Symptom
from scanmon.detect.group.outages import Outage, Outages
from scanmon.detect.group.plan import GroupPlan
from scanmon.detect.group.roster import SURPLUS, Roster
from scanmon.detect.group.state import MOST_MEMBERS, TERM
from scanmon.detect.group.suspects import Suspects
from scanmon.detect.group.symptoms import Symptoms
from scanmon.detect.incidents import LONG_AGO
from scanmon.detect.intake.held import Held, end_chunk, take_due, take_of, unannounced
from scanmon.detect.intake.pipeline import Chunk
from scanmon.detect.intake.ticks import Closed
from scanmon.detect.past import Caused
from scanmon.detect.stated.verdicts import Tolerances, Verdict
from scanmon.detect.status import DetectorState, Membership, Trace
from scanmon.stats.jit import Record


class Facts(msgspec.Struct):
    """The state that is not in arrays. Each table is by group."""

    time: int = 0
    context: set[str] = set()  # the sensors whose own open incidents were kept quiet
    held: dict[str, list[Held]] = {}
    causes: dict[str, list[Cause]] = {}
    outages: dict[str, list[Outage]] = {}

    @classmethod
    def of(cls, state: DetectorState | None) -> "Facts":
        return msgspec.convert(state.facts, cls) if state else cls()

    def firing(self) -> list[Alert]:
        causes = (cause.alert for each in self.causes.values() for cause in each if cause.is_paged)
        outages = (one.alert for each in self.outages.values() for one in each if not one.is_over)
        return [*causes, *outages]

    def hidden(self) -> set[str]:
        """The ids of members' own open incidents that nobody has been told of."""
        causes = (cause for each in self.causes.values() for cause in each)
        outages = (outage for each in self.outages.values() for outage in each)
        return {
            *unannounced(one for each in self.held.values() for one in each),
            *(symptom.alert.id for cause in causes for symptom in cause.symptoms.values()),
            *(alert.id for outage in outages for alert in outage.absorbed.values()),
        }


class Groups:
    def __init__(
        self,
        plan: GroupPlan,
        state: DetectorState | None = None,
        tolerances: Tolerances | None = None,
    ) -> None:
        self._plan, self._facts = plan, Facts.of(state)
        self._roster = roster = Roster(plan, state)
        self._causes = Causes(plan, roster, self._facts.causes, tolerances or Tolerances())
        self._outages = Outages(plan, roster, self._facts.outages)
        self._symptoms = Symptoms(plan, roster, self._facts.causes)
        self._work = kernel.make_work(1)
        self._terms, self._rows = np.empty(0, TERM), np.empty(0, np.intp)

    def share_budget(self, names: Sequence[str], chunk: Chunk) -> None:
        """Before a chunk is scanned: gives each reading the thresholds for its group's size."""
        readings, roster = chunk.readings, self._roster
        numbers = roster.numbers(names, readings.slot)
        self._terms, self._rows = np.empty(len(numbers), TERM), np.empty(len(numbers), np.intp)
        state, links = roster.state, roster.clocks.links
        count = kernel.share_budget(
            state, links, self._plan.tuning, numbers, readings, self._terms, self._rows
        )
        self._terms, self._rows = self._terms[:count], self._rows[:count]
        if count < len(numbers):
            readings.pace[numbers == SURPLUS] += row_of.py_func(0, 1 / MOST_MEMBERS)  # type: ignore[attr-defined]

    def update(
        self, names: Sequence[str], chunk: Chunk, assessments: Record, alerts: Iterable[Caused]
    ) -> list[Caused]:
        """Follows `share_budget`. `alerts` are in order."""
        terms, rows, ready = self._terms, self._rows, []
        terms["ratio"] = assessments["ratio"].take(rows)
        terms["error"] = np.nan_to_num(assessments["standard"].take(rows))
        if len(chunk.muted):
            terms["value"][chunk.muted[rows]] = np.nan
        for row, alert in alerts:
            group = self._roster.group_of(alert.sensor)
            if self._is_of_context(alert):
                continue
            if group is None or alert.kind == "limit":
                ready.append((row, self.as_paged(alert)))
            else:
                time = int(chunk.readings.time[min(row, len(assessments) - 1)])
                self._facts.held.setdefault(group, []).append(Held(time, alert, row))
        closed = self._roster.clocks.take(*self._roster.times, terms)
        closed.closings["row"] = rows.take(closed.closings["row"])
        return sorted(ready + self._close(closed), key=lambda pair: pair[0])

    def release(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Takes the alerts that no reading caused."""
        ready, by_group = [], defaultdict(list)
        for alert in alerts:
            group = self._roster.group_of(alert.sensor)
            if self._is_of_context(alert):
                continue
            if group is None or alert.kind == "limit":
                ready.append(self.as_paged(alert))
            else:
                by_group[group].append(alert)
        for group, own in by_group.items():
            earlier = take_of(self._facts.held.get(group, []), {alert.sensor for alert in own})
            ready += self._settle(group, earlier + own, [])
        return ready

    def forget(self, names: list[str], slots: NDArray[np.intp]) -> list[Alert]:
        """These sensors have expired, and their own incidents have gone through `release`."""
        alerts, by_group = [], defaultdict(list)
        for name in names:
            if group := self._roster.group_of(name):
                by_group[group].append(name)
        for group, leaving in by_group.items():
            alerts += self._settle(group, [], self._symptoms.abandon(group, leaving))
        self._roster.leave(names, slots)
        self._facts.context.difference_update(names)
        for group in by_group:
            alerts += self._outages.settle(group, [], 0)
            if group not in self._roster.names_in:
                self._facts.outages.pop(group, None)
                self._facts.held.pop(group, None)
                alerts += self._causes.abandon(group)
        return alerts

    def tick(self, wall: int) -> list[Alert]:
        return self._hurried(self._roster.clocks.tick(*self._roster.times, wall))

    def finish(self) -> list[Alert]:
        return self._hurried(self._roster.clocks.finish(*self._roster.times))

    @staticmethod
    def retire_state(state: DetectorState, own: list[Alert]) -> list[Alert]:
        """The resolutions that a state owes, given those of single sensors."""
        facts = Facts.of(state)
        hidden, held = facts.hidden(), [one.alert for each in facts.held.values() for one in each]
        hidden |= {alert.id for alert in own if alert.sensor in facts.context}
        alerts = held + retired(facts.firing(), facts.time) + own
        return [alert for alert in alerts if alert.id not in hidden]

    def firing(self, own: list[Alert]) -> list[Alert]:
        """Those of single sensors that were paged, and the groups' with their members by now."""
        hidden, is_context = self._facts.hidden(), self._plan.is_context
        paged = [a for a in own if a.id not in hidden and not is_context(a.sensor or "")]
        return [*map(self.as_paged, paged), *self._facts.firing()]

    def as_paged(self, alert: Alert) -> Alert:
        """A sensor's own alert, with its group if it has one."""
        group = self._plan.group_of(alert.sensor or "")
        return replace(alert, group=group, members=[alert.sensor or ""]) if group else alert

    def go_on_as(self, alert: Alert, other: Alert) -> None:
        group = alert.group or ""
        for each in (*self._facts.causes.get(group, ()), *self._facts.outages.get(group, ())):
            if each.alert.id == alert.id:
                each.alert = other

    def teach(self, alert: Alert, verdict: Verdict) -> None:
        """Passes "real" or "accept" on to the views of members beside their peers."""
        roster, group = self._roster, alert.group or ""
        if (number := roster.members.slot_of.get(alert.sensor or "")) is None:
            return
        if verdict == "real":
            self._plan.residuals.confirm(roster.state.residuals._asdict(), number, alert)
            roster.state.members[["paged_at", "owes_until", "habit_until"]][number] = 0
            roster.group(group)["overspend"] = 0
            return
        for cause in self._facts.causes.get(group, ()):
            cause.is_accepted |= cause.alert.id == alert.id
        numbers = [roster.members.slot_of.get(name, number) for name in alert.members or ()]
        roster.state.residuals.course["incident"]["opened_at"][numbers] = LONG_AGO
        roster.state.wholes.course["incident"]["opened_at"][roster.groups.slot_of[group]] = LONG_AGO

    def withdraw(self, alert: Alert) -> bool:
        """Takes back a page about a distance from peers. It comes again only if that grows."""
        for cause in self._facts.causes.get(alert.group or "", ()):
            if cause.alert.id == alert.id and cause.source != "own":
                cause.is_paged, cause.excused = False, abs(alert.observed - alert.expected)
                state = self._roster.group(alert.group or "")
                state["wake_at"] = cause.review_at = int(state["time"]) + 1
                return True
        return False

    @property
    def surplus(self) -> NDArray[np.intp]:
        return self._roster.surplus

    @property
    def sizes(self) -> dict[str, int]:
        return {group: len(names) for group, names in self._roster.names_in.items()}

    def membership(self, name: str) -> Membership | None:
        if (group := self._roster.group_of(name)) is None:
            return None
        members, peers = (
            self._roster.names_in[group],
            Suspects(self._plan, self._roster).rivals(name),
        )
        return Membership(group, list(members), peers, bool(self._plan.is_context(name)))

    def beside_peers(self, name: str) -> Trace | None:
        number = self._roster.members.slot_of.get(name)
        if number is None or self._roster.state.histories[number]["readings"] == 0:
            return None
        return history.trace(self._roster.state.histories[number], self._plan.stride)

    @property
    def left_out(self) -> int:
        return self._roster.clocks.left_out

    def export(self) -> DetectorState:
        facts, arrays = self._roster.export()
        return DetectorState(facts | msgspec.to_builtins(self._facts), arrays)

    def _is_of_context(self, alert: Alert) -> bool:
        if is_context := bool(self._plan.is_context(alert.sensor or "")):
            self._facts.context.add(alert.sensor or "")
        return is_context

    def _hurried(self, closed: Closed) -> list[Alert]:
        alerts, roster = [alert for _, alert in self._close(closed)], self._roster
        for group in list(self._facts.held):
            if roster.clocks.rolls[roster.groups.slot_of[group]]["queued"] == 0:
                alerts += self._settle(group, self._due(group), [])
        return alerts

    def _close(self, closed: Closed) -> list[Caused]:
        roster, closings, alerts, start = self._roster, closed.closings, [], 0
        if len(self._work.seats) < roster.largest:
            self._work = kernel.make_work(2 * roster.largest)
        plan, variants = self._plan, roster.members.derived("variant")
        rules = plan.tuning, plan.residuals.rules, plan.wholes.rules, plan.stride
        tables = kernel.Tables(*rules, variants, roster.clocks.rolls, roster.clocks.links)
        for stop in self._stops(closings):
            while start < stop:
                done, *changes = kernel.watch(
                    roster.state, tables, closings[start:stop], closed.terms, self._work
                )
                start += done
                clock, row, first, end, until, horizon = closings[start - 1].item()
                group = roster.groups.names[clock]
                own = self._due(group, row, until, horizon)
                if own or any(changes) or 0 != roster.state.groups[clock]["wake_at"] < until:
                    symptoms = self._symptoms.of_tick(group, self._work, *changes)
                    symptoms += self._symptoms.pause(group, closed.terms[first:end])
                    alerts += [(row, alert) for alert in self._settle(group, own, symptoms)]
        for held in self._facts.held.values():
            end_chunk(held)
        return alerts

    def _stops(self, closings: Record) -> list[int]:
        """After which closings held alerts fall due, and the end."""
        stops = {len(closings)}
        order = (
            np.argsort(closings["clock"], kind="stable") if self._facts.held else np.empty(0, int)
        )
        clocks = closings["clock"][order]
        for group, held in self._facts.held.items():
            clock = self._roster.groups.slot_of[group]
            places = order[slice(*clocks.searchsorted([clock, clock + 1]))]
            rows, until, horizon = (closings[name][places] for name in ("row", "until", "horizon"))
            for time, row in {(each.time, each.row) for each in held}:
                is_due = (rows >= row) & ((time < until) | (time >= horizon))
                stops.update(places[is_due][:1] + 1)
        return sorted(stops)

    def _due(self, group: str, row: int = 0, until: int = 0, horizon: int = 0) -> list[Alert]:
        due = take_due(self._facts.held.get(group, []), row, until, horizon)
        if not self._facts.held.get(group):
            self._facts.held.pop(group, None)
        return due

    def _settle(self, group: str, own: list[Alert], symptoms: list[Symptom]) -> list[Alert]:
        state = self._roster.group(group)
        now = int(state["time"])
        self._facts.time = max(self._facts.time, now)
        symptoms = [Symptom("own", alert) for alert in own if alert.kind != "silence"] + symptoms
        alerts = self._outages.settle(group, [a for a in own if a.kind == "silence"], now)
        alerts += self._causes.settle(group, symptoms, now)
        state["wake_at"] = min(self._outages.due(group) + self._causes.due(group), default=0)
        return alerts
