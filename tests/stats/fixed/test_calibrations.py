import numpy as np
import pytest

from scanmon.stats.fixed import parallel
from scanmon.stats.fixed.calibrations import CALIBRATIONS, Bonferroni, from_null
from scanmon.stats.fixed.intervals import Intervals
from scanmon.stats.fixed.models import FAMILIES, Events, Gaussian, Sample
from scanmon.stats.fixed.null import Null
from scanmon.stats.fixed.statistic import DOWN, TOLERANCE, UP

SIZE, ALPHA = 500, 0.1
WINDOWS = Intervals.sparse(SIZE)
NULLS = {
    "gaussian": (lambda rng, shape: rng.normal(size=shape), {"mean": 0, "sd": 1}),
    "poisson": (lambda rng, shape: rng.poisson(0.05, shape), {"mean": 0.05}),
    "bernoulli": (lambda rng, shape: rng.random(shape) < 0.01, {"mean": 0.01}),
    "exponential": (lambda rng, shape: rng.exponential(size=shape), {"mean": 1}),
}


def quietly(fraction):
    pass


@pytest.fixture(scope="module", params=NULLS)
def null(request):
    """A model, its simulated null, and the maxima of 10,000 samples that numpy drew."""
    draw, known = NULLS[request.param]
    samples = draw(np.random.default_rng(1), (10_000, SIZE)).astype(float)
    model = FAMILIES[request.param](Sample(samples[0], **known))
    table = Null(model, WINDOWS, (UP, DOWN)).maxima(19_999, quietly)
    return model, table, WINDOWS.maxima(samples, None, model.statistic)


def calibrated(name, model, table):
    if name == "bonferroni":
        return Bonferroni(WINDOWS.scales, model, sides=2)
    return from_null(name.replace("gumbel", "blocked"), WINDOWS.scales, table, name == "gumbel")


def exceeded(calibration, maxima):
    """By sample and scale."""
    return (maxima > [calibration.thresholds(side, ALPHA) for side in (UP, DOWN)]).any(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*CALIBRATIONS, "gumbel"])
def test_the_level_holds_and_is_spent_where_scores_do_not_tie(null, name):
    model, table, maxima = null
    rate = exceeded(calibrated(name, model, table), maxima).any(axis=1).mean()
    assert rate < ALPHA + 0.012
    if name != "bonferroni" and type(model).__name__ in ("Gaussian", "Exponential"):
        assert rate > ALPHA - 0.012


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sac", "blocked", "gumbel"])
def test_the_level_holds_on_few_runs(null, name):
    model, table, maxima = null
    parts = np.split(table[: 199 * 100], 100)
    rates = [exceeded(calibrated(name, model, part), maxima).any(axis=1).mean() for part in parts]
    assert np.mean(rates) < ALPHA + 0.012


@pytest.mark.parametrize("name", [*CALIBRATIONS, "gumbel"])
def test_a_threshold_is_exceeded_just_when_the_p_value_is_at_most_alpha(null, name):
    model, table, maxima = null
    calibration, scores = calibrated(name, model, table), maxima[:500, UP]
    scales = np.tile(np.arange(scores.shape[1]), len(scores))
    significant = calibration.p_values(UP, scales, scores.ravel()) <= ALPHA
    assert (significant == (scores > calibration.thresholds(UP, ALPHA)).ravel()).all()


@pytest.mark.parametrize("null", ["gaussian"], indirect=True)
def test_blocks_get_levels_in_proportion_to_the_harmonic_sequence(null):
    model, table, maxima = null
    beyond, blocks = exceeded(calibrated("blocked", model, table), maxima), WINDOWS.scales.blocks
    shares = np.array([b * beyond[:, blocks == b].any(axis=1).mean() for b in np.unique(blocks)])
    assert shares == pytest.approx(shares.mean(), rel=0.25)


@pytest.mark.parametrize("null", ["gaussian"], indirect=True)
def test_the_gumbel_model_comes_close_to_the_blocks_own_quantiles(null):
    own, modelled = (
        calibrated(name, *null[:2]).thresholds(UP, ALPHA) for name in ("blocked", "gumbel")
    )
    assert 0 < np.abs(own - modelled).max() < 0.15


def test_bonferronis_critical_values_for_ten_thousand_values():
    scales = Intervals.sparse(10_000).scales
    model = Gaussian(Sample(np.zeros(10_000), mean=0, sd=1))
    thresholds = Bonferroni(scales, model, sides=1).thresholds(UP, 0.1)
    by_block = np.array([4.931, 4.521, 4.543, 4.382, 4.266, 4.135, 3.981, 3.809])
    assert thresholds == pytest.approx(by_block[scales.blocks - 1], abs=5e-4)


def test_bonferroni_spends_nothing_on_windows_too_short_to_be_significant():
    model = FAMILIES["symmetric"](Sample(np.arange(500.0), mean=0))
    thresholds = Bonferroni(WINDOWS.scales, model, sides=1).thresholds(UP, ALPHA)
    assert np.isinf(thresholds[WINDOWS.scales.sizes < 16]).all()
    spent = WINDOWS.scales.counts * np.exp(-((thresholds - TOLERANCE) ** 2) / 2)
    assert spent.sum() == pytest.approx(ALPHA, rel=1e-4)


@pytest.mark.slow
def test_event_times_have_the_quantiles_that_the_r_package_esshist_stores():
    model = Events(Sample(np.linspace(0.1, 0.9, 10_000), period=(0, 1)))
    windows = Intervals.between_events(len(model.values), model.events)
    penalised = Null(model, windows, (UP, DOWN)).maxima(10_000, quietly)[:, 1]
    assert np.quantile(penalised, [0.9, 0.95]) == pytest.approx([1.234, 1.424], abs=0.03)
    assert np.quantile(penalised, 0.99) == pytest.approx(1.842, abs=0.07)


def test_the_null_depends_on_the_seed_and_not_on_the_threads(monkeypatch):
    model, done = Gaussian(Sample(np.zeros(SIZE), mean=0, sd=1)), []

    def simulated(cores, seed):
        monkeypatch.setattr(parallel, "_cores", lambda: cores)
        return Null(model, WINDOWS, (UP,), seed=seed).maxima(1000, done.append)

    alone = simulated(cores=1, seed=0)
    assert done == sorted(done) and 0 < done[0] < done[-1] == 1
    assert len(np.unique(alone[:, 0])) == 1000
    assert (alone == simulated(cores=5, seed=0)).all()
    assert (alone != simulated(cores=1, seed=1)).any()
