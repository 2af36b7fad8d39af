"""One sensor through steps 1 to 3, and the windows that fire."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from scanmon.detect.learned.tuning import TUNING as T
from tests.detect.learned.twin.baseline import BINS, Baseline, clip
from tests.detect.learned.twin.levels import (
    CHANGE,
    FORECAST,
    LEVEL,
    RARITY,
    ROUGHNESS,
    Level,
    normal,
)

ERROR, EXPECTED = 5, 6


class Sensor:
    def __init__(self, first, gap, rate, tails, longest):
        """`first` has the first seven times, in seconds, and values."""
        self.baseline, self.count = Baseline([value for _, value in first]), len(first)
        (self.time, self.value), self.gap, self.rate = first[-1], gap, rate
        day = 86400 / gap
        self.memories = max(T.visits * day, 256), max(T.memory_days * day, 2000)
        self.levels = [Level(number, longest, tail) for number, tail in enumerate(tails)]
        self.inputs = [np.zeros(7) for _ in range(2 * longest)]  # bounded, of every reading
        self.moved = self.resolution = self.moves = self.repeats = self.overspend = 0
        self.surge = self.last_bin = self.learned = self.quarter = 0
        self.stays, self.this_quarter, self.predictors = defaultdict(list), [], []
        self.is_restarted = self.is_stale = False

    def turn_quarter(self, coming):
        baseline, count = self.baseline, len(self.this_quarter)
        value, error = np.mean(self.this_quarter or [(0, 0)], axis=0)
        is_first_day = not baseline.visits["daily", self.quarter % 96]
        left = value - self.predictors[0][3] if count else 0
        for name, key, predictor, overlap in self.predictors:
            if count and not (is_first_day and name in ("weekly", "monthly")):
                self.stays[name].append((count, left, predictor, overlap, baseline.hour))
            left -= baseline.blends[name].weight * predictor
            visit_of = BINS[name][0]
            if self.stays[name] and visit_of(self.quarter) != visit_of(coming):
                baseline.teach_bin(name, key, self.stays.pop(name), self.resolution)
        if count and not is_first_day:
            baseline.teach_hour(self.quarter, error - 1)
        baseline.blends["cycles' change"].weigh()
        baseline.blends["hour's change"].weigh()
        baseline.blends["cycle"].weigh(T.cycle_fit / (1 - T.cycle_fit))
        self.quarter, self.this_quarter, self.is_stale = coming, [], False
        self.predictors = list(baseline.predictors(coming))
        baseline.forecast_quarter(coming)

    def set_limits(self, level):
        level.set_limits(self.levels, self.baseline, self.rate, self.overspend)

    def take(self, time, value):
        gaps, moved = (time - self.time) / self.gap, value - self.value
        if gaps > T.odd_gap**2:
            self.erase(len(self.inputs), slice(LEVEL, LEVEL + 1))
            self.baseline.bridge_cycle(time)
        if moved and (abs(moved) < self.resolution or not self.resolution):
            self.moves *= abs(moved) >= 0.9 * self.resolution
            self.resolution = abs(moved)
        self.moves = min(max(self.moves - 2 * self.rate, 0) + (moved != 0), 4)
        self.repeats = 0 if moved else self.repeats + 1
        self.reading = SimpleNamespace(
            **{"time": time, "value": value, "gap": self.gap, "moved": moved},
            step=min(abs(moved), abs(moved - self.moved)),
            is_adjacent=1 / T.odd_gap <= gaps <= T.odd_gap and not self.is_restarted,
            resolution=self.resolution * (self.moves > 1 + (moved != 0)),
        )
        self.time, self.value, self.moved, self.is_restarted = time, value, moved, False
        self.seen = seen = self.baseline.see(self.reading, self.last_bin)
        self.inputs.append(
            np.r_[seen.bounded, seen.error + self.learned, seen.forecast - self.learned]
        )

    def total(self, length):
        if length == 1:
            return np.r_[self.seen.inputs, self.inputs[-1][ERROR:]]
        return np.sum(self.inputs[-length:], axis=0)

    def erase(self, readings, views=slice(EXPECTED)):
        for inputs in self.inputs[-readings:]:
            inputs[views] = 0

    def scan(self, is_held):
        """Lists the windows beyond their limits, and returns the levels whose blocks are full."""
        self.beyond, self.ratio, full = [], 0, []
        for level in self.levels:
            if self.count % level.spacing or self.count - 15 < level.lengths[-1]:
                continue
            heights = np.array(
                [self.total(length)[:5] / math.sqrt(length) for length in level.lengths]
            )
            ratios = np.maximum(heights / level.limits[0], -heights / level.limits[1])
            self.ratio = max(self.ratio, ratios.max())
            for place, view in zip(*np.nonzero(ratios > 1), strict=True):
                self.beyond.append((level, level.lengths[place], view, ratios[place, view]))
            level.peaks = np.maximum(level.peaks, [heights.max(axis=0), -heights.min(axis=0)])
            level.within += level.spacing * (not self.stays_frozen)
            if not (is_held or self.stays_frozen):
                full += [level] * level.is_full
                squares = (heights**2).mean(axis=0) if level.number else self.seen.bounded**2
                level.teach_variance(squares, self.memories[1])
        return full

    def teach(self):
        seen, baseline = self.seen, self.baseline
        error = clip(seen.error, T.bound * max(seen.scale, self.surge))
        self.surge += (abs(error) - self.surge) / 8
        size = min(abs(error), T.bound * seen.scale) / max(baseline.spread, seen.scale / T.clip)
        self.this_quarter.append((seen.forecast + error, size))
        baseline.teach(self.reading, seen, error, self.last_bin, self.count - 7, self.memories)
        self.last_bin = seen.value_bin

    def close_block(self, level):
        if level.number == 0:
            known, half = self.baseline.range, int(self.memories[1] / 2)
            centres = self.baseline.centres[LEVEL] * np.array([1, -1])
            if self.count // half != (self.count - level.within) // half:
                known[:] = [centres, known[0].copy()]
            known[0] = np.maximum(known[0], centres + level.peaks[:, LEVEL])
        level.close_block(self.memories[1])
        self.set_limits(level)

    def strongest(self, views=range(5), sign=0, shortest=1, longest=math.inf):
        findings = [self._finding(*window) for window in self.beyond]
        fitting = [
            found
            for found in filter(None, findings)
            if found.view in views
            and found.sign * sign >= 0
            and shortest <= found.length <= longest
        ]
        return max(fitting, key=lambda found: found.merit, default=None)

    def _finding(self, level, length, view, ratio):
        seen, means = self.seen, self.total(length) / length
        mean, expected, distance = means[view], means[EXPECTED], means[ERROR]
        sign = np.sign(distance if view == RARITY else mean)
        if view == LEVEL and distance * sign < abs(mean) / 2:
            if length == 1 and abs(distance) <= T.clip / 2 * seen.scale:
                return None
            distance = mean
        is_mostly_at_rest = self.baseline.votes > 0.9 * self.baseline.frequencies.sum()
        if view == FORECAST and seen.value_bin == 32 and is_mostly_at_rest:
            width = self.baseline.reach(1) + self.baseline.reach(-1)
            if abs(distance) <= width / 10:
                return None
        if view == CHANGE:
            distance = seen.change + (mean * length * seen.change_scale - seen.change) * T.recent
            expected, longer = seen.value - distance, self.levels[max(level.number + 1, 2)]
            is_return = self.total(longer.lengths[-1])[CHANGE] / (mean * length) < 0.25
            if distance * sign <= 0 or self.count % longer.spacing or is_return:
                return None
        steps = abs(distance) * (1 if view == CHANGE else length) * self.baseline.unit
        if view != ROUGHNESS and steps < (1.5 + math.log2(length)) * self.reading.resolution:
            return None
        return SimpleNamespace(
            **{"view": view, "length": length, "sign": sign, "mean": mean},
            **{"expected": expected, "distance": distance},
            score=ratio * normal(level.tail(view, self.overspend)),
            merit=1 - 1 / ratio if view in (CHANGE, RARITY) else ratio,
        )

    def is_beyond(self, seen, sign):
        return (sign * seen.inputs[:2] > self.levels[0].limits[int(sign < 0), :2]).any()
