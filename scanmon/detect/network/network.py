"""A network's state on its shard: judged readings and single sensors' alerts in, alerts out."""

from collections.abc import Iterable, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.alerts import abandoned, retired
from scanmon.detect.intake import ticks
from scanmon.detect.intake.held import Held, end_chunk, take_due, take_of
from scanmon.detect.intake.pipeline import Chunk
from scanmon.detect.network.incident import Incident, Saved
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.singles import Singles
from scanmon.detect.network.terms import TERM, terms
from scanmon.detect.network.watch import Watch
from scanmon.detect.past import Caused
from scanmon.detect.status import DetectorState
from scanmon.stats.jit import Record

UNSEEN, UNPLACED = -2, -1  # in place of a sensor's number


class Facts(msgspec.Struct):
    """The state that is not in arrays."""

    time: int
    incidents: list[Saved]
    singles: Singles
    unplaced: dict[int, str]


class Network:
    def __init__(self, plan: NetworkPlan, state: DetectorState | None = None) -> None:
        self._plan, settings = plan, plan.settings
        self._watched_kind = "spread" if settings.family == "variance" else "shift"
        self._watch, count = Watch(plan), len(plan.layout)
        self._clocks = ticks.Clocks(settings, TERM)
        self._clocks.enrol(0, range(count))
        self._times = hands, sensors = np.zeros(1, ticks.HAND), np.zeros(count, ticks.SENSOR)
        hands["sensors"], sensors["is_counted"] = count, True
        self._numbers = np.empty(0, np.int64)  # by slot
        self._unplaced: dict[int, str] = {}  # by slot
        if state:
            self._restore(state)

    def update(
        self,
        names: Sequence[str],
        chunk: Chunk,
        assessments: Record,
        alerts: Iterable[Caused],
    ) -> list[Caused]:
        """`names` are by slot, and `alerts` are in order."""
        readings = chunk.readings
        sensors = self._number(names, readings.slot)
        rows = terms(self._plan.settings, sensors, readings, assessments)
        (placed,) = np.nonzero(sensors >= 0)
        ready, held = [], self._watch.singles.held
        for row, alert in alerts:
            if self._concerns(alert):
                held.append(Held(int(readings.time[row]), alert, row))
            else:
                ready.append((row, alert))
        closed = self._clocks.take(*self._times, rows if len(placed) == len(rows) else rows[placed])
        closed.closings["row"] = placed.take(closed.closings["row"])
        return sorted(ready + self._close(closed), key=lambda pair: pair[0])

    def release(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Takes resolutions that no reading caused, and leaves out those of unpaged incidents."""
        ready, watch = [], self._watch
        for alert in alerts:
            if self._concerns(alert):
                ready += watch.settle([*take_of(watch.singles.held, [alert.sensor]), alert])
            else:
                ready.append(alert)
        return ready

    def forget(self, names: list[str], slots: NDArray[np.intp]) -> list[Alert]:
        """These sensors have expired. An incident ends with the last of its members."""
        slots = slots[slots < len(self._numbers)]
        self._watch.history.forget(self._numbers[slots][self._numbers[slots] >= 0])
        self._numbers[slots] = UNSEEN
        for slot in slots.tolist():
            self._unplaced.pop(slot, None)
        watch = self._watch
        gone = [i for i in watch.incidents if not np.isin(i.members, self._numbers).any()]
        watch.incidents = [incident for incident in watch.incidents if incident not in gone]
        return [
            abandoned(i.alert, watch.time, "the region's sensors have been idle too long")
            for i in gone
        ]

    def tick(self, wall: int) -> list[Alert]:
        return self._hurried(self._clocks.tick(*self._times, wall))

    def finish(self) -> list[Alert]:
        return self._hurried(self._clocks.finish(*self._times))

    @staticmethod
    def retire_state(state: DetectorState, own: list[Alert]) -> list[Alert]:
        """The resolutions that a state owes, given those of single sensors."""
        facts = msgspec.convert(state.facts, Facts, str_keys=True)
        singles, hidden = [held.alert for held in facts.singles.held], facts.singles.hidden
        regions = retired([saved.alert for saved in facts.incidents], facts.time)
        return [alert for alert in singles + regions + own if alert.id not in hidden]

    def firing(self, own: list[Alert]) -> list[Alert]:
        """Those of single sensors that were paged, and the regions' with their members by now."""
        hidden, regions = self._watch.singles.hidden, [each.alert for each in self._watch.incidents]
        return [alert for alert in own if alert.id not in hidden] + regions

    def go_on_as(self, alert: Alert, other: Alert) -> None:
        for incident in self._watch.incidents:
            if incident.alert.id == alert.id:
                incident.alert = other

    @property
    def unplaced(self) -> list[str]:
        """The sensors that report but have no position, and so are only watched alone."""
        return list(self._unplaced.values())

    @property
    def left_out(self) -> int:
        return self._clocks.left_out

    def export(self) -> DetectorState:
        watch = self._watch
        facts = Facts(
            watch.time, [i.save() for i in watch.incidents], watch.singles, self._unplaced
        )
        arrays = self._arrays() | {"numbers": self._numbers, "waiting": self._clocks.waiting()}
        return DetectorState(msgspec.to_builtins(facts, str_keys=True), arrays)

    def _arrays(self) -> dict[str, Record]:
        """Those whose size never changes."""
        watch, (hands, sensors) = self._watch, self._times
        arrays: dict[str, Record] = {"hands": hands, "clock": sensors, "ended_at": watch.ended_at}
        arrays |= {f"history.{name}": array for name, array in watch.history.arrays.items()}
        return arrays | {f"null.{name}": array for name, array in watch.null.arrays.items()}

    def _restore(self, state: DetectorState) -> None:
        facts, watch = msgspec.convert(state.facts, Facts, str_keys=True), self._watch
        self._numbers, self._unplaced = state.arrays["numbers"], facts.unplaced
        for name, array in self._arrays().items():
            array[...] = state.arrays[name]
        self._clocks.wait(*self._times, state.arrays["waiting"])
        watch.time, watch.singles = facts.time, facts.singles
        watch.incidents = [Incident(self._plan, watch.history, saved) for saved in facts.incidents]

    def _number(self, names: Sequence[str], slots: NDArray[np.int32]) -> NDArray[np.int64]:
        if (missing := len(names) - len(self._numbers)) > 0:
            self._numbers = np.append(self._numbers, np.full(missing, UNSEEN))
        for slot in np.unique(slots[self._numbers[slots] == UNSEEN]).tolist():
            self._numbers[slot] = self._plan.layout.number_of.get(names[slot], UNPLACED)
            if self._numbers[slot] == UNPLACED:
                self._unplaced[slot] = names[slot]
        return self._numbers[slots]

    def _concerns(self, alert: Alert) -> bool:
        return alert.kind == self._watched_kind and alert.sensor in self._plan.layout.number_of

    def _close(self, closed: ticks.Closed) -> list[Caused]:
        watch, alerts = self._watch, []
        for _, row, start, end, until, horizon in closed.closings.tolist():
            singles = take_due(watch.singles.held, row, until, horizon)
            terms = closed.terms[start:end]
            caused = watch.close(terms, singles) if len(terms) else watch.settle(singles)
            alerts += [(row, alert) for alert in caused]
        end_chunk(watch.singles.held)
        return alerts

    def _hurried(self, closed: ticks.Closed) -> list[Alert]:
        alerts, watch = [alert for _, alert in self._close(closed)], self._watch
        is_waiting = self._clocks.rolls[0]["queued"] > 0
        return alerts if is_waiting else alerts + watch.settle(take_due(watch.singles.held))
