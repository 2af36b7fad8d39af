import json

import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.stated.mutes import MOST_MUTES, Mute
from scanmon.detect.transfer.carry_over import carry_over
from scanmon.detect.transfer.hand_over import joined, selected
from scanmon.errors import InputError
from tests.support.streams import detector, readings, time_of


def mute(first, last, id="m", **keys):
    return Mute(id=id, start=time_of(first), end=time_of(last), **keys)


def test_a_mute_is_listed_until_it_ends_or_is_lifted():
    watch = detector()
    watch.mute(mute(5, 50, "long", comment="new seal"))
    watch.mute(mute(0, 10, "short"))
    assert [each.id for each in watch.maintenance()] == ["short", "long"]
    watch.update(readings([0] * 20))
    assert watch.maintenance() == [mute(5, 50, "long", comment="new seal")]
    assert [watch.unmute(id) for id in ("long", "long", "other")] == [True, False, False]
    assert watch.maintenance() == []


@pytest.mark.parametrize("keys", [{}, {"max_window": 64}, {"counter": True}])
def test_a_mute_outlasts_a_restart_and_any_change_of_settings(keys):
    watch, plan = detector(), detector(**keys).plan
    watch.mute(mute(0, 10))
    state = watch.export()
    state = state._replace(facts=json.loads(json.dumps(state.facts)))
    assert Detector(plan, carry_over(state, plan).state).maintenance() == [mute(0, 10)]


def test_a_mute_moves_with_a_sensor_and_a_lifted_one_stays_lifted():
    old, new = detector(), detector()
    old.update(readings([0, 0]))
    for id in ("kept", "lifted"):
        old.mute(mute(0, 10, id))
    new.mute(mute(0, 10, "lifted"))
    new.unmute("lifted")
    state, _ = joined([new.export(), selected(old.export(), "a")])
    assert Detector(old.plan, state).maintenance() == [mute(0, 10, "kept")]


def test_their_number_is_limited_and_ended_ones_give_way():
    watch = detector()
    for number in range(MOST_MUTES):
        watch.mute(mute(0, 10, str(number)))
    with pytest.raises(InputError, match="1,000 maintenance windows"):
        watch.mute(mute(0, 10))
    watch.unmute("7")
    watch.mute(mute(0, 10))
    assert len(watch.export().facts["mutes"]) == len(watch.maintenance()) == MOST_MUTES


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (mute(5, 5), "end after it starts"),
        (mute(0, 10**9), "before 2188"),
        (mute(0, 5, sensors=""), "1 to 1,000 characters"),
        (mute(0, 5, comment="x" * 1001), "comment"),
    ],
)
def test_a_wrong_mute_is_refused(wrong, message):
    with pytest.raises(InputError, match=message):
        detector().mute(wrong)
