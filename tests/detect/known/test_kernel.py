"""The kernel against a twin that sums every window directly."""

import math

import numpy as np
import pytest

from scanmon.detect.budget import USUAL_PACE
from scanmon.detect.scanner import ASSESSMENT, CHANGE, Admitted
from tests.support.streams import detector, minute_of, noise, readings


def windows_ending_at(end, longest):
    """The paper's grid, from its definition."""
    for length in range(1, min(end, longest) + 1):
        size = 2 ** int(math.log2(length))
        spacing = math.ceil(size / math.sqrt(2 * math.log(math.e * 10**6 / size)))
        if end % spacing == 0 and length % spacing == 0:
            yield length


def thresholds_of(plan):
    return dict(zip(plan.budget.grid.lengths, plan.budget.thresholds()[USUAL_PACE], strict=True))


def ratios(plan, values):
    size = len(values)
    state = {name: np.zeros((1, *row.shape), row.base) for name, row in plan.scanner.layout.items()}
    pace = np.full(size, USUAL_PACE, np.uint16)
    admitted = Admitted(np.zeros(size, np.int32), np.arange(size), values, np.ones(size), pace)
    assessments = np.empty(size, ASSESSMENT)
    plan.scanner.scan(state, admitted, assessments, np.empty(4 * size, CHANGE))
    return assessments["ratio"]


@pytest.mark.parametrize(("direction", "signs"), [("both", (1, -1)), ("up", (1,)), ("down", (-1,))])
def test_every_window_is_tested_at_its_end(direction, signs):
    plan = detector(direction=direction, max_window=300).plan
    values = 0.5 * noise(4500)  # past a rebase
    values[700:900] = 0.0
    thresholds = thresholds_of(plan)
    expected = [
        max(
            max(sign * values[end - w : end].sum() / math.sqrt(w) / thresholds[w], 0)
            for w in windows_ending_at(end, 300)
            for sign in signs
        )
        for end in range(1, len(values) + 1)
    ]
    np.testing.assert_allclose(ratios(plan, values), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("shift", [0.4, -1.0, 3.0])
def test_an_incident_opens_on_the_most_significant_window_that_first_exceeds(shift):
    watcher = detector(max_window=300)
    values = noise(1500, seed=3)
    values[600:] += shift
    thresholds = thresholds_of(watcher.plan)
    for end in range(1, len(values) + 1):
        scores = {w: abs(values[end - w : end].sum()) / w**0.5 for w in windows_ending_at(end, 300)}
        if exceeding := {w: score for w, score in scores.items() if score >= thresholds[w]}:
            break
    window = max(exceeding, key=exceeding.get)

    alert = watcher.update(readings(values))[0]
    assert (minute_of(alert.detected_at), alert.window) == (end - 1, window)
    assert minute_of(alert.starts_at) == end - window
    assert alert.direction == ("up" if shift > 0 else "down")
    assert alert.observed == pytest.approx(values[end - window : end].mean())
    assert (alert.score, alert.threshold) == pytest.approx((scores[window], thresholds[window]))


def test_sums_stay_accurate_after_an_absurd_reading():
    plan = detector(max_window=300).plan
    values = 0.5 * noise(9000)
    spoiled = values.copy()
    spoiled[100] = 1e300
    np.testing.assert_allclose(ratios(plan, spoiled)[500:], ratios(plan, values)[500:], atol=1e-6)
