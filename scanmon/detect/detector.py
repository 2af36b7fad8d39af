"""One monitor's state on one shard: readings in, alerts out."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from itertools import pairwise, starmap

import msgspec
import numpy as np
from numpy.typing import NDArray

from scanmon.alert import Alert
from scanmon.config.values import SECOND
from scanmon.detect import history
from scanmon.detect.alerts import OpenIncidents, retired
from scanmon.detect.group.groups import Groups
from scanmon.detect.intake import expiry, silence
from scanmon.detect.intake.gaps import watches_silence
from scanmon.detect.intake.ordering import FAR_GAPS, fit_queues, proven_time, queue_capacity
from scanmon.detect.intake.pipeline import Chunk, Intake
from scanmon.detect.intake.timetable import NO_TIME, touching
from scanmon.detect.judging import Judge
from scanmon.detect.network import Network
from scanmon.detect.past import Judged, Past
from scanmon.detect.plan import Plan
from scanmon.detect.sensor_states import SensorStates, off_pace
from scanmon.detect.slots import NO_SLOT, Slots
from scanmon.detect.stated import limits, paging, scanning
from scanmon.detect.stated.maintenance import Maintenance
from scanmon.detect.stated.mutes import Mute, Mutes
from scanmon.detect.stated.schedules import Schedules
from scanmon.detect.stated.verdicts import Tolerances, Verdict
from scanmon.detect.status import (
    DetectorState,
    Membership,
    SensorColumns,
    SensorState,
    SensorStatus,
    Trace,
)
from scanmon.readings import Readings
from scanmon.stats.jit import Record

# Gets the sensors' names by slot, and for a chunk of readings the slot and the band of each.
Observer = Callable[[Sequence[str], NDArray[np.int32], Trace], None]
_NOBODY = NO_SLOT - 1


class Detector:
    """Not thread-safe. Only `tick` knows a clock."""

    def __init__(self, plan: Plan, state: DetectorState | None = None) -> None:
        self.plan = plan
        self._settings = settings = plan.settings
        self._slots = Slots(plan.layout, settings.max_sensors)
        self._schedules = Schedules(plan.maintenance, self._slots)
        self._intake = Intake(settings, self._slots, self._schedules.timetable)
        self._incidents = OpenIncidents(settings, state.facts if state else {})
        self._limits = limits.Limits(plan.bounds, self._slots, self._incidents)
        self._past = Past.of(state) if state else Past()
        self._mutes = Mutes.of(state.facts) if state else Mutes()
        self._tolerances = Tolerances.of(state.facts) if state else Tolerances()
        self._stride = history.coarsest_run(settings.longest_window)
        self._expire_after = expiry.expire_after(settings)
        self._room_made_at = self._wall = 0
        self._network: Network | None = None
        if plan.network:
            self._network = Network(plan.network, state.network if state else None)
        self._groups: Groups | None = None
        if plan.groups:
            self._groups = Groups(plan.groups, state.groups if state else None, self._tolerances)
        self._together = self._network or self._groups  # which has the last word on alerts
        if state:
            capacity = queue_capacity(settings)
            queues = fit_queues(state.arrays["gate"], state.arrays["queues"], capacity)
            arrays = plan.completed(plan.without_spare_levels(state.arrays)) | {"queues": queues}
            self._slots.restore(state.facts["names"], state.facts["free"], arrays)
            self._room_made_at = state.facts["room_made_at"]
            self._intake.stream_time = state.facts["stream_time"]
            lifted = self._limits.lifted(settings, self._intake.stream_time)
            self._past.owed = self._past.release(lifted)
        self._schedules.set_mutes(self._mutes.by_id.values())

    def update(self, readings: Readings, observer: Observer | None = None) -> list[Alert]:
        if self._past.is_learning and len(readings):
            self._past.joined_at = joined_at = int(readings.time[0])
            heard = self._slots.arrays["gate"]["stream_time"]
            np.maximum(heard, joined_at, out=heard)
        return self._past.release(self._take(readings, observer))

    def learn(self, readings: Readings, observer: Observer | None = None) -> None:
        """As `update`, for a past. Its incidents are announced only if live readings show them."""
        self._past.withhold([], self._intake.stream_time)
        self._past.withhold(self._take(readings, observer), self._intake.stream_time)

    def treat_as_past(self) -> None:
        """For a state that was set aside, and whose incidents were resolved then."""
        self._incidents.forget_silences()
        timing = self._slots.arrays["gate"]
        timing["silent"], timing["heard"] = False, timing["used"]
        self._past.withhold(self.firing(), self._intake.stream_time)

    def excuse(self, names: Iterable[str]) -> None:
        """Their readings cannot arrive for now, so the time until now is no silence of theirs."""
        timing, slots = self._slots.arrays["gate"], [self._slots.slot_of[name] for name in names]
        timing["heard"][slots], timing["stream_time"][slots] = True, self._intake.stream_time

    def mute(self, window: Mute) -> None:
        """Starts maintenance, in place of any with this id. Raises InputError past a limit."""
        self._mutes.add(window, self._intake.stream_time)
        self._schedules.set_mutes(self._mutes.by_id.values())

    def unmute(self, id: str, at: int | None = None) -> bool:
        """Ends it at this time of the readings, or after the latest. False if there is none."""
        is_lifted = self._mutes.lift(id, self._intake.stream_time + 1 if at is None else at)
        self._schedules.set_mutes(self._mutes.by_id.values())
        return is_lifted

    def maintenance(self) -> list[Mute]:
        """The windows from `mute` that were not lifted, and whose end no reading has reached."""
        return self._mutes.current(self._intake.stream_time)

    def verdict(self, alert: Alert, verdict: Verdict) -> list[Alert]:
        """`alert` is an incident's latest. Raises InputError where the verdict cannot apply."""
        firing = {each.id: each for each in self.firing()}
        parts = self.plan, self._slots, self._past, self._tolerances
        return Judge(*parts, firing, self._go_on_as, self._groups).carry_out(alert, verdict)

    def forget(self, names: Iterable[str]) -> list[Alert]:
        """As if they had expired."""
        slots = np.array([self._slots.slot_of[name] for name in names], np.intp)
        return self._past.release(self._expire(slots))

    def allow_sensors(self, most: int) -> None:
        """In place of `max_sensors`, for a detector that stands in for several."""
        self._slots.limit = most

    def tick(self, wall: int) -> list[Alert]:
        """Lets time pass. Call it only without a backlog, or lag would look like silence."""
        settings, self._wall = self._settings, wall
        patience = settings.lateness.ns + max(2 * settings.interval.ns, 10 * SECOND)
        due, timetable = np.empty(len(self._slots.names), np.int8), self._schedules.timetable()
        silence.listen(
            self._slots.arrays["gate"], wall, patience, self._expire_after, timetable, due
        )
        waiting = np.flatnonzero(due == silence.RELEASE)
        alerts = self._scan(self._intake.release(waiting, wall + patience))
        if settings.family == "events":
            timing = self._slots.arrays["gate"]
            slots = np.flatnonzero(
                (timing["readings"] > 0) & (wall - timing["heard_at"] > patience)
            )
            until = timing["last_time"][slots] + (wall - timing["heard_at"][slots] - patience)
            alerts += self._scan(self._intake.close_intervals(slots, until))
        alerts += self._together.tick(wall) if self._together else []
        alerts += self._release(self._find_silent(wall, ended=False))
        alerts += self._pass_time(self._present, patience)
        return self._past.release(alerts + self._expire(np.flatnonzero(due == silence.EXPIRE)))

    def finish(self, observer: Observer | None = None) -> list[Alert]:
        """No more readings will come. That itself resolves nothing."""
        timing = self._slots.arrays["gate"]
        waiting = np.flatnonzero(timing["holding"] | (timing["queue_size"] > 0))
        believable = self._intake.stream_time + FAR_GAPS * self._settings.interval.ns
        alerts = self._scan(self._intake.release(waiting, min(believable, 2**63 - 1)), observer)
        end = proven_time(timing, self._intake.stream_time)
        if self._settings.family == "events":
            slots = np.flatnonzero(timing["readings"] > 0)
            alerts += self._scan(self._intake.close_intervals(slots, end), observer)
        alerts += self._together.finish() if self._together else []
        alerts += self._release(self._find_silent(end, ended=True))
        return self._past.release(alerts + self._pass_time(lambda: np.full(len(timing), end), 0))

    def retire(self) -> list[Alert]:
        """Resolves all incidents. The detector is of no further use."""
        alerts = self.retire_state(self.export())
        self._incidents.open.clear()
        self._past, self._together = Past(), None
        return alerts

    @staticmethod
    def retire_state(state: DetectorState) -> list[Alert]:
        """Resolves the incidents of a state that no monitor can carry on from."""
        alerts = retired(state.firing, state.facts["stream_time"])
        group_of = {name: group for group, names in state.members.items() for name in names}
        for part, retire in (
            (state.network, Network.retire_state),
            (state.groups, Groups.retire_state),
        ):
            if part:
                alerts = retire(part, alerts)
        return [
            msgspec.structs.replace(alert, group=group, members=alert.members or [alert.sensor])
            if (group := group_of.get(alert.sensor or ""))
            else alert
            for alert in Past.of(state).release(alerts)
        ]

    def export(self) -> DetectorState:
        facts = {
            "names": self._slots.names,
            "free": self._slots.free,
            "stream_time": self._intake.stream_time,
            **self._incidents.as_facts(),
            "room_made_at": self._room_made_at,
            "past": msgspec.to_builtins(self._past),
            "settings": self.plan.shaping,
            **self._mutes.as_facts(),
            **self._tolerances.as_facts(),
        }
        parts = (part.export() if part else None for part in (self._network, self._groups))
        return DetectorState(facts, self._slots.arrays).with_parts(*parts)

    @property
    def readings(self) -> int:
        return self._intake.passed

    @property
    def dropped(self) -> Counter[str]:
        missed = self._together.left_out if self._together else 0
        return self._intake.dropped + Counter(missed_tick=missed)

    @property
    def names(self) -> Collection[str]:
        return self._slots.slot_of.keys()

    @property
    def unplaced(self) -> list[str]:
        """A network's sensors that report but have no position."""
        return self._network.unplaced if self._network else []

    @property
    def surplus(self) -> list[str]:
        """Sensors that came when their group was full, and are judged alone."""
        return [self._slots.names[slot] for slot in self._groups.surplus] if self._groups else []

    @property
    def group_sizes(self) -> dict[str, int]:
        return self._groups.sizes if self._groups else {}

    def membership(self, name: str) -> Membership | None:
        return self._groups.membership(name) if self._groups else None

    def beside_peers(self, name: str) -> Trace | None:
        """A member's readings, with what its peers implied as the expected value."""
        return self._groups.beside_peers(name) if self._groups else None

    def firing(self) -> list[Alert]:
        alerts = list(self._incidents.open.values())
        return self._past.announced(self._together.firing(alerts) if self._together else alerts)

    def sensor_counts(self) -> dict[SensorState, int]:
        return self._sensor_states().counts()

    def sensors(self, limit: int) -> list[SensorStatus]:
        return self._sensor_states().most_urgent(limit)

    def sensor(self, name: str) -> SensorStatus | None:
        return self.sensors_named([name])[0] if name in self._slots.slot_of else None

    def sensors_named(self, names: Iterable[str]) -> list[SensorStatus]:
        slots = np.array([self._slots.slot_of[name] for name in names], np.intp)
        return self._sensor_states().views(slots)

    def sensor_columns(self) -> SensorColumns:
        return self._sensor_states().columns()

    def off_pace(self, limit: int) -> list[SensorStatus]:
        """Sensors that report much faster or slower than `interval`."""
        slots = np.flatnonzero(off_pace(self._slots.arrays["gate"]))[:limit]
        return self._sensor_states().views(slots) if len(slots) else []

    def recent(self, name: str) -> Trace | None:
        slot = self._slots.slot_of.get(name)
        if slot is None:
            return None
        return history.trace(self._slots.arrays["history"][slot], self._stride)

    def predictors(self, name: str) -> list[str]:
        """What the sensor's forecast goes by, in words."""
        state = self.plan.scanner_state(self._slots.arrays)
        slot = self._slots.slot_of.get(name)
        return [] if slot is None else self.plan.scanner.predictors(state, slot)

    def _go_on_as(self, alert: Alert, other: Alert) -> None:
        self._incidents.go_on_as(alert, other)
        if self._together:
            self._together.go_on_as(alert, other)

    def _sensor_states(self) -> SensorStates:
        timetable, muted = self._schedules.timetable(), np.empty(0, np.intp)
        if len(timetable.choice):
            slots, present = np.arange(len(timetable.choice)), self._present()
            muted = slots[touching(timetable, slots, present, present)]
        return SensorStates(self.plan, self._slots, self.firing(), muted)

    def _present(self) -> Record:
        stream_time = min(self._intake.stream_time, self._wall or NO_TIME)
        return silence.present(self._slots.arrays["gate"], self._wall, stream_time)

    def _maintenance(self) -> Maintenance:
        past, timetable = self._past, self._schedules.timetable()
        unknown = {} if past.is_learning else past.unannounced
        return Maintenance(timetable, self._slots, self._incidents, unknown)

    def _pass_time(self, present: Callable[[], Record], patience: int) -> list[Alert]:
        return self._release(self._maintenance().pass_time(present, patience))

    def _release(self, alerts: list[Alert]) -> list[Alert]:
        """For single sensors' alerts that no reading caused."""
        return self._together.release(alerts) if self._together else alerts

    def _take(self, readings: Readings, observer: Observer | None) -> list[Alert]:
        stops = readings.stops()
        if not stops.any():
            return self._make_room(readings) + self._scan(self._intake.take(readings), observer)
        alerts, edges = [], [0, *(np.flatnonzero(np.diff(stops)) + 1).tolist(), len(stops)]
        for start, end in pairwise(edges):
            take = self._stop if stops[start] else self._take
            alerts += take(readings[start:end], observer)
        return alerts

    def _stop(self, stops: Readings, observer: Observer | None) -> list[Alert]:
        """A sensor that says that it is gone is silent at once."""
        names = (stops.names[code] for code in stops.sensor.tolist())
        times = {
            self._slots.slot_of.get(n): t for n, t in zip(names, stops.time.tolist(), strict=True)
        }
        maintenance = self._maintenance()
        slots = [
            slot
            for slot, time in times.items()
            if slot is not None
            and watches_silence(self._settings.of_sensor(self._slots.names[slot]))
            and not maintenance.covers(slot, time)
        ]
        believable = self._intake.stream_time + FAR_GAPS * self._settings.interval.ns
        waiting = self._intake.release(np.array(slots, np.intp), min(believable, 2**63 - 1))
        alerts, silences, timing = self._scan(waiting, observer), [], self._slots.arrays["gate"]
        for slot in slots:
            if timing["readings"][slot] and not timing["silent"][slot]:
                timing["silent"][slot], last = True, int(timing["last_time"][slot])
                gap = max(float(timing["usual_gap"][slot]), self._settings.interval.ns)
                waited = max(times[slot] - last, 0)
                name = self._slots.names[slot]
                silences.append(self._incidents.silence(name, last, last + waited, waited, gap))
        return alerts + self._release(silences)

    def _scan(self, chunks: Iterable[Chunk], observer: Observer | None = None) -> list[Alert]:
        return [alert for chunk in chunks for alert in self._scan_chunk(chunk, observer)]

    def _scan_chunk(self, chunk: Chunk, observer: Observer | None) -> list[Alert]:
        readings, arrays, names = chunk.readings, self._slots.arrays, self._slots.names
        variants, maintenance = self._intake.stated().variant, self._maintenance()
        state = self.plan.scanner_state(arrays)
        if self._groups:
            self._groups.share_budget(names, chunk)
        assessments, changes = scanning.scan_chunk(*self.plan.scanners, variants, state, chunk)
        if self.plan.bounds is not None:
            if not self._past.is_learning:
                self._limits.forget(self._past.take_limits())
            changes = scanning.in_order([self._limits.follow(variants, chunk), changes])
        onsets = np.empty(len(changes), np.int64)
        history.record(arrays["history"], self._stride, readings, assessments, changes, onsets)
        if observer:
            band = (assessments[name] for name in ("expected", "low", "high"))
            observer(names, readings.slot, Trace(readings.time, readings.value, *band))

        alerts, standard = self._ended_silences(chunk, maintenance), assessments["standard"]
        alerts += paging.alerts_of(
            self._incidents, self._slots, chunk, standard, changes, onsets, maintenance.interrupt
        )
        alerts.sort(key=lambda pair: pair[0])
        if self._together:
            alerts = self._together.update(names, chunk, assessments, alerts)
        # A reading in maintenance shows no incident, so it counts as that of no sensor.
        slots = np.where(chunk.muted, _NOBODY, readings.slot) if len(chunk.muted) else readings.slot
        judged = Judged(slots, readings.value, assessments["expected"], standard)
        return self._past.sift(alerts, self._slots.slot_of, judged, self._tolerances)

    def _ended_silences(self, chunk: Chunk, maintenance: Maintenance) -> list[tuple[int, Alert]]:
        """A gap that no tick has seen, as in a backlog or a file, fires and resolves at once."""
        alerts = []
        returners = chunk.returners.slot.tolist(), chunk.returners.time.tolist()
        for (row, last_time, limit, gap), slot, time in zip(
            chunk.returns.tolist(), *returners, strict=True
        ):
            if not self._incidents.is_silent(self._slots.names[slot]):
                silent_at = partial(maintenance.end_of_wait, slot, wait=limit)
                if self._past.excuses_gap(last_time, time, silent_at):
                    continue
                alerts.append((row, maintenance.open_silence(slot, last_time, limit, gap)))
            alerts += [(row, alert) for alert in maintenance.end_silence(slot, time)]
        return alerts

    def _find_silent(self, now: int, ended: bool) -> list[Alert]:
        timing, rules = self._slots.arrays["gate"], self._intake.rules
        found, stated = np.empty(len(timing), silence.SILENT), self._intake.stated()
        count = silence.find_silent(
            timing, rules, stated, now, min(self._intake.stream_time, now), ended, found
        )
        found = found[:count]
        if count:
            found = found[expiry.worth_a_page(stated, timing, found["slot"], self._paged())]
        return list(starmap(self._maintenance().open_silence, found.tolist()))

    def _paged(self) -> NDArray[np.intp]:
        """The slots of the sensors that have a silence open."""
        names = (name for name, kind in self._incidents.open if kind == "silence")
        return np.array([self._slots.slot_of[name] for name in names], np.intp)

    def _make_room(self, readings: Readings) -> list[Alert]:
        if self._slots.has_room_for(readings.names, readings.sensor):
            return []
        now = proven_time(self._slots.arrays["gate"], self._intake.stream_time)
        if len(readings) > 2:  # where every name is new, no sensor moves the stream's time
            now = max(now, int(np.sort(readings.time)[(len(readings) - 1) // 2]))
        if abs(now - self._room_made_at) < self._settings.interval.ns:
            return []
        self._room_made_at = now
        timing = self._slots.arrays["gate"]
        return self._expire(expiry.dispensable(self._settings, timing, now, self._paged()))

    def _expire(self, slots: NDArray[np.intp]) -> list[Alert]:
        if len(slots) == 0:
            return []
        names = [self._slots.names[slot] for slot in slots.tolist()]
        self._slots.release(slots)
        alerts = self._incidents.abandon(
            names, self._intake.stream_time, "it has been idle too long"
        )
        alerts = self._release(alerts)
        return alerts + self._together.forget(names, slots) if self._together else alerts
