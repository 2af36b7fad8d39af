"""Thresholds for a scan of regions and durations that never ends, from a rate of false alarms.

A false alarm is a clump of overlapping (region, window) pairs that exceed together. Clumps come
at the rate sum P(A) E[1/N | A], where N counts the pairs that exceed along with the pair A. That
mean is simulated given A, so a rate of 1e-12 costs no more than one of 1e-3.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanmon.stats.grid import Grid, block_of
from scanmon.stats.penalties import block_weights, ds_penalty, sac_penalty
from scanmon.stats.regions.family import Indices, Regions, Vector
from scanmon.stats.stream.problem import Report, longest_tested

DRAWS_PER_BLOCK = 100
REGIONS_PER_CLASS = 12
NOISE_FIELDS = 256
# Only the most correlated regions and windows are simulated. Leaving out the others, which seldom
# exceed, makes the thresholds a little cautious.
NEAR_REGIONS = 768
NEAR_WINDOWS = 96
LOWEST_THRESHOLD = 2.0


def size_classes(regions: Regions) -> Indices:
    """The bounds of the runs of regions whose sizes are within a factor of two."""
    powers = 2 ** np.arange(int(regions.sizes[-1]).bit_length() + 1)
    return np.unique(np.searchsorted(regions.sizes, powers))


@dataclass(frozen=True)
class RegionTest:
    """A scan of a network's white Gaussian noise."""

    regions: Regions = field(repr=False)
    digest: str  # stands for the regions in the repr
    longest: int
    calibration: str
    sides: int
    rate: float  # false alarms a tick

    def solve(self, report: Report) -> Vector:
        """Thresholds on the normal scale, by size class and length; infinite where untested."""
        cells = Cells(self)
        clumps = Clumps(np.ones(len(cells.blocks)), np.ones(len(cells.blocks)))
        if self.calibration != "bonferroni":
            simulation = Simulation(self.regions, cells, lambda done: report(done / 2))
            # The size of a clump hardly depends on the thresholds, so two rounds settle both.
            for done in (0.75, 1.0):
                clumps = simulation.clumps(cells.thresholds(clumps))
                report(done)
        untested = len(cells.grid.lengths) - len(cells.lengths)
        return np.pad(cells.thresholds(clumps), [(0, 0), (0, untested)], constant_values=np.inf)


class Clumps(NamedTuple):
    """By block, the mean of 1/N, where N counts all pairs, or only the block's own."""

    overall: Vector
    own: Vector


class Cells:
    """Each size class at each length. A cell's volume takes the place of a window's size."""

    def __init__(self, test: RegionTest) -> None:
        self._test = test
        self.grid = grid = Grid.for_stream(test.longest)
        tested = grid.lengths <= longest_tested(test.rate)
        self.lengths, self.spacings = grid.lengths[tested], grid.spacings[tested]
        self.classes = size_classes(test.regions)
        counts = np.diff(self.classes)
        sizes = np.add.reduceat(test.regions.sizes, self.classes[:-1], dtype=float) / counts
        self._volumes = np.outer(sizes, self.lengths)
        self._tests = test.sides * np.outer(counts, 1 / self.spacings)  # a tick
        self._horizon = test.regions.sensors / test.rate
        numbers = block_of(self._horizon, np.log2(self._volumes).astype(np.int64))
        self.blocks, places = np.unique(numbers, return_inverse=True)
        self.block = places.reshape(numbers.shape)

    def rates(self, thresholds: Vector) -> Vector:
        """How many pairs of each cell exceed in a tick."""
        from scipy.special import ndtr

        return self._tests * ndtr(-thresholds)

    def thresholds(self, clumps: Clumps) -> Vector:
        from scipy.optimize import brentq

        def overspending(constant: float) -> float:
            rates = self.rates(self._shaped(constant, clumps)) * clumps.overall[self.block]
            return rates.sum() / self._test.rate - 1

        lowest = -20.0
        constant = (
            brentq(overspending, lowest, 60, xtol=1e-6) if overspending(lowest) > 0 else lowest
        )
        return self._shaped(constant, clumps)

    def _shaped(self, constant: float, clumps: Clumps) -> Vector:
        """The calibration's thresholds, which rise with its one free constant."""
        from scipy.special import ndtri

        calibration = self._test.calibration
        if calibration in ("blocked", "bonferroni"):
            rates = self._test.rate * np.exp(-constant) * block_weights(self.blocks)
            chances = rates / clumps.own / np.bincount(self.block.ravel(), self._tests.ravel())
            thresholds = -ndtri(np.minimum(chances, 0.5))[self.block]
        elif calibration == "scan":
            thresholds = np.full(self.block.shape, constant)
        else:
            penalty = ds_penalty if calibration == "ds" else sac_penalty
            thresholds = penalty(self._horizon, self._volumes) + constant
        return np.maximum(thresholds, LOWEST_THRESHOLD)


