"""Members that lag, join, rest or are judged by an operator, and state that is carried over."""

import copy

import msgspec
import numpy as np
import pytest

from scanmon.detect.detector import Detector
from tests.support.plants import BY_PUMP, SENSORS, pages, pumps, still_open, stream, watcher
from tests.support.streams import minute_of, readings, window

pytestmark = pytest.mark.slow
QUIET = BY_PUMP | {"false_alarms": "1/1y"}


def eventful():
    values = pumps(2400)
    values[1500:1540, 1] += 10
    values[1700:1760, 4:] += 200
    values[1900:2000, :3] = np.nan
    values[np.random.default_rng(1).random(values.shape) < 0.05] = np.nan
    return values


def restarted(detector):
    facts, arrays = state = detector.export()
    facts = msgspec.json.decode(msgspec.json.encode(facts))
    return Detector(detector.plan, state._replace(facts=facts, arrays=copy.deepcopy(arrays)))


@pytest.mark.parametrize("keys", [{}, {"lateness": "3m"}], ids=str)
def test_batches_and_restarts_change_nothing(keys):
    batch, detector = stream(eventful()), watcher(**QUIET, **keys)
    whole = detector.update(batch) + detector.finish()
    assert [(a.group, a.kind) for a in pages(whole)] == [
        ("east", "shift"),
        ("west", "shift"),
        ("east", "silence"),
    ]
    cuts = np.sort(np.random.default_rng(2).integers(len(batch) // 2, len(batch), size=80))
    detector, alerts = watcher(**QUIET, **keys), []
    for first, last in zip([0, *cuts], [*cuts, len(batch)], strict=True):
        alerts += detector.update(batch[first:last])
        detector = restarted(detector)
    assert alerts + detector.finish() == whole


def test_the_order_of_members_within_a_tick_changes_nothing():
    batch = stream(eventful())
    order = np.lexsort([np.random.default_rng(3).random(len(batch)), batch.time])
    assert watcher(**QUIET).update(batch[order]) == watcher(**QUIET).update(batch)


def test_a_member_that_joins_late_is_soon_judged_by_its_peers():
    values = pumps(2400)
    values[:1200, 2] = np.nan
    values[2200:2230, 2] += 10
    (page,) = pages(watcher(**QUIET).update(stream(values)))
    assert (page.sensor, minute_of(page.detected_at) // 10) == ("east/c", 220)


def test_a_member_that_reports_less_often_is_judged_by_its_peers():
    values = pumps(4000)
    values[np.arange(4000) % 4 > 0, 2] = np.nan
    values[3800:3900, 2] += 10
    (page,) = pages(watcher(**QUIET).update(stream(values)))
    assert (page.sensor, page.direction) == ("east/c", "up")


def test_a_sensor_in_no_group_is_watched_alone():
    values = np.random.default_rng(0).standard_normal(600)
    values[500] = 50
    (page,) = pages(watcher(**QUIET).update(readings(values, sensors="lonely")))
    assert (page.sensor, page.group, page.members) == ("lonely", None, None)


def test_maintenance_ends_a_disagreement_and_one_that_outlasts_it_pages_again():
    values = pumps()
    values[1500:, 1] += 10
    detector = watcher(**QUIET, maintenance=[window(1550, 1700, sensors="east/b")])
    first, second = pages(alerts := detector.update(stream(values)))
    assert (first.sensor, second.sensor) == ("east/b", "east/b")
    assert 1700 <= minute_of(second.detected_at) < 1710
    assert still_open(alerts) == [second]


def disagreeing(*faults):
    values = pumps(4000)
    for start, end, size in faults:
        values[start:end, SENSORS.index("east/b")] += size
    detector = watcher(**QUIET)
    (page,) = detector.update(stream(values, 0, faults[0][0] + 20))
    return detector, page, stream(values, faults[0][0] + 20)


def test_after_false_the_same_disagreement_is_quiet_and_a_larger_one_pages():
    detector, page, rest = disagreeing((1500, 1530, 12), (2500, 2530, 12), (3500, 3530, 28))
    (resolved,) = detector.verdict(page, "false")
    assert (resolved.id, detector.firing()) == (page.id, [])
    (again,) = pages(restarted(detector).update(rest))
    assert (again.sensor, minute_of(again.detected_at) // 100) == ("east/b", 35)


def test_after_accept_a_new_fault_of_the_same_member_pages():
    detector, page, rest = disagreeing((1500, 4000, 12), (1800, 1830, 15))
    detector.verdict(page, "accept")
    (again,) = pages(detector.update(rest))
    assert (again.sensor, minute_of(again.detected_at) // 10) == ("east/b", 180)


def test_after_real_a_disagreement_that_keeps_coming_keeps_paging():
    detector, page, rest = disagreeing(
        *((start, start + 30, 10) for start in range(1500, 4000, 200))
    )
    detector.verdict(page, "real")
    found = pages(detector.update(rest)[1:])
    assert [minute_of(each.detected_at) // 100 for each in found] == list(range(17, 40, 2))
