"""Step 1: views."""

import math
from collections import Counter, defaultdict
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np

from scanmon.detect.learned.tuning import TUNING as T

TINY = 1e-4
BINS = {
    "daily": (lambda quarter: quarter, lambda visit: visit % 96, 96),
    "weekly": (lambda quarter: quarter // 4, lambda visit: visit % 168, 168),
    "trend": (lambda quarter: quarter // int(4 * T.trend_hours), lambda visit: 0, 1),
    "slope": (lambda quarter: quarter // int(4 * T.trend_hours), lambda visit: 0, 1),
    "monthly": (
        lambda quarter: quarter // 96,
        lambda day: (date(1970, 1, 1) + timedelta(day)).day,
        31,
    ),
}  # By profile: the visit of a quarter of an hour, the bin of a visit, and the number of bins.


def clip(value, bound):
    return min(max(value, -bound), bound)


class Blend:
    xx = xy = yy = count = miss = weight = 0.0

    def note(self, x, y, memory):
        self.count = min(self.count + 1, memory)
        self.xx += (x * x - self.xx) / self.count
        self.xy += (x * y - self.xy) / self.count
        self.yy += (y * y - self.yy) / self.count

    def weigh(self, odds=None):
        self.weight = 0.0
        if self.xy > 0:
            explained = self.xy**2 / self.xx
            doubt = (odds or T.significance / self.count) * max(self.yy - explained, 0) / explained
            self.weight = min(self.xy / self.xx, 1) * max(1 - doubt, 0)


class Baseline:
    def __init__(self, first):
        ranked = sorted(first)
        self.origin, self.unit = ranked[3], (ranked[5] - ranked[1]) / 2
        self.count = self.steps = self.deviation = self.spread = 1.0
        self.change = self.stride = self.step = self.hour = 1.0
        self.mean = self.recent = self.recent_cycles = self.calendar = self.trend = self.doubt = 0.0
        self.centres = np.zeros(5)
        self.blends = defaultdict(Blend)
        self.bins, self.visits, self.hours = defaultdict(float), Counter(), np.zeros(96)
        self.frequencies, self.roughness = np.zeros(33), np.zeros(33)
        self.resting = self.votes = 0.0
        self.range = np.zeros((2, 2))
        self.cycle = SimpleNamespace(bins=np.zeros(32), starts=0, start=0, length=0, size=0)
        self.cycle.is_low, self.cycle.last = False, 0

    def predictors(self, quarter):
        """By profile: its bin's value less the overlap with those before it, and that overlap."""
        hour = [("daily", (quarter // 4 * 4 + k) % 96) for k in range(4)]
        by_day = [self.bins[key] - self.mean for key in hour if self.visits[key]]
        overlaps = {
            "daily": self.mean,
            "weekly": self.blends["daily"].weight * np.mean(by_day or [0]),
        }
        for name, (visit_of, bin_of, _) in BINS.items():
            key, overlap = (name, bin_of(visit_of(quarter))), overlaps.get(name, 0)
            yield name, key, (self.bins[key] - overlap) * (self.visits[key] > 0), overlap

    def hour_excess(self, quarter):
        places = (quarter + np.arange(-2, 3)) % 96
        weights = np.array([1, 2, 3, 2, 1]) * [self.visits["daily", place] for place in places]
        return weights @ self.hours[places] / max(weights.sum(), 1)

    def forecast_quarter(self, quarter):
        parts, self.doubt = {}, 0.0
        for name, key, predictor, _ in self.predictors(quarter):
            parts[name] = self.blends[name].weight * predictor
            if 0 < self.visits[key] <= 3:
                self.doubt += abs(parts[name]) / self.visits[key] ** 2
        self.trend = parts["trend"] + parts["slope"]
        self.calendar = sum(parts.values()) - self.trend
        blend = self.blends["hour"]
        excess = (self.hour_excess(quarter) - blend.miss) / max(1 + blend.miss, T.quietest)
        self.hour = max(1 + blend.weight * excess, T.quietest)

    def teach_bin(self, name, key, stay, resolution):
        """A stay is a list of quarters: their readings, and means of what the bin has to learn."""
        counts, *columns = np.transpose(stay)
        left, predictor, overlap, hour = (np.average(each, weights=counts) for each in columns)
        blend, earlier = self.blends[name], self.visits[key]
        self.visits[key] = min(earlier + 1, T.visits)
        if not earlier:
            self.bins[key] = left + overlap
            return
        miss = left - predictor
        if blend.count >= T.visits:
            bound = T.bound * blend.miss * hour + resolution / self.unit
            miss = clip(miss, bound + abs(predictor) * (earlier < 3))
        self.bins[key] += miss / self.visits[key]
        blend.note(predictor, predictor + miss, max(T.visits * BINS[name][2], 256))
        blend.miss += (abs(miss) - blend.miss) / blend.count
        blend.weigh()

    def teach_hour(self, quarter, excess):
        blend, predictor = self.blends["hour"], self.hour_excess(quarter)
        blend.note(predictor - blend.miss, excess - blend.miss, T.visits * 96)
        blend.miss += (predictor - blend.miss) / 96
        blend.weigh()
        place = quarter % 96
        self.hours[place] += (excess - self.hours[place]) / self.visits["daily", place]

    @property
    def change_hour(self):
        return 1 + self.blends["hour's change"].weight * (self.hour - 1)

    @property
    def wander(self):
        slow = max(1 - self.change / self.deviation, 0)
        return self.blends["trend"].weight * self.blends["slope"].miss * math.sqrt(slow)

    def reach(self, sign):
        """How far the level has been on this side."""
        return max(self.range[:, int(sign < 0)].max() - sign * self.centres[0], 0)

    def margin(self, width, share):
        return max(share * width, min(T.range_wander * self.wander, 0.4 * width))

    def see(self, reading, last_bin):
        cycle, value = self.cycle, (reading.value - self.origin) / self.unit
        floor = reading.resolution / self.unit / 2 + TINY
        phase = (
            min((reading.time - cycle.start) / cycle.length * 24, 30.999) if cycle.starts > 1 else 0
        )
        own_cycle = np.interp(phase, range(32), cycle.bins)
        cycles = self.calendar + self.blends["cycle"].weight * own_cycle
        forecast = self.mean + self.trend + cycles
        scale = max(self.spread * self.hour + self.doubt, floor)
        trust = self.blends["cycles' change"].weight
        change_scale = max(self.change * self.change_hour + trust * self.doubt, floor)
        change, roughness = 0, self.centres[3]
        if reading.is_adjacent:
            change = value - self.recent - trust * (cycles - self.recent_cycles)
            steps = min(reading.step / self.unit / max(self.step, floor), 1 / T.repeat)
            mode = self.roughness[last_bin] - clip(self.roughness[last_bin], T.restless)
            roughness = math.log(steps + T.repeat) - mode
        place = (value - self.mean) / (abs(value - self.mean) + 2 * self.deviation + floor)
        value_bin, total = min(int(16 * place + 16), 31), self.frequencies.sum()
        if value == self.resting and self.votes > total / 32:
            value_bin = 32
        frequency = max(self.frequencies[value_bin], self.votes * (value_bin == 32))
        rarity = math.log((total + 1) / (frequency + 0.5))
        error = value - forecast
        inputs = [value, error / scale, change / change_scale, roughness, rarity] - self.centres
        reach = T.clip * max(self.deviation, floor) + abs(self.mean - self.centres[0])
        bounds = np.array([reach, T.clip, T.clip, np.inf, np.inf])
        return SimpleNamespace(
            **{"value": value, "phase": phase, "own_cycle": own_cycle, "cycles": cycles},
            **{"forecast": forecast, "error": error, "scale": scale, "value_bin": value_bin},
            **{"change": change, "change_scale": change_scale, "inputs": inputs},
            bounded=np.clip(inputs, -bounds, bounds),
        )

    def teach(self, reading, seen, error, last_bin, age, memories):
        """`error` is the reading's, bounded."""
        value, (short, long) = seen.forecast + error, memories
        left = value - self.mean - self.trend - self.calendar
        self.count = min(self.count + 1, short)
        self.deviation += (abs(value - self.mean) - self.deviation) / self.count
        self.mean += (value - self.mean) / self.count
        self.spread += (abs(error) - self.spread) * max(1 / self.count, T.haste / (age + T.haste))
        self._teach_cycle(reading, seen, left)
        self.follow_cycle(reading, left)
        if reading.is_adjacent:
            self._teach_steps(reading, seen, last_bin, short)
        share = T.recent if reading.is_adjacent else 1
        self.recent += (value - self.recent) * share
        self.recent_cycles += (seen.cycles - self.recent_cycles) * share
        rates = [1 / min(age, long), 0, 0, reading.is_adjacent / self.steps, 1 / self.count]
        self.centres += seen.bounded * rates
        self.votes += 1 if seen.value == self.resting else -1 / 32
        if self.votes <= 0:
            self.resting, self.votes = seen.value, 1
        self.frequencies[seen.value_bin] += 1
        if self.frequencies.sum() > 2 * short:
            self.frequencies, self.votes = self.frequencies / 2, self.votes / 2

    def _teach_steps(self, reading, seen, last_bin, memory):
        self.steps, most = min(self.steps + 1, memory), T.bound * seen.change_scale
        change = min(abs(seen.change), most)
        if self.hour != 1:
            excess = change / max(self.change, seen.change_scale / T.clip) - 1
            self.blends["hour's change"].note(self.hour - 1, excess, memory)
        self.change += (change / self.change_hour - self.change) / self.steps
        self.stride += (min(abs(reading.moved) / self.unit, 2 * most) - self.stride) / self.steps
        self.step += (min(reading.step / self.unit, 2 * most) - self.step) / self.steps
        miss = seen.inputs[3] - clip(self.roughness[last_bin], T.restless)
        self.roughness[last_bin] += miss / (self.frequencies[last_bin] + 32)
        blend, foreseen = self.blends["cycles' change"], seen.cycles - self.recent_cycles
        if foreseen:
            came = seen.change + blend.weight * foreseen
            size = max(abs(came), abs(foreseen), most)
            blend.note(foreseen / size, came / size, memory)

    def _teach_cycle(self, reading, seen, left):
        cycle = self.cycle
        cycle.size += (abs(left) - cycle.size) / self.count
        if cycle.starts > 1:
            readings, visits = cycle.length / reading.gap, min(cycle.starts - 1, T.visits)
            nearness = np.maximum(1 - abs(np.arange(32) - seen.phase), 0)
            cycle.bins += nearness * (left - seen.own_cycle) / visits / max(readings / 24, 1)
            if visits > 2:
                self.blends["cycle"].note(seen.own_cycle, left, max(T.visits * readings, 256))

    def bridge_cycle(self, time):
        cycle = self.cycle
        if cycle.starts > 1:
            turns, part = divmod((time - cycle.start) / cycle.length, 1)
            cycle.start, cycle.is_low, cycle.last = (
                cycle.start + turns * cycle.length,
                part > 0.5,
                0,
            )

    def follow_cycle(self, reading, left):
        cycle, edge = self.cycle, self.cycle.size / 2
        if left > edge and cycle.is_low:
            start = reading.time - reading.gap * min(
                (left - edge) / max(left - cycle.last, 1e-30), 1
            )
            if cycle.starts:
                length = max(start - cycle.start, reading.gap)
                length = min(length, 2 * cycle.length) if cycle.starts > 3 else length
                cycle.length += (length - cycle.length) / min(cycle.starts, T.visits)
            cycle.starts, cycle.start, cycle.is_low = cycle.starts + 1, start, False
        cycle.is_low, cycle.last = cycle.is_low or left < -edge, left
