"""A network's state on its shard: judged readings and single sensors' alerts in, alerts out."""

from collections import deque
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.detect.alerts import abandoned, retired
from scanmon.detect.intake.pipeline import Chunk
from scanmon.detect.network.clock import Clock, Closing
from scanmon.detect.network.history import History
from scanmon.detect.network.incident import Incident, Saved
from scanmon.detect.network.null.known import Null
from scanmon.detect.network.plan import NetworkPlan
from scanmon.detect.network.singles import Held, Singles
from scanmon.detect.network.terms import terms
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
        self._clock = Clock(len(plan.layout), settings.interval.ns, settings.lateness.ns)
        self._watch = watch = Watch(plan)
        self._parts: dict[str, Clock | History | Null] = {
            "clock": self._clock,
            "history": watch.history,
            "null": watch.null,
        }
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
        waiting, ready = deque(alerts), []

        def hold(last_row: int) -> None:
            while waiting and waiting[0][0] <= last_row:
                row, alert = waiting.popleft()
                if self._concerns(alert):
                    self._watch.singles.held.append(Held(int(readings.time[row]), alert))
                else:
                    ready.append((row, alert))

        for taken, closing in self._clock.take(rows if len(placed) == len(rows) else rows[placed]):
            hold(placed[taken - 1])
            ready += [(int(placed[taken - 1]), alert) for alert in self._close(closing)]
        hold(len(rows))
        return ready

    def release(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Takes resolutions that no reading caused, and leaves out those of unpaged incidents."""
        ready, singles = [], self._watch.singles
        for alert in alerts:
            if self._concerns(alert):
                earlier = [held.alert for held in singles.held if held.alert.sensor == alert.sensor]
                singles.held = [held for held in singles.held if held.alert.sensor != alert.sensor]
                ready += self._watch.settle([*earlier, alert])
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
        alerts = [alert for closing in self._clock.tick(wall) for alert in self._close(closing)]
        return alerts + ([] if self._clock.is_waiting else self._settle_all())

    def finish(self) -> list[Alert]:
        alerts = [alert for closing in self._clock.finish() for alert in self._close(closing)]
        return alerts + self._settle_all()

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
        return self._clock.left_out

    def export(self) -> DetectorState:
        watch = self._watch
        facts = Facts(
            watch.time, [i.save() for i in watch.incidents], watch.singles, self._unplaced
        )
        arrays = {
            f"{prefix}.{name}": array
            for prefix, part in self._parts.items()
            for name, array in part.export().items()
        }
        return DetectorState(
            msgspec.to_builtins(facts, str_keys=True),
            {"numbers": self._numbers, "ended_at": watch.ended_at, **arrays},
        )

    def _restore(self, state: DetectorState) -> None:
        facts, watch = msgspec.convert(state.facts, Facts, str_keys=True), self._watch
        self._numbers, self._unplaced = state.arrays["numbers"], facts.unplaced
        for prefix, part in self._parts.items():
            part.restore({name: state.arrays[f"{prefix}.{name}"] for name in part.export()})
        watch.time, watch.singles, watch.ended_at = (
            facts.time,
            facts.singles,
            state.arrays["ended_at"],
        )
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

    def _close(self, closing: Closing) -> list[Alert]:
        watch = self._watch
        singles = watch.singles.due(closing.until, self._clock.horizon)
        return watch.close(closing.terms, singles) if len(closing.terms) else watch.settle(singles)

    def _settle_all(self) -> list[Alert]:
        return self._watch.settle(self._watch.singles.due(0, 0))
