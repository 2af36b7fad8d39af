"""Readings that are missing, late, early or out of order, and state that is carried over."""

import numpy as np
import pytest

from tests.detect.network.fields import (
    CELLS,
    NAMES,
    ONE_REGION,
    PATCH,
    START,
    as_readings,
    faulty,
    network,
    overlap,
    restarted,
    scan,
    tick_of,
)
from tests.support.streams import ONE_SHIFT, SECOND, outline

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def eventful(ticks=120):
    """Weak and strong regions, a broken sensor and missing readings."""
    table = faulty(ticks=ticks)
    table[-70:-50, CELLS[12:, :3].ravel()] -= 15
    table[-80:-40, CELLS[14, 14]] += 15
    table[np.random.default_rng(1).random(table.shape) < 0.05] = np.nan
    return table


def run(detector, *batches):
    return [alert for batch in batches for alert in detector.update(batch)] + detector.finish()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "ticks"),
    [
        ({}, 120),
        ({"lateness": "3m"}, 120),
        ({"relearn_after": "15m"}, 120),
        ({"baseline": None}, 400),
    ],
    ids=str,
)
def test_batches_and_restarts_change_nothing(keys, ticks):
    readings = as_readings(eventful(ticks))
    whole = run(network(**keys), readings)
    assert {alert.kind for alert in whole} >= {"region", "shift"}
    cuts = np.sort(np.random.default_rng(2).integers(len(readings), size=60))
    detector, alerts = network(**keys), []
    for first, last in zip([0, *cuts], [*cuts, len(readings)], strict=True):
        alerts += detector.update(readings[first:last])
        detector = restarted(detector)
    assert alerts + detector.finish() == whole


@pytest.mark.parametrize("spread", [0, 0.99])
def test_the_order_of_sensors_within_a_tick_changes_nothing(spread):
    random = np.random.default_rng(3)
    readings = as_readings(eventful(), offsets=spread * random.random(len(NAMES)))
    order = np.lexsort([random.random(len(readings)), readings.time // (60 * SECOND)])
    assert run(network(), readings[order]) == run(network(), readings)


def test_readings_swapped_within_lateness_give_the_alerts_of_the_sorted_stream():
    readings = as_readings(faulty())
    arrival = readings.time + np.random.default_rng(4).integers(150 * SECOND, size=len(readings))
    swapped = run(network(lateness="3m"), readings[np.argsort(arrival)])
    assert swapped == run(network(), readings)
    assert outline(swapped) == ONE_REGION


def test_sensors_that_send_in_bursts_within_lateness_give_the_alerts_of_the_sorted_stream():
    readings = as_readings(eventful())
    order = np.lexsort([readings.sensor, readings.time // (5 * 60 * SECOND)])
    assert run(network(lateness="5m"), readings[order]) == run(network(lateness="5m"), readings)


def test_a_complete_tick_closes_at_once():
    assert outline(network().update(as_readings(faulty(5)[:31]))) == ONE_REGION[:1]


def test_the_wall_clock_closes_a_tick_that_no_reading_closes():
    detector, table = network(), faulty(5)[:31]
    table[:, 0] = np.nan
    assert detector.update(as_readings(table)) == []
    now = (START + 30 * 60) * SECOND
    assert detector.tick(now) + detector.tick(now + 60 * SECOND) == []
    assert detector.tick(now + 120 * SECOND) == scan(table)
    assert outline(detector.firing()) == ONE_REGION[:1]


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_missing_readings_weaken_a_region_and_do_not_stall_it(share):
    table = faulty()
    table[np.random.default_rng(5).random(table.shape) < share] = np.nan
    alerts = network().update(as_readings(table))
    assert outline(alerts) == ONE_REGION
    assert tick_of(alerts[0].detected_at) < 45


def test_the_survivors_of_an_outage_are_still_scanned():
    table = faulty(members=CELLS[:3, :6].ravel())
    table[10:, CELLS[4:].ravel()] = np.nan
    assert outline(network().update(as_readings(table))) == ONE_REGION


def test_the_last_sensor_alive_is_still_paged():
    table = faulty(20, [7], ticks=1200)
    table[20:, CELLS.ravel() != 7] = np.nan
    assert outline(network().update(as_readings(table))) == ONE_SHIFT


@pytest.mark.parametrize("offset", [-10, 3, 1440, -28_000_000])
def test_sensors_with_a_wrong_clock_move_no_tick(offset):
    wrong = CELLS[12:].ravel()
    table, offsets = faulty(), np.zeros(len(NAMES))
    offsets[wrong] = offset
    table[50:60, wrong[5]] += 20
    alerts = run(network(), as_readings(table, offsets=offsets))
    table[:, wrong] = np.nan
    regions = [alert for alert in alerts if alert.kind == "region"]
    assert [(a.status, a.detected_at) for a in regions] == [
        (a.status, a.detected_at) for a in scan(table)
    ]
    assert outline(alert for alert in alerts if alert.kind != "region") == ONE_SHIFT


@pytest.mark.parametrize("tick", [0, 20])
def test_one_wild_timestamp_changes_nothing(tick):
    table, offsets = faulty(), np.zeros((120, len(NAMES)))
    offsets[tick, 0] = 1440
    wild = run(network(), as_readings(table, offsets=offsets))
    table[tick, 0] = np.nan
    assert wild == scan(table)


def test_the_clock_comes_back_when_it_has_followed_the_wrong_sensors():
    table, offsets = faulty(ticks=120), np.zeros(len(NAMES))
    offsets[-40:] = 10**6
    outage = np.random.default_rng(6).standard_normal((60, len(NAMES)))
    outage[5:, :-40] = np.nan
    alerts = run(network(), as_readings(np.vstack([outage, table]), offsets=offsets))
    assert outline(alerts) == ONE_REGION


def test_a_real_gap_is_bridged():
    table = faulty()
    alerts = run(network(), as_readings(table[:20]), as_readings(table[20:], first=200_020))
    assert outline(alerts) == ONE_REGION
    assert tick_of(alerts[0].detected_at) - 200_000 < 36


def test_a_device_that_uploads_its_backlog_holds_nothing_back():
    table = faulty()
    backlog = np.full((2000, len(NAMES)), np.nan)
    backlog[:, 0], table[:, 0] = 0, np.nan
    batches = as_readings(table[:31]), as_readings(backlog, -2000), as_readings(table[31:], 31)
    assert run(network(), *batches) == scan(table)


def test_jitter_across_the_boundary_of_ticks_loses_nothing():
    table = faulty()
    offsets = np.random.default_rng(7).uniform(-0.05, 0.05, table.shape)
    alerts = run(network(), as_readings(table, offsets=offsets))
    assert outline(alerts) == ONE_REGION
    assert overlap(alerts[0], PATCH) >= 0.5


@pytest.mark.parametrize("pace", [0.2, 5])
def test_sensors_may_report_faster_or_slower_than_the_tick(pace):
    table = faulty(ticks=300)
    offsets = np.arange(300)[:, None] * (pace - 1) + np.linspace(0, 0.9 * pace, len(NAMES))
    assert outline(run(network(), as_readings(table, offsets=offsets))) == ONE_REGION
