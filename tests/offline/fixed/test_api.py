import doctest
import math

import numpy as np
import pytest

import scanmon
from scanmon.offline.fixed import api, calibrating
from scanmon.offline.fixed.recent import Recent
from scanmon.stats.fixed.calibrations import CALIBRATIONS
from scanmon.stats.fixed.models import FAMILIES
from scanmon.stats.fixed.null import Null
from tests.offline.fixed.scanning import KNOWN, noise, places, scan

PLANTED = (np.arange(600) >= 203) & (np.arange(600) < 271)
EXPOSURE = np.random.default_rng(0).uniform(0.5, 2, 600)


def test_the_docstring_is_right():
    assert doctest.testmod(api) == (0, 3)


@pytest.mark.parametrize("calibration", CALIBRATIONS)
@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (lambda r: r.normal(2 * PLANTED), KNOWN),
        (lambda r: r.normal(20 + 6 * PLANTED, 3), {}),
        (lambda r: r.poisson(1 + 3 * PLANTED), {"family": "poisson"}),
        (
            lambda r: r.poisson(EXPOSURE * (1 + 3 * PLANTED)),
            {"family": "poisson", "mean": 1, "exposure": EXPOSURE},
        ),
        (lambda r: r.random(600) < 0.05 + 0.8 * PLANTED, {"family": "bernoulli"}),
        (lambda r: r.exponential(1 + 9 * PLANTED), {"family": "exponential", "mean": 1}),
        (lambda r: r.normal(7, 1 + 4 * PLANTED), {"family": "variance"}),
        (lambda r: r.standard_t(3, 600) + 3 * PLANTED, {"family": "symmetric", "mean": 0}),
        (lambda r: r.standard_cauchy(600) + 9 * PLANTED, {"family": "rank"}),
    ],
)
def test_each_family_and_calibration_finds_a_planted_rise(draw, options, calibration):
    result = scan(
        draw(np.random.default_rng(2)), direction="up", calibration=calibration, **options
    )
    (found,) = result.findings
    assert result.reject and result.p_value == found.p_value <= 0.01
    # Ordinary values beside a strong shift hardly lower a self-normalised sum.
    slack = 50 if options.get("family") == "symmetric" else 12
    assert (found.start, found.stop) == pytest.approx((203, 271), abs=slack)
    assert found.score > found.threshold and found.observed > found.expected


def test_a_finding_describes_its_own_window():
    y = 10 + 2 * (noise() - 6 * PLANTED)
    (found,) = scan(y, mean=10, sd=2).findings
    assert (found.direction, found.start, found.stop, found.size) == ("down", 203, 271, 68)
    assert (found.observed, found.expected) == pytest.approx((y[PLANTED].mean(), 10))
    assert found.score == pytest.approx((10 - found.observed) / 2 * math.sqrt(68))
    assert found.log_lr == pytest.approx(found.score**2 / 2)
    assert not scan(y, mean=10, sd=2, direction="up").reject


def test_findings_are_apart_and_the_most_significant_is_first():
    y = noise() + 5 * PLANTED
    y[500] -= 7
    y[271:281] -= 6
    assert places(scan(y, **KNOWN)) == [("up", 203, 271), ("down", 271, 281), ("down", 500, 501)]


def test_a_shift_longer_than_any_window_is_one_finding_unless_max_share_forbids_it():
    y = noise() + 5 * (np.arange(600) >= 250)
    assert places(scan(y, **KNOWN)) == [("up", 250, 600)]
    assert max(found.size for found in scan(y, max_share=0.1, **KNOWN).findings) == 60


def test_exhaustive_is_the_maximum_over_all_windows():
    y = noise(80) + 0.8
    score, start, stop = max(
        (y[j:k].sum() / math.sqrt(k - j), j, k) for j in range(80) for k in range(j + 1, 81)
    )
    result = scan(y, exhaustive=True, calibration="scan", **KNOWN)
    assert result.windows == 80 * 81 // 2
    assert places(result)[0] == ("up", start, stop)
    assert result.findings[0].score == pytest.approx(score)


def test_thresholds_follow_the_papers_formulas():
    def constants(calibration, penalty):
        by_size = scan(noise(), calibration=calibration, **KNOWN).thresholds["up"]
        return np.ptp([threshold - penalty(size) for size, threshold in by_size.items()])

    assert constants("scan", lambda w: 0) == 0
    assert constants("ds", lambda w: math.sqrt(2 * math.log(600 / w))) < 1e-9
    sac = constants(
        "sac", lambda w: math.sqrt(2 * math.log(math.e * 600 / w * (1 + math.log(w)) ** 2))
    )
    assert sac < 1e-9


