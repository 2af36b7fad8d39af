"""A change in the rate of events, given their number: the paper's density model (section 4)."""

import numpy as np
from numpy.random import Generator

from scanmon.errors import InputError
from scanmon.stats.arrays import Floats, Integers
from scanmon.stats.fixed.models.base import Law, Model, Sample, Sites, require, resolution
from scanmon.stats.fixed.statistic import GAMMA, Statistic

FEWEST_EVENTS = 10


class Events(Model):
    """The sites are the gaps between successive events, so windows run between order statistics.

    With no `period`, the first and the last event bound it.
    """

    takes = ("period",)
    draw_cost = 7.0
    inverted = True

    def __init__(self, sample: Sample) -> None:
        if len(sample.data) < FEWEST_EVENTS:
            raise InputError(f"{len(sample.data)} events are too few: it takes {FEWEST_EVENTS}")
        times = np.sort(sample.data)
        if sample.period:
            start, end = sample.period
            inside = (start <= sample.data) & (sample.data <= end)
            require(inside, sample.data, "the event lies outside `period`")
        if times[0] == times[-1]:
            raise InputError("all events have the same time")
        times = _untied(times - times[0])
        span = max(end - start, times[-1] - times[0]) if sample.period else times[-1] - times[0]
        self._outer = int(bool(sample.period))  # gaps at each end, which no window covers
        self.events = len(times) - 1 + self._outer
        self.values = np.diff(times) / span * self.events
        self.statistic = Statistic(GAMMA, 1.0, 1.0, float(self.events))

    def draw(self, rng: Generator, runs: int) -> Floats:
        gaps = rng.standard_exponential((runs, self.events + self._outer))
        inner = gaps[:, self._outer : self._outer + len(self.values)]
        return inner * (self.events / gaps.sum(axis=1, keepdims=True))

    def levels(self, sites: Sites) -> tuple[float, float]:
        gaps = self.values[sites]
        return float(len(gaps)), float(gaps.sum())

    def _law(self, sizes: Integers) -> Law:
        from scipy import stats

        return stats.beta(sizes, self.events + self._outer - sizes, 0, self.events)


def _untied(times: Floats) -> Floats:
    """Spreads equal times evenly over the step to which they were rounded, such as their day."""
    _, first, group, counts = np.unique_all(times)
    place = (np.arange(len(times)) - first[group] + 0.5) / counts[group] - 0.5
    return times + place * resolution(times)
