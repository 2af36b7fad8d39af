"""The regression on peers, against slow twins."""

import numpy as np
import pytest

from scanmon.detect.group.tuning import TUNING
from tests.support.plants import stream, watcher

pytestmark = pytest.mark.slow
NAMES = list("abcdef")


@pytest.fixture(scope="module")
def taught():
    """The members' state after a table in which f is made of a, b and the recent past of c."""
    random = np.random.default_rng(0)
    table = random.uniform(-1, 1, (1500, 6))
    late = np.zeros(len(table))
    for tick in range(1, len(table)):
        late[tick] = late[tick - 1] + TUNING.lag * (table[tick - 1, 2] - late[tick - 1])
    table[:, 5] = 2 * table[:, 0] - table[:, 1] + 3 * late + 0.1 * table[:, 5]
    detector = watcher(groups="all", false_alarms="1/100y")
    assert detector.update(stream(table, sensors=NAMES)) == []
    return table, detector.export().groups.arrays["members"][: len(NAMES)]


def forward_selection(covariance, target):
    def fit(columns):
        block = covariance[np.ix_(columns, columns)]
        block = block + TUNING.ridge * np.diag(np.diag(block))
        weights = np.linalg.solve(block, covariance[columns, target])
        return weights, covariance[target, target] - weights @ covariance[columns, target]

    chosen, left = [], covariance[target, target]
    while len(chosen) < TUNING.most_peers:
        free = [c for c in range(len(covariance)) if c // 2 != target // 2 and c not in chosen]
        gains = {
            c: (left - fit([*chosen, c])[1]) * (TUNING.lag_worth if c % 2 else 1) for c in free
        }
        if max(gains.values()) <= TUNING.least_gain * left:
            break
        chosen.append(max(gains, key=gains.get))
        left = fit(chosen)[1]
    weights = np.zeros(len(covariance))
    weights[chosen] = fit(chosen)[0] if chosen else []
    return weights


def test_the_covariances_are_those_of_the_readings(taught):
    table, members = taught
    learned = members["covariances"][:, 0, :12:2] * np.outer(members["unit"], members["unit"])
    np.testing.assert_allclose(learned, np.cov(table.T), atol=0.03)


@pytest.mark.parametrize("seat", range(6))
def test_the_peers_are_those_that_a_slow_forward_selection_chooses(taught, seat):
    covariance = taught[1]["covariances"][..., :12].reshape(12, 12).astype(float)
    slow, chosen = forward_selection(covariance, 2 * seat), taught[1]["chosen"][seat, :12]
    np.testing.assert_array_equal(slow != 0, chosen != 0)
    np.testing.assert_allclose(chosen, slow, atol=0.02)


def test_the_true_relation_is_found(taught):
    members = taught[1]
    weights = members["weights"][5, :12] * members["unit"][5] / members["unit"].repeat(2)
    np.testing.assert_allclose(weights, [2, 0, -1, 0, 0, 3, 0, 0, 0, 0, 0, 0], atol=0.05)
