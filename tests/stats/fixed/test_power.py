import numpy as np
import pytest

from scanmon.stats import regions
from scanmon.stats.fixed.areas import Areas
from scanmon.stats.fixed.intervals import Intervals
from scanmon.stats.fixed.power import detectable_shifts
from scanmon.stats.fixed.statistic import NORMAL, Statistic
from tests.support.regions import lattice_regions


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "side"), [((200,), 1), ((200,), 21), ((12, 12), 3)])
def test_the_detectable_shift_is_found_four_times_in_five(shape, side):
    sites, rng = int(np.prod(shape)), np.random.default_rng(0)
    lattice = Areas(lattice_regions(shape, regions.Limits()), shape)
    windows = Intervals.sparse(sites) if len(shape) == 1 else lattice
    thresholds = np.array(
        [3.2 + 1 / windows.scales.sizes, np.full(len(windows.scales.sizes), np.inf)]
    )
    shift = detectable_shifts(windows, shape, thresholds[None], [side], 4000, lambda _: None).item()

    samples = rng.normal(size=(4000, *shape))
    for sample in samples:
        corner = rng.integers(np.array(shape) - side + 1)
        sample[tuple(slice(first, first + side) for first in corner)] += shift
    maxima = windows.maxima(samples.reshape(4000, -1), None, Statistic(NORMAL))
    assert (maxima > thresholds).any(axis=(1, 2)).mean() == pytest.approx(0.8, abs=0.03)
