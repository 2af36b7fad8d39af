"""Steps 2 and 3: windows and limits."""

import math

import numpy as np

from scanmon.detect.learned import limits
from scanmon.detect.learned.tuning import TUNING as T
from tests.detect.learned.twin.baseline import TINY

LEVEL, FORECAST, CHANGE, ROUGHNESS, RARITY = range(5)
normal, student = limits.normal_quantile.py_func, limits.student_quantile.py_func


def rounded_up(heights):
    """To 8 significant bits."""
    fraction, exponent = np.frexp(heights)
    return np.ldexp(np.ceil(fraction * 256) / 256, exponent)


class Level:
    def __init__(self, number, longest, tail):
        self.number, self.shortest, self.spacing = number, 2**number, max(1, 2**number // 4)
        self.lengths = range(self.shortest, min(2 * self.shortest, longest + 1), self.spacing)
        width, short = self.shortest, T.short
        suits = np.array([1, 1, width < short, width >= short / 4, short / 2 <= width < 2 * short])
        self.tails = tail * suits / suits.sum()
        self.blocks, self.peaks, self.limits = [], np.zeros((2, 5)), np.full((2, 5), np.inf)
        self.variance = np.zeros(5)
        self.samples = self.covered = self.within = self.doublings = self.merged = 0

    @property
    def is_full(self):
        return self.within >= max(8, self.shortest // 2) * 2**self.doublings

    def teach_variance(self, squares, memory):
        self.samples = min(self.samples + 1, memory / self.spacing)
        rates = np.full(5, 1 / self.samples)
        rates[FORECAST] = 2 / (self.samples + 1)
        self.variance += (squares - self.variance) * rates

    def close_block(self, memory):
        if len(self.blocks) == 20:
            if self.merged or self.covered < max(memory / 1.5, 8 * self.lengths[-1]):
                self.doublings += self.merged == 0
                pair = slice(self.merged, self.merged + 2)
                self.blocks[pair] = [np.maximum(*self.blocks[pair])]
                self.merged = (self.merged + 1) % 10
            else:
                self.blocks, self.covered = self.blocks[1:], self.covered * 19 / 20
        self.blocks.append(rounded_up(self.peaks))
        self.covered, self.within, self.peaks = self.covered + self.within, 0, np.zeros((2, 5))

    def tail(self, view, overspend):
        return self.tails[view] * math.exp(-T.feedback * overspend)

    def set_limits(self, levels, baseline, rate, overspend):
        if len(self.blocks) < 10 or self.covered < T.least_windows * self.shortest:
            return
        allowed = self.covered * rate
        for view in np.flatnonzero(self.tails):
            for side, sign in enumerate([1] if view == RARITY else [1, -1]):
                limit = self._fit(levels, side, view, allowed, self.tail(view, overspend))
                if view == FORECAST:
                    limit *= np.clip(
                        math.sqrt(math.pi / 2 / levels[0].variance[view]), 1, T.shrinking
                    )
                if overspend > T.faults + 1:
                    limit = max(limit, self.peaks[side, view])
                if view >= ROUGHNESS:
                    by_chance = T.large_input * (2 + self.number) / math.sqrt(self.shortest)
                    limit = max(limit, by_chance, T.restless / 2 * math.sqrt(self.lengths[-1]))
                if view == LEVEL and self.number == 0:
                    share = max(T.beyond_range, (4 * allowed) ** -0.5 - 1)
                    share *= max(1, (allowed * T.far) ** -0.25)
                    margin = baseline.margin(baseline.reach(1) + baseline.reach(-1), share)
                    limit = min(limit, baseline.reach(sign) + margin)
                self.limits[side, view] = limit + TINY

    def _fit(self, levels, side, view, allowed, tail):
        heights, count = sorted(block[side, view] for block in self.blocks), len(self.blocks)
        span, sd = max(self.covered / count, self.shortest), math.sqrt(self.variance[view])
        tries = (1 + math.log(self.shortest)) * span / self.shortest
        chance = tail * tries  # of a block
        if view == CHANGE:
            tries = (len(self.lengths) + 1) / 2 * span / self.spacing
        others = [one for one in levels if one.samples and (view != CHANGE or one.tails[view])]
        long_run = max(sd**2, *(one.variance[view] / (1 + 4 / one.samples**0.5) for one in others))
        alike = self.shortest * long_run / sd**2
        threshold = normal(chance / tries)
        doubt = self._doubt(levels, side, view, allowed, long_run, threshold)

        def gaussian_height(rank):
            return normal((count - rank - 0.3) / (tries * count))

        def belief(rank):
            return np.clip(
                2 - (heights[rank] / sd - gaussian_height(rank)) / T.gaussian_slack, 0, 1
            )

        low, high = int(T.anchor * count), count - 1 - int(T.faults)
        deep = max(high - int(allowed / 2), 3 * count // 5)
        if deep < high and doubt == 0 and belief(deep) > 0.5:
            high = deep
        gumbel = -np.log(-np.log((np.arange(count) + 0.56) / (count + 0.12)))
        own = np.mean((np.diff(heights) / np.diff(gumbel))[low:high])
        evidence = max(2, (high - low) * min(1, span / alike))
        slope = np.average([own, sd / gaussian_height(high)], weights=[evidence, T.prior])
        slope *= T.steepening if self.number else 1
        reach, weight = max(1, -math.log(chance) - gumbel[low]), evidence + T.prior
        limit = heights[low] + slope * weight * math.expm1(reach / weight)
        index = T.power * min(own / (heights[(low + high) // 2] + TINY), 0.5)
        limit *= min(allowed * T.far, 1) ** -index
        gaussian = sd * student(threshold, max(4, self.covered / alike)) * (1 + T.wariness * doubt)
        return max(limit * min(gaussian / limit, 1) ** belief(high), heights[high])

    def _doubt(self, levels, side, view, allowed, long_run, threshold):
        singles = levels[0]
        if self.number == 0 or view >= ROUGHNESS:
            return 0
        whiteness = singles.variance[view] / long_run
        if allowed * T.far < 1:
            height = singles.limits[side, view] / math.sqrt(singles.variance[view]) / threshold
            heaviness = min(height - T.shrinking, 1) if height < np.inf else 0
            return max(1 - 2 * whiteness, heaviness, 0) / 2
        if view == CHANGE:
            whiteness = singles.variance[FORECAST] / levels[4].variance[FORECAST]
        return max(1 - 2 * whiteness, 0) * min(allowed / 2, 1)