def test_permutation_holds_the_level_where_the_gaussian_null_does_not():
    samples = np.random.default_rng(3).standard_t(2, (150, 100))
    options = {"alpha": 0.1, "runs": 99}
    assert np.mean([scan(y, **options).reject for y in samples]) > 0.5
    assert np.mean([scan(y, permute=True, **options).reject for y in samples]) < 0.16


def test_events_are_found_by_their_place_in_order_of_time():
    rng = np.random.default_rng(4)
    times = np.concatenate([rng.uniform(0, 1000, 300), rng.uniform(400, 420, 60)])
    (found,) = scan(times, family="events", direction="up").findings
    assert np.sort(times)[[found.start, found.stop]] == pytest.approx([400, 420], abs=3)
    assert found.observed == found.size > 8 * found.expected
    as_dates = np.datetime64("2024-01-01") + (times * 3.6e12).astype("timedelta64[ns]")
    assert places(scan(as_dates, family="events", direction="up")) == [
        ("up", found.start, found.stop)
    ]
    lull = scan(times[(times < 600) | (times > 800)], family="events", direction="down")
    assert lull.findings[0].direction == "down"


@pytest.mark.parametrize(
    ("y", "family"),
    [
        (np.floor(np.random.default_rng(5).uniform(0, 30, 600)), "events"),
        (np.round(np.random.default_rng(5).exponential(3, 600)), "exponential"),
        (np.round(noise() * 2), "variance"),
    ],
)
def test_rounding_is_no_finding(y, family):
    assert not scan(y, family=family).reject


@pytest.mark.parametrize("calibration", ["blocked", "sac", "bonferroni"])
@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"events"}))
@pytest.mark.parametrize("level", [0, 1])
def test_a_constant_is_no_finding(family, calibration, level):
    y = np.full(50, level * (1 if family in ("poisson", "bernoulli") else 0.1))
    result = scan(y, family=family, calibration=calibration)
    assert (result.reject, result.p_value) == (False, 1)


def test_one_step_in_a_constant_has_a_finite_score():
    (found,) = scan(np.where(np.arange(600) == 77, 7.5, 7.0)).findings
    assert (found.start, found.stop) == (77, 78) and math.isfinite(found.log_lr)


@pytest.mark.parametrize("family", ["gaussian", "symmetric", "rank"])
def test_the_unit_and_the_offset_do_not_matter(family):
    y = noise() + 2 * PLANTED
    scores = [
        [found.score for found in scan(other, family=family).findings]
        for other in (y, y * 1e-200, y * 1e200, y + 1e9)
    ]
    assert scores[0] and np.allclose(scores, scores[0], atol=1e-4)


def test_an_absurd_value_hides_nothing_else():
    y = noise() + 5 * PLANTED
    y[20] = 1e300
    assert places(scan(y, **KNOWN)) == [("up", 20, 21), ("up", 203, 271)]


def test_masked_values_are_left_out_and_keep_their_places():
    y = noise() + 5 * PLANTED
    y[[3, 4, 230]] = np.nan
    (found,) = scan(np.ma.masked_invalid(y), **KNOWN).findings
    assert (found.start, found.stop, found.size) == (203, 271, 67)


def test_any_array_will_do_and_none_is_changed():
    counts = np.random.default_rng(6).poisson(1 + 3 * PLANTED)
    frozen = counts.astype(float)
    frozen.flags.writeable = False
    forms = (counts.tolist(), frozen, counts.astype(np.uint8), np.repeat(counts, 2)[::2])
    assert all(scan(y, family="poisson") == scan(counts, family="poisson") for y in forms)
    for family in FAMILIES.keys() - {"bernoulli"}:
        y = counts.astype(float)
        scan(y, family=family)
        assert (y == counts).all()


def test_findings_stop_at_the_limit(monkeypatch):
    monkeypatch.setattr(api, "MOST_FINDINGS", 3)
    y = np.zeros(600)
    y[::50] = np.arange(10, 22)
    assert [found.start for found in scan(y, **KNOWN).findings] == [550, 500, 450]


