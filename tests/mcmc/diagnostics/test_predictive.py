import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perla_dash.mcmc.diagnostics.predictive import Predictions, predictive_check, scores


@pytest.mark.filterwarnings("ignore")
@given(st.integers(0, 10**6), st.floats(0.1, 1.5))
def test_waic_and_loo_match_arviz(seed, spread):
    rng = np.random.default_rng(seed)
    means = rng.normal(0, spread, (400, 6))
    terms = stats.norm.logpdf(rng.normal(0, 1.5, 6), means)
    data = arviz.from_dict(posterior={"mean": means[None]}, log_likelihood={"y": terms[None]})
    ours, loo = scores(terms), arviz.loo(data, pointwise=True, reff=1, scale="deviance")
    assert ours.loo == pytest.approx(loo.loo_i.to_numpy(), rel=1e-6)
    assert ours.pareto_shape == pytest.approx(loo.pareto_k.to_numpy(), abs=1e-6)
    assert ours.waic.sum() == pytest.approx(arviz.waic(data, scale="deviance").elpd_waic, rel=0.005)


def test_suppressed_counts_are_intervals_and_gaps_are_left_out():
    law = stats.poisson(np.array([[3.0, 6.0, 2.0]]))
    terms = Predictions(np.array([4, 1, np.nan]), np.array([4, 9, np.nan]), law).log_likelihood()
    assert np.exp(terms[0]) == pytest.approx(
        [stats.poisson.pmf(4, 3), stats.poisson.pmf(range(1, 10), 6).sum()]
    )


def test_a_check_passes_the_right_law_and_catches_overdispersion():
    rng, law = np.random.default_rng(1), stats.poisson(np.full((400, 500), 20.0))
    right, wide = (
        predictive_check(Predictions(y, y, law))
        for y in (rng.poisson(20, 500), rng.negative_binomial(10, 1 / 3, 500))
    )
    assert 0.92 < right.coverage < 0.98 and 0.01 < right.spread_p < 0.99
    assert wide.coverage < 0.85 and wide.spread_p == 0


def test_suppressing_small_counts_does_not_make_the_right_law_misfit():
    rng, means = np.random.default_rng(2), np.linspace(2, 12, 500)
    counts = rng.poisson(means)
    lower, upper = (np.where(counts < 10, end, counts) for end in (0.0, 9.0))
    right, low = (
        predictive_check(Predictions(lower, upper, stats.poisson(np.tile(each, (200, 1)))))
        for each in (means, means / 2)
    )
    assert 0.92 < right.coverage < 0.98 and 0.01 < right.spread_p < 0.99
    assert abs(right.residuals.mean()) < 0.1 and low.spread_p == 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("draws", [100, 400, 4000])
def test_the_pareto_limit_follows_the_draws_as_in_arviz(draws):
    terms = -np.random.default_rng(0).exponential(np.linspace(0.2, 1, 40), (draws, 40))
    data = arviz.from_dict(posterior={"mean": terms[None]}, log_likelihood={"y": terms[None]})
    ours, loo = scores(terms), arviz.loo(data, pointwise=True, reff=1)
    assert ours.pareto_limit == pytest.approx(loo.good_k)
    assert ours.unreliable.tolist() == (loo.pareto_k > loo.good_k).to_numpy().tolist()
