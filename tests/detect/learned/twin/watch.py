"""Step 4, and the four steps together."""

import copy
import math
from types import SimpleNamespace

import numpy as np

from scanmon.detect import incidents
from scanmon.detect.learned.tuning import TUNING as T
from scanmon.detect.scanner import ACCEPTED, OPENED, REPLACED, RESOLVED
from scanmon.stats.jit import loop
from tests.detect.learned.twin.baseline import clip
from tests.detect.learned.twin.levels import CHANGE, FORECAST, LEVEL, RARITY, ROUGHNESS
from tests.detect.learned.twin.sensor import EXPECTED, Sensor

DISTANCES = (LEVEL, FORECAST)
MEANS = ("value", "forecast", "covariance", "variance", "stride", "roughness", "distance")


class Watch(Sensor):
    """The test for the end of an incident is the known baseline's, which has a twin of its own."""

    stage = "calm"

    def update(self, time, value):
        """Returns the changes as status, whether it is of the spread, and sign."""
        self.count, self.changes = self.count + 1, []
        if time // 900 != self.quarter or self.is_stale:
            self.turn_quarter(time // 900)
            if self.stage != "calm":
                self.onset.forecast_quarter(self.quarter)
        self.take(time, value)
        was_open, history = self.stage == "open", self.levels[0].covered
        self.stays_frozen = self.stage == "accepted" and self.repeats > 96
        full = self.scan(was_open and 0 < self.fault.age < T.long_incident * history)
        if self.count > 96:
            self._decide()
        if not self.is_restarted:
            self.teach()
        self.overspend = max(self.overspend - self.rate, -T.faults)
        for level in full:
            self.close_block(level)
        for level in self.levels if was_open and self.stage != "open" else []:
            self.set_limits(level)
        return self.changes

    def _decide(self):
        if self.stage == "calm":
            found = self.strongest()
        else:
            is_over = self._follow()
            if self.stage == "accepted":
                found = self._after_acceptance(is_over)
            elif found := self._further_fault():
                self._report(REPLACED)
            else:
                self._end_if_due(is_over)
            is_paged = self.stage == "open" and not self.fault.is_muted
            self.learned = (self.seen.forecast - self.then.forecast) * is_paged
        if found:
            self._open(found)

    def _report(self, status):
        if not self.fault.is_muted:
            self.changes.append((status, self.fault.view == ROUGHNESS, self.incident.sign))

    def _follow_in_view(self, found):
        gauge = abs(found.mean) * math.sqrt(found.length) / found.score
        self.fault.view, self.fault.slack = found.view, math.inf
        self.fault.gauge = gauge * found.sign if found.view == RARITY else gauge
        return found.sign * min(abs(found.mean) / gauge, T.clip) * found.length

    def _open(self, found):
        goes_on = self.stage == "open" and not self.fault.is_muted
        if not goes_on:
            self.onset = copy.deepcopy(self.baseline)
        if found.view == CHANGE:
            self.onset.recent, self.onset.recent_cycles = found.expected, self.seen.cycles
        reach = [self.baseline.reach(1), self.baseline.reach(-1)]
        self.fault = SimpleNamespace(
            **dict.fromkeys((*MEANS, "age", "steady", "unrest"), 0),
            **dict.fromkeys(("is_muted", "is_returning", "has_moved"), False),
            span=found.length + (self.fault.span if goes_on else 0),
            range=np.maximum(self.levels[0].peaks[:, LEVEL], reach),
            worst=abs(self.seen.error),
            faulty_value=self.value,
        )
        self.incident = SimpleNamespace()
        incidents.begin.py_func(self.incident, self.time, found.length, self._follow_in_view(found))
        self.stage, self.overspend = "open", min(self.overspend + 1, 2 * T.faults + 1)
        self._report(OPENED)

    def _shared(self, function, *arguments):
        """Calls a compiled function of every detector's incidents."""
        record = np.zeros(1, incidents.INCIDENT)
        for name, value in vars(self.incident).items():
            record[name] = value
        result = function(record, *arguments)
        vars(self.incident).update(zip(record.dtype.names, record[0].item(), strict=True))
        return result

    def _follow(self):
        fault, incident, onset = self.fault, self.incident, self.onset
        self.then = then = onset.see(self.reading, self.last_bin)
        onset.follow_cycle(self.reading, then.value - onset.mean - onset.trend - onset.calendar)
        fault.age, fault.span = fault.age + 1, fault.span + 1
        rate = 4 / (fault.age + 3)
        value, forecast = then.value - fault.value, then.forecast - fault.forecast
        products = (1 - rate) * value * forecast, (1 - rate) * forecast**2
        news = then.value, then.forecast, *products, abs(self.moved) / onset.unit
        for name, new in zip(MEANS, (*news, then.inputs[ROUGHNESS], abs(then.error)), strict=True):
            vars(fault)[name] += (new - vars(fault)[name]) * rate

        length = fault.age + 1 if fault.view == CHANGE else 8 * max(incident.first_window, 8)
        usable = [one for one in self.levels[1:] if one.shortest <= length and len(one.blocks) >= 4]
        level = (usable or self.levels[:1])[-1]
        variance, white = level.variance[fault.view], self.levels[0].variance[fault.view]
        if fault.view == CHANGE:
            fault.slack = T.slack * math.sqrt(variance * length) * T.recent / abs(fault.gauge)
        else:
            wander = math.sqrt(max(variance - 1.5 * white, 0) / level.shortest)
            fault.slack = min(fault.slack, T.slack * wander / abs(fault.gauge))
        standard = clip(then.inputs[fault.view] / fault.gauge, T.clip)
        is_back = self._shared(_is_over, self.time, standard, fault.slack)
        is_noisy = fault.view == ROUGHNESS and incident.sign > 0
        is_frozen = self.repeats and self.value == fault.faulty_value and not is_noisy
        if is_frozen and incident.calm_readings == 1:
            incidents.extend.py_func(incident, self.time)
        calm = incident.calm_readings
        fault.faulty_value = fault.faulty_value if calm else self.value
        fault.unrest = (fault.unrest + then.inputs[ROUGHNESS]) * (calm > 2)
        return (
            is_back and calm > 0 and not (calm < 2 * T.short and fault.unrest > T.restless * calm)
        )

    def _further_fault(self):
        fault, then, level = self.fault, self.then, self.seen.inputs[LEVEL]
        sign = self.incident.sign * (fault.view != ROUGHNESS)
        calm, is_steady = self.incident.calm_readings, fault.steady >= T.steady
        jump = self.strongest([CHANGE], longest=7)
        fault.steady = 0 if jump else fault.steady + 1
        is_worse = abs(then.error) > T.worse * fault.worst and fault.age > 2 and not fault.is_muted
        fault.worst = max(fault.worst, abs(then.error))
        side, margin = int(level <= 0), self.onset.margin(fault.range.sum(), T.beyond_range)
        if fault.age <= 7 or abs(then.error) <= 1.25 * fault.distance + 2 * fault.stride:
            fault.range[side] = max(fault.range[side], abs(level))
        is_outside = abs(level) > fault.range[side] + margin
        if is_outside or (is_worse and self.is_beyond(then, np.sign(then.error))):
            return self.strongest(DISTANCES, longest=1)
        if sign == 0 and self.incident.sign > 0:
            return None
        leads_away = jump and jump.sign * sign >= 0 and self.seen.error * jump.sign > 0
        if leads_away and is_steady and abs(jump.distance) > T.bound * fault.stride:
            return jump
        is_even = sign and abs(fault.value - fault.forecast) < fault.distance / 2 and fault.age > 7
        if is_even and (noise := self.strongest([ROUGHNESS], 1)):
            return noise
        may_swing = sign and (is_steady or calm > 7) and fault.roughness < T.restless
        if may_swing and self.is_beyond(then, -sign):
            return self.strongest(DISTANCES, -sign, 1 if is_steady else 8, calm)
        return None

    def _strengthen(self):
        fault, incident = self.fault, self.incident
        views = {ROUGHNESS} if fault.view == ROUGHNESS else {*DISTANCES, fault.view}
        if not (found := self.strongest(views, incident.sign)):
            return
        is_better = found.view in DISTANCES and fault.view not in (FORECAST, found.view)
        if is_better and incident.calm_readings < found.length:
            incidents.extend.py_func(incident, self.time)
            incident.faulty_readings = incident.first_window = found.length
            incident.faulty_sum = abs(self._follow_in_view(found))
        elif self.strongest(views - {CHANGE}, incident.sign, longest=incident.calm_readings):
            incidents.extend.py_func(incident, self.time)

    def _end_if_due(self, is_over):
        fault, incident = self.fault, self.incident
        if not fault.is_muted:
            self._strengthen()
        calm, wait = incident.calm_readings, 2 * T.steady
        has_lasted = self.time - incident.opened_at >= 86400 and fault.age >= 600
        has_settled = self.ratio <= 1 and fault.age >= max(wait, incident.first_window)
        has_settled &= not 0 < calm < wait and self.repeats < fault.age // 2
        is_near = abs(fault.value - fault.forecast) < T.ordinary * self.onset.wander
        if (is_over and calm) or (has_lasted and calm > 7 + fault.age // 4):
            self._report(RESOLVED)
            self.erase(fault.span)
            if fault.is_muted:
                self.stage, fault.age = "accepted", 0
            else:
                self._forget_fault()
        elif has_lasted or (has_settled and is_near and fault.view != ROUGHNESS):
            self._report(ACCEPTED)
            self.erase(fault.span)
            if has_lasted:
                self._accept()
            self.stage, fault.span, fault.age = "accepted", fault.age, 0

    def _forget_fault(self):
        live, onset = self.baseline, copy.deepcopy(self.onset)
        for name in ("mean", "deviation", "spread", "stride", "step", "roughness", "centres"):
            vars(live)[name] = vars(onset)[name]
        for name in ("trend", "slope"):
            live.bins[name, 0], live.blends[name] = onset.bins[name, 0], onset.blends[name]
        self.stays.clear()
        self.stage, self.this_quarter, self.surge, self.is_stale = "calm", [], 0, True

    def _return_to_onset(self):
        self.baseline = copy.deepcopy(self.onset)
        for inputs in self.inputs:
            inputs[:EXPECTED], inputs[EXPECTED] = 0, self.baseline.mean
        self.stays.clear()
        self.this_quarter, self.surge, self.is_stale, self.is_restarted = [], 0, True, True

    def _accept(self):
        self._return_to_onset()
        new, fault = self.baseline, self.fault
        growth = fault.stride / new.stride or 1
        factor, forecast = 1 if 1 / T.rescale <= growth <= T.rescale else growth, fault.forecast
        has_cycles = fault.variance > (new.spread / 2) ** 2
        if has_cycles and fault.covariance < factor * fault.variance / 2:
            forecast, new.cycle.bins = new.mean + new.trend, np.zeros(32)
            for key in [key for key in new.bins if key[0] not in ("trend", "slope")]:
                new.bins[key] = new.mean * (key[0] == "daily")
        elif has_cycles and factor != 1:
            factor = fault.covariance / fault.variance
        new.origin += (fault.value - forecast * factor) * new.unit
        new.unit, self.resolution = new.unit * factor, self.resolution * min(factor, 1)
        if factor == 1:
            growth = max(growth, 1)
            new.centres[ROUGHNESS] += fault.roughness - math.log(growth)
            new.spread += (growth - 1) * min(new.change, new.spread)
            new.change, new.stride, new.step = np.multiply(
                [new.change, new.stride, new.step], growth
            )
        new.range += (new.mean + new.trend - new.centres[LEVEL]) * np.array([1, -1])
        new.centres[LEVEL] = new.mean + new.trend
        for level in self.levels:
            level.peaks[:, LEVEL] = 0
        new.count, new.steps = min(new.count, fault.age), min(new.steps, fault.age)
        kept = min(1, 32 / new.frequencies.sum())
        new.frequencies, new.votes, fault.has_moved = new.frequencies * kept, new.votes * kept, True

    def _after_acceptance(self, is_over):
        fault, sign, calm = self.fault, self.incident.sign, self.incident.calm_readings
        fault.is_returning &= calm > 0
        fault.age -= self.stays_frozen
        if found := self.strongest():
            is_spread = fault.view == ROUGHNESS
            overshoots = self.is_beyond(self.then, found.sign if is_spread else -sign)
            if overshoots and not (is_spread and found.view == ROUGHNESS):
                return found
            leads_back = found.sign != sign or is_spread or found.view >= ROUGHNESS
            if fault.is_returning or (leads_back and 2 * calm >= found.length):
                fault.is_returning = True
            elif found.sign == sign and self._is_same_drift(found):
                self.stage, self.incident.opened_at, fault.is_muted = "open", self.time, True
                fault.span, fault.age, fault.steady = found.length, 0, math.inf
                return None
            else:
                return found
        if is_over and fault.is_returning:
            self._return_to_onset()
        if is_over or fault.age > self.memories[1]:
            self.stage = "calm"
        return None

    def _is_same_drift(self, found):
        fault, seen = self.fault, self.seen
        is_soon = fault.age <= found.length + 2 * (fault.span - fault.age)
        is_outside = (
            found.sign * seen.inputs[LEVEL] > self.levels[0].limits[int(found.sign < 0), LEVEL]
        )
        jumps = abs(seen.change) > T.bound * seen.change_scale or self.strongest(
            [CHANGE], longest=7
        )
        return is_soon and not jumps and (fault.has_moved or not is_outside)


@loop
def _is_over(record, time, standard, slack):
    return incidents.is_over(record[0], time, standard, 0.0, slack)