def test_one_simulation_on_disk_serves_every_calibration_and_level(tmp_path, monkeypatch):
    monkeypatch.setenv("SCANMON_CACHE_DIR", str(tmp_path))
    first = scan(noise(77), seed=5)
    for memory in ("_maxima", "_calibrations", "_thresholds"):
        monkeypatch.setattr(calibrating, memory, Recent(1))
    monkeypatch.delattr(Null, "maxima")
    assert scan(noise(77), seed=5) == first
    assert scan(noise(77, seed=2), seed=5, calibration="ds", alpha=0.2).runs == 999


def test_bonferroni_takes_levels_that_no_simulation_reaches():
    with pytest.raises(scanmon.InputError, match=r"too small to simulate.*bonferroni"):
        scanmon.scan(noise(), alpha=1e-9)
    result = scan(noise() + 2 * PLANTED, alpha=1e-9, calibration="bonferroni")
    assert result.reject and 0 < result.p_value < 1e-20


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "at least 4 values, not 0"),
        (3.0, {}, "1 to 3 axes"),
        (np.zeros((2, 2, 2, 2)), {}, "1 to 3 axes"),
        (["a", "b"], {}, "array of numbers"),
        ([[1, 2], [3]], {}, "array of numbers"),
        ([1, 2, np.nan, 4], {}, r"y\[2\]: .* missing.*masked_invalid"),
        ([[1, 2], [np.inf, 4]], {}, r"y\[1, 0\]: inf is not a finite"),
        ([1, -2, 3, 4], {"family": "poisson"}, r"y\[1\]: -2 is not a count"),
        ([1, 2, 3.5, 4], {"family": "poisson"}, r"y\[2\]: 3.5 is not a count"),
        ([1, 0, 0, 2], {"family": "bernoulli"}, r"y\[3\]: 2 is neither 0 nor 1"),
        ([1, 0, 0, 2], {"family": "bernoulli", "exposure": [1] * 4}, "more than the trials"),
        ([1, -1, 0, 2], {"family": "exponential"}, r"y\[1\]: -1 is negative"),
        ([1, 1, 0, 2], {"family": "poisson", "exposure": [1, 0, 0, 1]}, r"y\[1\].* no exposure"),
        ([1, 1, 0, 2], {"family": "poisson", "exposure": [1, 1]}, "shape"),
        ([1, 1, 0, 2], {"family": "poisson", "mean": 0}, "above 0"),
        ([1, 2, 3, 4], {"family": "events"}, "too few"),
        ([1] * 20, {"family": "events"}, "same time"),
        (range(20), {"family": "events", "period": (0, 10)}, r"y\[11\].* outside"),
        (range(20), {"family": "events", "period": (30, 10)}, "later end"),
        (range(20), {"family": "normal"}, "one of gaussian, poisson"),
        (range(20), {"family": "rank", "sd": 1}, "takes no `sd`; these do: gaussian, variance"),
        (range(20), {"sd": 0}, "above 0"),
        (range(20), {"mean": math.nan}, "finite"),
        (range(20), {"alpha": 5}, "`alpha` must lie between"),
        (range(20), {"alpha": "0.1"}, "`alpha` must be a finite number"),
        (range(20), {"direction": "left"}, "one of both, up, down"),
        (range(20), {"runs": 10}, "at least 99"),
        (range(20), {"calibration": "sac", "gumbel": True}, "blocked"),
        (range(20), {"calibration": "bonferroni", "permute": True}, "simulates nothing"),
        (range(20), {"family": "symmetric", "permute": True}, "weigh the same"),
        (range(20), {"max_share": 0.01}, "too small"),
        (range(20), {"coordinates": np.zeros(20)}, "sites in one place"),
        (range(20), {"max_share": 0.8}, "unless the baseline is known"),
        (range(20), {"shape": "ball"}, "needs `coordinates`"),
        (range(20), {"shape": "graph"}, "needs `edges`"),
        (range(20), {"edges": [[0, 20]]}, "from 0 to 19"),
        (range(20), {"coordinates": np.zeros((19, 2))}, "needs 20 rows"),
        (range(20), {"coordinates": np.full((20, 2), 95), "geographic": True}, "95 is no latitude"),
        (np.zeros((300, 300)), {"exhaustive": True}, "drop `exhaustive`"),
    ],
)
def test_a_mistake_is_named(y, options, message):
    with pytest.raises(scanmon.InputError, match=message):
        scan(y, **options)
