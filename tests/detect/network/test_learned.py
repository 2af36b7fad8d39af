"""Networks whose baseline is learned, and whose neighbours are not independent."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from tests.detect.network.fields import (
    CELLS,
    ONE_REGION,
    PATCH,
    SIDE,
    field,
    overlap,
    scan,
    tick_of,
)
from tests.support.streams import outline

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TICKS, ONSET, END = 900, 700, 760


def lasting(noise, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def smooth(noise):
    blurred = gaussian_filter(noise.reshape(-1, SIDE, SIDE), (0, 1.5, 1.5)).reshape(noise.shape)
    return blurred / blurred.std(axis=0)


def one_room(seed):
    table = field(TICKS, seed)
    table[:, CELLS[10:, :5].ravel()] += 2 * lasting(field(TICKS, seed + 1)[:, :1], 0.8)
    return table


NOISES = {
    "white": (lambda seed: field(TICKS, seed), 0.8),
    "slow": (lambda seed: lasting(field(TICKS, seed), 0.9), 1.5),
    "weather": (
        lambda seed: field(TICKS, seed) + 5 * lasting(field(TICKS, seed + 1)[:, :1], 0.95),
        1,
    ),
    "one room": (one_room, 1),
    "smooth": (lambda seed: field(TICKS, seed) + smooth(lasting(field(TICKS, seed + 1), 0.7)), 5),
    "heavy": (lambda seed: np.random.default_rng(seed).standard_t(3, (TICKS, SIDE**2)), 1.2),
    "counts": (lambda seed: np.random.default_rng(seed).poisson(3, (TICKS, SIDE**2)) * 1.0, 2),
}


def regions(table, **keys):
    return [alert for alert in scan(table, baseline=None, **keys) if alert.kind == "region"]


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
def test_ordinary_life_is_quiet_and_a_weak_shift_is_found(noise):
    draw, shift = NOISES[noise]
    table = 50 + draw(0)
    table[ONSET:END, PATCH] += shift
    alerts = regions(table)
    assert outline(alerts) == ONE_REGION
    assert ONSET <= tick_of(alerts[0].detected_at) < ONSET + 20
    if noise == "smooth":  # the first alert names a part of the fault, and nothing else
        assert {int(name[1:]) for name in alerts[0].members} <= set(PATCH)
    assert overlap(alerts[0], PATCH) >= (0.2 if noise == "smooth" else 0.5)
    assert overlap(alerts[1], PATCH) >= 0.6
    assert alerts[0].observed > alerts[0].expected
    assert tick_of(alerts[1].ends_at) == pytest.approx(END, abs=25)


@pytest.mark.slow
def test_the_unit_of_the_readings_changes_nothing():
    table = field(TICKS)
    table[ONSET:END, PATCH] -= 1
    found = [
        [(a.detected_at, a.members) for a in regions(t)] for t in (table, table * 1e-9, table + 1e9)
    ]
    assert found[0] == found[1] == found[2] != []


@pytest.mark.slow
@pytest.mark.parametrize("members", [PATCH, CELLS.ravel()], ids=["patch", "all"])
@pytest.mark.parametrize("noise", ["white", "weather"])
def test_a_huge_fault_pages_once(noise, members):
    table = NOISES[noise][0](0)
    table[ONSET:END, members] += 1000
    assert outline(scan(table, baseline=None)) == ONE_REGION


def test_one_broken_sensor_is_no_region():
    table = NOISES["weather"][0](0)
    table[ONSET:, 100] += 8
    table[300, 37] = 1e300
    assert regions(table) == []


def test_constant_sensors_are_quiet():
    assert scan(np.full((400, SIDE**2), 7.0), baseline=None) == []


@pytest.mark.slow
def test_one_fault_does_not_blunt_the_scan_for_the_next():
    table = field(1300)
    for onset in (700, 1100):
        table[onset : onset + 40, PATCH] += 1
    alerts = regions(table)
    assert outline(alerts) == 2 * ONE_REGION
    assert tick_of(alerts[2].detected_at) < 1108


@pytest.mark.slow
@pytest.mark.parametrize("shift", [1, 20])
def test_a_lasting_shift_is_accepted_once(shift):
    table = field(1200)
    table[500:, PATCH] += shift
    alerts = scan(table, baseline=None, relearn_after="2h")
    assert outline(alerts) == ONE_REGION
    assert "accepted" in alerts[1].summary


def test_ranks_need_no_baseline():
    table = np.exp(3 * field(TICKS))
    table[ONSET:END, PATCH] *= 20
    assert outline(regions(table, family="rank")) == ONE_REGION