class NearRegions(NamedTuple):
    """Those that overlap one region most, itself first."""

    regions: Indices
    classes: Indices
    correlations: NDArray[np.float32]
    scores: NDArray[np.float32]  # in each of the fields of noise


class NearWindows(NamedTuple):
    """Those that overlap one window most, itself first."""

    lengths: Indices  # as places among the grid's
    correlations: NDArray[np.float32]
    loadings: NDArray[np.float32]  # on the independent stretches between their ends


class Simulation:
    """The correlation of two pairs is that of their regions times that of their windows."""

    def __init__(self, regions: Regions, cells: Cells, report: Report) -> None:
        self._cells = cells
        self._random = np.random.default_rng(0)
        self._near: dict[int, list[NearRegions]] = defaultdict(list)
        for size_class, (first, last) in enumerate(
            zip(cells.classes, cells.classes[1:], strict=False)
        ):
            for region in self._random.integers(first, last, REGIONS_PER_CLASS):
                self._near[size_class].append(self._near_regions(regions, region))
        sums = np.empty(len(regions))
        for number in range(NOISE_FIELDS):
            regions.sums(self._random.normal(size=regions.sensors), sums)
            for group in self._near.values():
                for near in group:
                    near.scores[number] = sums[near.regions] / np.sqrt(regions.sizes[near.regions])
            report(number / NOISE_FIELDS)

    def clumps(self, thresholds: Vector) -> Clumps:
        cells = self._cells
        means = []
        for block in range(len(cells.blocks)):
            chances = (cells.rates(thresholds) * (cells.block == block)).ravel()
            drawn = self._random.choice(len(chances), DRAWS_PER_BLOCK, p=chances / chances.sum())
            counts = [self._clump(thresholds, *divmod(cell, len(cells.lengths))) for cell in drawn]
            means.append(np.mean(1 / np.array(counts), axis=0))
        return Clumps(*np.transpose(means))

    def _clump(self, thresholds: Vector, size_class: int, length: int) -> tuple[int, int]:
        """Given that a pair of this cell exceeds, how many do: in all, and in its block."""
        from scipy.special import ndtr, ndtri

        random, block = self._random, self._cells.block
        space = self._near[size_class][random.integers(REGIONS_PER_CLASS)]
        time = self._near_windows(length)
        fields = random.choice(NOISE_FIELDS, time.loadings.shape[1], replace=False)
        scores = time.loadings @ space.scores[fields]
        given = -ndtri(ndtr(-thresholds[size_class, length]) * (1 - random.random()))
        scores += np.outer(time.correlations * np.float32(given - scores[0, 0]), space.correlations)
        scores[0, 0] = np.inf  # whatever the rounding
        windows, regions = np.nonzero(scores > thresholds.min())
        cells = space.classes[regions], time.lengths[windows]
        blocks = block[cells][scores[windows, regions] > thresholds[cells]]
        return len(blocks), int((blocks == block[size_class, length]).sum())

    def _near_regions(self, regions: Regions, region: int) -> NearRegions:
        shared = regions.overlaps(regions.members(region))
        (touching,) = np.nonzero(shared > 0)
        correlations = shared[touching] / np.sqrt(regions.sizes[touching] * shared[region])
        nearest = _greatest(correlations, NEAR_REGIONS)
        return NearRegions(
            touching[nearest],
            np.searchsorted(self._cells.classes, touching[nearest], side="right") - 1,
            correlations[nearest].astype(np.float32),
            np.empty((NOISE_FIELDS, len(nearest)), np.float32),
        )

    def _near_windows(self, length: int) -> NearWindows:
        lengths, spacings = self._cells.lengths[:, None], self._cells.spacings[:, None]
        stop = spacings[length, 0] * self._random.integers(2**30)
        start = stop - lengths[length, 0]
        stops = (stop // spacings + np.arange(-12, 13)) * spacings
        shared = np.minimum(stops, stop) - np.maximum(stops - lengths, start)
        correlations = (shared / np.sqrt(lengths * (stop - start))).ravel()
        nearest = _greatest(correlations, min(NEAR_WINDOWS, int((correlations > 0).sum())))
        places = nearest // stops.shape[1]
        ends, spans = stops.ravel()[nearest, None], lengths[places]
        cuts = np.unique([ends, ends - spans])
        loadings = ((ends - spans <= cuts[:-1]) & (cuts[1:] <= ends)) * np.sqrt(
            np.diff(cuts) / spans
        )
        return NearWindows(
            places, correlations[nearest].astype(np.float32), loadings.astype(np.float32)
        )


def _greatest(values: Vector, count: int) -> Indices:
    places = np.argpartition(-values, min(count, len(values)) - 1)[:count]
    return places[np.argsort(-values[places])]
