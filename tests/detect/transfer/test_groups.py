import copy
import itertools

import msgspec
import numpy as np
import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.transfer.carry_over import carry_over
from scanmon.detect.transfer.hand_over import as_past, joined, selected
from scanmon.sinks.alertmanager import labels_of
from tests.support.fleet import GROUPED, fleet
from tests.support.plants import BY_PUMP, SENSORS, pages, pumps, still_open, stream, watcher
from tests.support.streams import minute_of, time_of

pytestmark = pytest.mark.slow

NOW = 1500
RULES = {
    "none": {},
    "all": {"groups": "all"},
    "pumps": BY_PUMP,
    "renamed": {"groups": {"pattern": "{group}t/*"}},
    "east only": {"groups": {"pattern": "{group}ast/*"}},
    "parts": {"groups": {"pattern": "*/{group}"}},
    "context": BY_PUMP | {"context": ["*/a"]},
    "stated": BY_PUMP | {"baseline": {"mean": 50, "sd": 10}},
}


def stored(detector):
    facts, arrays = detector.export()
    facts = msgspec.json.decode(msgspec.json.encode(facts))
    return detector.export()._replace(facts=facts, arrays=copy.deepcopy(arrays))


def changed(old, earlier=None, **keys):
    plan = watcher(**keys).plan
    carried = carry_over(stored(old), plan, earlier)
    return Detector(plan, carried.state), carried


def taught(values, **keys):
    detector = watcher(**keys)
    return detector, detector.update(stream(values, 0, NOW))


def seen_by_peers(detector, values, start=NOW):
    """Of a step in each pump that starts 10 minutes on, and that no sensor would show alone."""
    values = values.copy()
    values[start + 10 : start + 16, [1, 6]] += 8
    alerts = pages(detector.update(stream(values, start, start + 16)))
    return sorted(alert.sensor for alert in alerts)


@pytest.mark.parametrize(
    ("change", "seen", "lost"),
    [
        ({"timezone": "Asia/Tokyo"}, ["east/b", "west/c"], []),
        ({"max_window": 300}, ["east/b", "west/c"], []),
        ({"interval": "50s"}, ["east/b", "west/c"], []),
        (RULES["renamed"], ["east/b", "west/c"], []),
        (RULES["context"], ["east/b", "west/c"], []),
        (RULES["stated"], ["east/b", "west/c"], []),
        (RULES["east only"], ["east/b"], ["west"]),
        (RULES["all"], ["west/c"], ["east"]),
        (RULES["parts"], [], ["east", "west"]),
        ({"groups": None}, [], ["east", "west"]),
        ({"per_sensor": {"east/d": {"counter": True}}}, ["west/c"], ["east"]),
    ],
)
def test_a_group_that_stays_together_keeps_what_it_learned(change, seen, lost):
    values = pumps()
    detector, carried = changed(taught(values, **BY_PUMP)[0], **BY_PUMP | change)
    assert (carried.alerts, carried.lost_groups) == ([], lost)
    assert seen_by_peers(detector, values) == seen


@pytest.mark.parametrize(("old", "new"), [("none", "pumps"), ("pumps", "none"), ("all", "parts")])
def test_each_sensor_keeps_its_own_baseline(old, new):
    values = pumps()
    detector, _ = changed(taught(values, **RULES[old])[0], **RULES[new])
    values[NOW, 2] += 200
    (page,) = pages(detector.update(stream(values, NOW)))
    assert (page.sensor, minute_of(page.detected_at)) == ("east/c", NOW)


def test_a_change_in_the_middle_of_a_tick_changes_no_alert():
    values, keys = pumps(), BY_PUMP | {"lateness": "3m"}
    values[NOW - 5 : NOW + 60, 1] += 8
    rows, unbroken, detector = stream(values), watcher(**keys), watcher(**keys)
    alerts = detector.update(rows[: 8 * NOW + 8 * 5 + 3])
    assert detector.firing()
    detector, carried = changed(detector, **keys, timezone="Etc/UTC")
    alerts += carried.alerts + detector.update(rows[8 * NOW + 8 * 5 + 3 :])
    assert alerts == unbroken.update(rows)


def test_changes_at_any_point_of_many_faults_change_no_alert():
    rows = fleet(16, 60_000, 1500, seed=3, quiet=200, shared=3)[: 16 * 7000]
    values = np.reshape([row.value for row in rows], (-1, 16))
    names, keys = [row.sensor for row in rows[:16]], GROUPED | {"lateness": "5m"}
    detector, alerts = watcher(**keys), []
    plans = [detector.plan, watcher(**keys, timezone="Etc/UTC").plan]
    for number, start in enumerate(range(0, len(values), 25), 1):
        alerts += detector.update(stream(values, start, start + 25, names))
        carried = carry_over(stored(detector), plans[number % 2])
        detector = Detector(plans[number % 2], carried.state)
        alerts += carried.alerts
    assert len(alerts) > 20
    assert alerts == watcher(**keys).update(stream(values, sensors=names))


