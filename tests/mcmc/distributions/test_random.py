import numpy as np
from scipy import stats

from perla_dash.mcmc.distributions import random

DRAWS = 5000


def test_inverse_gamma():
    rng = np.random.default_rng(0)
    draws = [random.inverse_gamma(rng, 2.1, 3.1) for _ in range(DRAWS)]
    assert stats.kstest(draws, stats.invgamma(2.1, scale=3.1).cdf).pvalue > 0.001


def test_half_cauchy_update_keeps_the_prior():
    rng, law = np.random.default_rng(0), stats.halfcauchy(scale=0.4)
    variances = law.rvs(DRAWS, random_state=rng) ** 2
    updated = [random.half_cauchy_variance(rng, v, 3, v * rng.chisquare(3), 0.4) for v in variances]
    assert stats.kstest(np.sqrt(updated), law.cdf).pvalue > 0.001


def test_categorical_follows_its_weights():
    rng, weights = np.random.default_rng(0), np.array([1.0, 0.0, 3.0, 6.0])
    counts = np.bincount([random.categorical(rng, weights, 10.0) for _ in range(DRAWS)])
    assert counts[1] == 0
    assert stats.chisquare(counts[weights > 0], DRAWS * weights[weights > 0] / 10).pvalue > 0.001


def test_metropolis_decision():
    rng = np.random.default_rng(0)
    assert abs(np.mean([random.accepts(rng, np.log(0.3)) for _ in range(DRAWS)]) - 0.3) < 0.025
    assert not random.accepts(rng, np.nan)


def test_normal_from_precision():
    rng, precision = np.random.default_rng(0), np.array([[2.0, -1.0], [-1.0, 3.0]])
    draws = np.tile([1.0, 2.0], (DRAWS, 1))
    for draw in draws:
        random.normal_from_precision(rng, precision.copy(), draw)
    assert np.allclose(draws.mean(axis=0), np.linalg.solve(precision, [1, 2]), atol=0.04)
    assert np.allclose(np.cov(draws.T), np.linalg.inv(precision), atol=0.04)


def test_wishart_precision_matches_scipy():
    rng, scatter = np.random.default_rng(0), np.array([[2, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 3]])
    draws = np.zeros((DRAWS, 3, 3))
    for draw in draws:
        random.wishart_precision(rng, 3.5, scatter.copy(), draw)
    theirs = stats.invwishart(3.5, scatter).rvs(DRAWS, random_state=rng)
    assert stats.ks_2samp(np.linalg.inv(draws), theirs).pvalue.min() > 0.001
