import numpy as np
import pytest
from scipy import stats

from scanmon.stats.fixed.models import FAMILIES, Events, Sample
from scanmon.stats.fixed.statistic import DOWN, UP
from tests.stats.fixed import naive

SIZE = 40
TRIALS = np.random.default_rng(0).integers(1, 30, SIZE).astype(float)
CASES = [
    *(
        (family, lambda rng: rng.normal(5, 2, SIZE), known)
        for family in ("gaussian", "variance")
        for known in ({}, {"mean": 5}, {"sd": 2}, {"mean": 5, "sd": 2})
    ),
    *(
        case
        for known in ({}, {"mean": 0.3})
        for case in (
            ("poisson", lambda rng: rng.poisson(0.3, SIZE), known),
            ("poisson", lambda rng: rng.poisson(0.3 * TRIALS), known | {"exposure": TRIALS}),
            ("bernoulli", lambda rng: rng.random(SIZE) < 0.3, known),
            (
                "bernoulli",
                lambda rng: rng.binomial(TRIALS.astype(int), 0.3),
                known | {"exposure": TRIALS},
            ),
            ("exponential", lambda rng: rng.exponential(0.3, SIZE), known),
        )
    ),
    ("symmetric", lambda rng: 1 + rng.standard_cauchy(SIZE), {"mean": 1}),
    ("rank", lambda rng: rng.lognormal(size=SIZE), {}),
    ("rank", lambda rng: rng.poisson(1, SIZE), {}),
]
each_case = pytest.mark.parametrize(
    ("family", "draw", "known"), CASES, ids=["-".join([case[0], *case[2]]) for case in CASES]
)


def roots(model, values, window):
    weight = len(model.values[window]) if model.weights is None else model.weights[window].sum()
    return model.statistic.roots(np.atleast_2d(values)[:, window].sum(axis=1), weight)


@each_case
def test_the_score_is_the_signed_root_of_the_likelihood_ratio(family, draw, known):
    y = draw(np.random.default_rng(1)).astype(float)
    model = FAMILIES[family](Sample(y, **known))
    for window in (slice(0, 1), slice(3, 10), slice(20, 40)):
        inside = np.zeros(SIZE, bool)
        inside[window] = True
        expected = naive.signed_root(family, y, inside, **known)
        assert roots(model, model.values, window)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@each_case
def test_the_simulated_null_is_that_of_real_samples(family, draw, known):
    rng, window = np.random.default_rng(2), slice(3, 15)
    models = [FAMILIES[family](Sample(draw(rng).astype(float), **known)) for _ in range(600)]
    real = [roots(model, model.values, window)[0] for model in models]
    simulated = [roots(model, model.draw(rng, 1), window)[0] for model in models]
    assert stats.ks_2samp(np.round(real, 6), np.round(simulated, 6), method="asymp").pvalue > 0.001


@each_case
@pytest.mark.parametrize(("side", "sign"), [(UP, 1), (DOWN, -1)])
def test_the_tail_bounds_that_of_the_null_and_is_exact_for_unweighted_laws(
    family, draw, known, side, sign
):
    rng, runs, scores = np.random.default_rng(3), 20_000, np.array([0.9, 1.7, 2.4])
    model = FAMILIES[family](Sample(draw(rng).astype(float), **known))
    drawn = sign * roots(model, model.draw(rng, runs), slice(3, 13))
    seen = (drawn[:, None] > scores).mean(axis=0)
    tail = model.tail(side, scores, np.full(3, 10))
    slack = 4 * np.sqrt(seen / runs) + 1 / runs
    assert (seen <= tail + slack).all()
    if model.weights is None and family != "rank":
        assert (seen >= tail - slack).all()


def test_events_score_as_rivera_and_walther_define_it():
    times = np.random.default_rng(4).uniform(10, 30, 50)
    model, ordered = Events(Sample(times, period=(10, 30))), np.sort(times)
    share, mass = 12 / 50, (ordered[17] - ordered[5]) / 20
    log_lr = 50 * (share * np.log(share / mass) + (1 - share) * np.log((1 - share) / (1 - mass)))
    assert roots(model, model.values, slice(5, 17))[0] ** 2 / 2 == pytest.approx(log_lr)
    assert model.levels(slice(5, 17)) == pytest.approx((12, 50 * mass))


@pytest.mark.parametrize("period", [None, (0, 1)])
def test_events_have_an_exact_tail(period):
    rng = np.random.default_rng(5)
    models = [Events(Sample(rng.random(12), period=period)) for _ in range(3000)]
    real = np.array([roots(model, model.values, slice(2, 7))[0] for model in models])
    simulated = roots(models[0], models[0].draw(rng, 3000), slice(2, 7))
    tail = models[0].tail(DOWN, np.array([1.0]), np.array([5]))[0]
    assert [(real < -1).mean(), (simulated < -1).mean()] == pytest.approx([tail, tail], abs=0.025)
