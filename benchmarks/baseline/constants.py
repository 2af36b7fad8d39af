"""What each tuned constant of the learned baseline is worth: the figures with it taken out."""

import multiprocessing
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks.baseline import nab, planted
from scanmon.detect.learned import tuning
from tests.support.nab_score import total

# The value at which a constant does nothing, or failing that the plainest one.
REMOVED = {
    **{"visits": 100, "trend_hours": 1e6, "significance": 0, "cycle_fit": 0.01, "quietest": 1e-3},
    **{"haste": 1, "bound": 1e6, "recent": 1, "repeat": 1, "odd_gap": 1e6},
    **{"clip": 1e6, "short": 4, "long_incident": 0},
    **{"memory_days": 1e4, "least_windows": 0, "faults": 0, "anchor": 0, "prior": 0},
    **{"steepening": 1, "far": 1e9, "power": 1, "gaussian_slack": 1e-6, "wariness": 0},
    **{"shrinking": 1, "large_input": 0, "beyond_range": 1e6, "range_wander": 0, "feedback": 0},
    **{"steady": 1, "worse": 1e6, "restless": 0, "slack": 0, "ordinary": 0, "rescale": 1e6},
}
TESTS = Path(__file__).parents[2] / "tests/detect/learned"
BEHAVIOUR = ("shifts", "seasons", "spread", "never_blind", "one_page")


class _Failures(list[str]):
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.append(report.nodeid)


def _row(data: Path, name: str) -> list[str]:
    value = f"{getattr(tuning.TUNING, name):g}" if name else ""
    if name:
        tuning.TUNING = tuning.TUNING._replace(**{name: REMOVED[name]})
    sets = [planted.figures(data / "field" / one, trials=32) for one in planted.TUNED_ON]
    pages, inside, *found = np.mean(sets, axis=0)
    series = nab.designed_on(nab.load(data / "nab"))
    score = total(series, {one.name: nab.detections(one, "1/30d") for one in series}).score
    failures = _Failures()
    with redirect_stdout(None):
        paths = [str(TESTS / f"test_{each}.py") for each in BEHAVIOUR]
        pytest.main(["-p", "no:cacheprovider", "-p", "no:terminal", *paths], [failures])
    shares = (f"{figure:.2f}" for figure in (pages, inside, np.mean(found[:2]), np.mean(found[2:])))
    label = [f"`{name}`", value, f"{REMOVED[name]:g}"] if name else ["all as they are", "", ""]
    return [*label, *shares, f"{score:.0f}", str(len(failures))]


def table(data: Path) -> Iterator[list[str]]:
    figures = ["pages", "in an incident", "plain found", "subtle found", "NAB", "tests that fail"]
    yield ["constant", "is", "set to", *figures]
    planted.figures(data / "field" / planted.TUNED_ON[0], trials=1)  # so that no worker compiles
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        yield from pool.imap(partial(_row, data), ["", *tuning.Tuning._fields])
