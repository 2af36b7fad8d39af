import re

import pytest

from scanmon.config.convert import convert
from scanmon.config.load import with_overrides
from scanmon.config.monitor import MonitorSettings
from scanmon.config.patterns import Patterns
from scanmon.errors import InputError


def settings(**keys):
    return convert({"name": "m", "interval": "1m"} | keys, MonitorSettings)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a/b/t", (0, 1, 5)),
        ("a/t", (0, 1, 2, 5)),
        ("A/T", (5,)),
        ("x[1].y", (3, 5)),
        ("Küche", (4, 5)),
        ("a\n/t", (0, 5)),
    ],
)
def test_only_stars_and_question_marks_are_special(name, expected):
    assert Patterns(["*/t", "a/*", "?/t", "x[1].y", "Ku\u0308che", "*"]).matching(name) == expected


def test_a_pattern_of_many_stars_does_not_backtrack():
    assert Patterns(["*a" * 400 + "b"]).matching("a" * 1000) == ()


def test_a_sensor_has_the_monitor_s_keys_unless_its_pattern_gives_others():
    own = {"limits": None, "valid_range": None, "counter": "yes"}
    monitor = settings(unit="bar", limits=[0, 9], valid_range=[0, 20], per_sensor={"a": own})
    a, b = map(monitor.of_sensor, "ab")
    assert (a.unit, a.limits, a.valid_range, a.counter) == ("bar", None, (None, None), True)
    assert (b.unit, b.limits, b.valid_range, b.counter) == ("bar", (0, 9), (0, 20), False)


def test_all_can_be_set_on_the_command_line():
    assignments = ["unit=%", "limits=null,8", "per_sensor.*/t.limits=[2, 3]"]
    monitor = settings(
        **with_overrides({}, [*assignments, "maintenance=[{from: 22:00, to: 4:00}]"])
    )
    assert (monitor.unit, monitor.limits, monitor.of_sensor("a/t").limits) == (
        "%",
        (None, 8),
        (2, 3),
    )
    assert str(monitor.maintenance[0]) == "every day from 22:00 to 04:00"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": [8, 2]}, "`limits` must be [least, greatest]"),
        ({"limits": [float("nan"), 2]}, "`limits` must be"),
        ({"limits": 8}, "limits: Expected `array"),
        ({"limits": [1, 2, 3]}, "limits: Expected `array` of length 2"),
        ({"unit": "x" * 41}, "unit: Expected `str` of length <= 40"),
        ({"per_sensor": {"a": {"limit": [1, 2]}}}, "per_sensor.a.limit: unknown key"),
        ({"per_sensor": {"a": {"family": "rank"}}}, "per_sensor.a.family: unknown key"),
        ({"per_sensor": {"a": {"silence": "x"}}}, "per_sensor.a: silence: 'x' is no duration"),
        ({"per_sensor": {"a": {"silence": "1s"}}}, "for 'a': `silence` must be longer"),
        ({"per_sensor": {"a": {"labels": {"kind": "x"}}}}, "for 'a': `labels`: scanmon sets"),
        ({"per_sensor": {"": {}}}, "1 to 1,000 characters"),
        ({"per_sensor": {str(n): {} for n in range(10_001)}}, "may have 10,000 patterns"),
        ({"maintenance": [{"days": "sat"}] * 201}, "200 may repeat"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        settings(**keys)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({}, "needs `from` and `to`, or `days`"),
        ({"from": "2027-08-02"}, "needs `from` and `to`"),
        ({"from": "2027-08-02", "to": "2027-08-02"}, "a date alone means its 00:00"),
        ({"from": "2027-08-02", "to": "06:00"}, "must both have a date"),
        ({"from": "2027-08-02", "to": "2027-08-03T00:00Z"}, "both have an offset"),
        ({"from": "2027-08-02", "to": "9999-01-01"}, "not between 1970 and 2099"),
        ({"from": "25:00", "to": "04:00"}, "'25:00' is no time"),
        ({"days": "sat", "from": "2027-08-02"}, "are times of day"),
        ({"days": ["s"]}, "'s' is no day: use mon, tue"),
        ({"days": []}, "is no day"),
        ({"days": "sat", "sensor": "a"}, "did you mean `sensors`"),
    ],
)
def test_a_mistake_in_a_window_is_named(window, message):
    with pytest.raises(InputError, match=rf"maintenance\[0\].*{re.escape(message)}"):
        settings(maintenance=[window])
