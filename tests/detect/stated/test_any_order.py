"""Whatever the operator does, the sinks hear once of each incident's start and of its end."""

from contextlib import suppress

import numpy as np
import pytest

from scanmon.detect.detector import Detector
from scanmon.detect.stated.mutes import Mute
from scanmon.detect.transfer.carry_over import carry_over
from scanmon.errors import InputError
from scanmon.readings import STOPPED
from tests.support.streams import STANDARD, detector, readings, time_of, window

NAMES = np.array(["a", "b", "c"])


def any_plan(random, baseline):
    own = [{}, {"limits": [-5, 5]}, {"limits": [None, 7], "silence": "4m"}, {"counter": True}]
    windows = [window(start, start + 40, sensors="b") for start in range(100, 2000, 300)]
    return detector(
        baseline=baseline,
        per_sensor={name: own[random.integers(len(own))] for name in NAMES},
        maintenance=windows * int(random.integers(2)),
        lateness=str(random.choice(["0", "2m"])),
        expire_after="100m",
    ).plan


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [None, STANDARD])
@pytest.mark.parametrize("seed", range(2))
def test_each_incident_opens_once_and_resolves_once(baseline, seed):
    random = np.random.default_rng(seed)
    watch, told, seen = Detector(any_plan(random, baseline)), {}, set()
    levels, reports = np.zeros(3), np.ones(3, bool)

    def tell(alerts):
        for alert in alerts:
            assert (alert.id, alert.status) not in seen
            seen.add((alert.id, alert.status))
            if alert.status == "firing":
                told[alert.id] = alert
            else:
                assert told.pop(alert.id).labels == alert.labels
                assert alert.ends_at >= alert.starts_at

    for minute in range(2000):
        levels = np.where(random.random(3) < 0.02, random.choice([0, 0, 3, 9, -9], 3), levels)
        reports ^= random.random(3) < np.where(reports, 0.005, 0.03)
        values = np.where(random.random(3) < 0.002, STOPPED, levels + random.standard_normal(3))
        rows = readings(values, [minute] * 3, NAMES)[reports]
        if 1000 <= minute < 1050:
            watch.learn(rows)
            continue
        tell(watch.update(rows) + watch.tick(time_of(minute)))
        assert {alert.id for alert in watch.firing()} == set(told)
        match random.integers(150):
            case 0 | 1:
                start, pattern = minute + random.integers(-5, 5), str(random.choice(["*", "a"]))
                watch.mute(
                    Mute(id=pattern, sensors=pattern, start=time_of(start), end=time_of(start + 30))
                )
            case 2:
                watch.unmute("*")
            case 3 | 4:
                plan, state = any_plan(random, baseline), watch.export()
                if plan.state_key != watch.plan.state_key:
                    state, alerts, *_ = carry_over(state, plan)
                    tell(alerts)
                watch = Detector(plan, state)
            case 5 | 6 if told:
                with suppress(InputError):
                    verdict = random.choice(["real", "false", "accept"])
                    tell(watch.verdict(next(iter(told.values())), verdict))
    tell(watch.finish() + watch.retire())
    assert not told
    assert len(seen) > 40
