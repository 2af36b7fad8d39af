"""All that is fixed before a network's stream starts."""

import hashlib
from dataclasses import dataclass

import numpy as np

from scanmon.config.monitor import MonitorSettings
from scanmon.config.values import DAY
from scanmon.detect.intake.gaps import NEVER
from scanmon.detect.learned.rules import RELEARN_READINGS
from scanmon.detect.network.layout import Layout
from scanmon.errors import InputError
from scanmon.stats.grid import Grid
from scanmon.stats.regions import Limits, Regions, TooManyRegions
from scanmon.stats.regions.family import Indices, Vector
from scanmon.stats.regions.stream import RegionTest, size_classes
from scanmon.stats.stream.problem import Calibrate, solve_now

SINGLE_SHARE = 0.5
MOST_PER_TICK = 0.1  # false alarms of regions, however generous the budget
ALWAYS_ALLOWED = 3  # sensors in a region, or a small network would have no regions


@dataclass(frozen=True, eq=False)
class NetworkPlan:
    settings: MonitorSettings
    layout: Layout
    regions: Regions
    sizes: Vector
    classes: Indices  # the bounds of the runs of regions that share their thresholds
    thresholds: Vector  # for white noise, by size class and length
    rate: float  # false alarms of regions, a tick
    single_share: float = SINGLE_SHARE  # of the budget: what is left for single sensors

    @property
    def fleet_size(self) -> int:
        """How many sensors share `single_share`."""
        return max(self.settings.fleet_size, len(self.layout) + len(self.layout.unplaced))

    @property
    def grid(self) -> Grid:
        return Grid.for_stream(self.settings.longest_window)

    @property
    def relearn_after(self) -> int:
        """A baseline that the user has stated stands until they say otherwise."""
        wait, settings = self.settings.relearn_after, self.settings
        automatic = (
            NEVER if settings.baseline else max(DAY, RELEARN_READINGS * settings.interval.ns)
        )
        return NEVER if wait.off else wait.duration.ns if wait.duration else automatic

    @property
    def key(self) -> str:
        """A hash of what shapes a network's state, beyond what shapes a single sensor's."""
        shaping = (self.layout.digest, len(self.regions))
        return hashlib.sha256(repr(shaping).encode()).hexdigest()[:16]


def prepare_network(
    settings: MonitorSettings, layout: Layout, calibrate: Calibrate = solve_now
) -> NetworkPlan:
    assert settings.network
    regions = _regions(settings.name, layout, settings.network.max_share)
    budget = settings.false_alarms.per_second * settings.interval.seconds
    rate = min(budget * (1 - SINGLE_SHARE), MOST_PER_TICK)
    test = RegionTest(
        regions,
        digest=f"{layout.digest}:{len(regions)}",
        longest=settings.longest_window,
        calibration=settings.calibration,
        sides=2 if settings.direction == "both" else 1,
        rate=rate,
    )
    sizes = regions.sizes.astype(np.float64)
    return NetworkPlan(
        settings, layout, regions, sizes, size_classes(regions), calibrate(test), rate
    )


def _regions(monitor: str, layout: Layout, max_share: float) -> Regions:
    share = max(max_share, ALWAYS_ALLOWED / len(layout))
    try:
        regions = layout.regions(Limits(share, smallest=2))
    except TooManyRegions as error:
        raise InputError(
            f"monitor {monitor!r}: {error}; lower `network.max_share`, use `shape: ball`, "
            "or split the network"
        ) from None
    if len(regions) == 0:
        raise InputError(
            f"monitor {monitor!r} has no region: every {layout.shape} of two sensors or more holds "
            f"over {max_share:.0%} of the {len(layout):,}; raise `network.max_share`"
        )
    return regions