def troubled():
    """At NOW: two sensors far off, one off its peers only, one past a limit and two silent."""
    values = pumps()
    values[NOW - 20 : NOW + 60, :2] += 90
    values[NOW - 20 : NOW + 60, 4] += 6
    values[NOW - 5 : NOW + 60, 3] = 900
    values[NOW - 100 : NOW + 60, 6:] = np.nan
    return values


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(RULES, 2)))
def test_each_page_resolves_once_with_the_labels_that_it_had(old, new):
    values, limits = troubled(), {"limits": [None, 500]}
    detector, alerts = taught(values, **RULES[old], **limits)
    for minute in (NOW - 30, NOW):
        alerts += detector.tick(time_of(minute))
    assert {alert.kind for alert in still_open(alerts)} >= {"shift", "limit", "silence"}
    detector, carried = changed(detector, **RULES[new], **limits)
    alerts += carried.alerts
    paged = {alert.id: labels_of(alert) for alert in still_open(alerts)}
    assert {alert.id: labels_of(alert) for alert in detector.firing()} == paged
    alerts += detector.update(stream(values, NOW))
    left = {alert.id for alert in still_open(alerts)}
    assert left == {alert.id for alert in detector.firing()} and left.isdisjoint(paged)
    assert all(labels_of(alert) == paged[alert.id] for alert in alerts if alert.id in paged)
    assert not detector.export().facts["past"]["unannounced"]


@pytest.mark.parametrize(
    "rules", list(itertools.permutations(["none", "pumps", "parts"])), ids="-".join
)
def test_a_fault_that_outlasts_two_changes_is_one_page(rules):
    values = pumps()
    values[NOW - 20 : NOW + 60, 1] += 90
    detector, alerts = taught(values, **RULES[rules[0]])
    for rule, start, end in zip(rules[1:], (NOW, NOW + 10), (NOW + 10, None), strict=True):
        detector, carried = changed(detector, **RULES[rule])
        assert carried.alerts == []
        alerts += detector.update(stream(values, start, end))
    fired, resolved = alerts
    assert fired.id == resolved.id and minute_of(resolved.ends_at) >= NOW + 59


def test_the_other_members_of_an_incident_are_not_paged_when_groups_are_turned_off():
    values = pumps()
    values[NOW - 20 : NOW + 60, :4] += 90
    detector, (fired,) = taught(values, **BY_PUMP)
    assert len(detector.export().firing) == 4
    detector, carried = changed(detector)
    (resolved,) = carried.alerts + detector.update(stream(values, NOW))
    assert (resolved.id, resolved.group) == (fired.id, "east")


def test_a_sensor_is_resolved_when_it_becomes_context_and_paged_when_it_stops_being_it():
    values = pumps()
    values[NOW - 20 : NOW + 60, 0] += 90
    detector, (fired,) = taught(values, **BY_PUMP)
    detector, carried = changed(detector, **RULES["context"])
    assert [(alert.id, alert.status) for alert in carried.alerts] == [(fired.id, "resolved")]
    (again,) = changed(detector, **BY_PUMP)[1].alerts
    assert (again.sensor, again.status, again.group) == ("east/a", "firing", "east")
    assert again.id != fired.id


@pytest.mark.parametrize("mistake", ["none", "parts", "all"])
def test_groups_come_back_with_their_old_settings(mistake):
    values = pumps()
    detector = taught(values, **BY_PUMP)[0]
    earlier, detector = stored(detector), changed(detector, **RULES[mistake])[0]
    detector.update(stream(values, NOW, NOW + 30))
    detector, _ = changed(detector, earlier, **BY_PUMP)
    assert set(detector.export().arrays["gate"]["readings"]) == {NOW + 30}
    assert seen_by_peers(detector, values, NOW + 30) == ["east/b", "west/c"]


def test_groups_that_are_taken_apart_and_joined_go_on_as_they_were():
    values = troubled()
    unbroken = taught(values, **BY_PUMP, lateness="2m")[0]
    state, plan = stored(unbroken), unbroken.plan
    halves = [selected(state, names, plan.groups) for names in (SENSORS[4:], SENSORS[:4])]
    whole, resolved = joined(halves, plan.groups)
    expected = unbroken.update(stream(values, NOW))
    assert (resolved, Detector(plan, whole).update(stream(values, NOW))) == ([], expected)
    assert len(expected) > 3


def test_a_part_of_a_group_leaves_its_peers_behind():
    values = pumps()
    old = taught(values, **BY_PUMP)[0]
    detector = Detector(old.plan, selected(stored(old), SENSORS[1:], old.plan.groups))
    assert seen_by_peers(detector, values) == ["west/c"]


def test_an_outage_that_was_set_aside_swallows_no_later_resolution():
    values = pumps()
    values[NOW - 100 : NOW, 6:] = values[NOW + 100 : NOW + 200, 6] = np.nan
    old, _ = taught(values, **BY_PUMP)
    assert [alert.members for alert in old.finish()] == [SENSORS[6:]]
    detector = Detector(old.plan, as_past(stored(old), old.plan))
    alerts = detector.update(stream(values, NOW))
    assert ([alert.members for alert in pages(alerts)], still_open(alerts)) == ([["west/c"]], [])
