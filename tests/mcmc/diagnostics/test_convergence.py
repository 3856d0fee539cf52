import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

from perla_dash.mcmc.diagnostics.convergence import diagnose
from perla_dash.mcmc.diagnostics.summaries import (
    central_interval,
    density,
    hpd_interval,
    log_mean_exp,
    posterior_mode,
)


@given(
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.integers(20, 400),
    st.floats(-0.6, 0.97),
    st.booleans(),
    st.sampled_from([np.float32, np.float64]),
)
def test_rhat_and_ess_match_arviz(seed, chains, length, persistence, ties, stored):
    rng = np.random.default_rng(seed)
    draws = signal.lfilter([1], [1, -persistence], rng.normal(size=(chains, length)))
    draws = np.round(draws) if ties else draws + 0.2 * rng.normal(size=(chains, 1))
    draws = draws.astype(stored).astype(float)
    rhat, ess = diagnose(draws[:, :, None].astype(stored))
    assert rhat[0] == pytest.approx(arviz.rhat(draws), rel=1e-9)
    assert ess[0] == pytest.approx(arviz.ess(draws), rel=1e-6)


@pytest.mark.parametrize("stored", [np.float32, np.float64])
@pytest.mark.parametrize("broken", [np.nan, -np.nan, np.inf, -np.inf])
def test_constant_broken_and_stuck_quantities(stored, broken):
    draws = np.ones((4, 100, 3), stored)
    draws[2, 7, 1] = broken
    draws[0, :, 2] = 2
    rhat, ess = diagnose(draws)
    assert (rhat[0], ess[0]) == (1, 400)
    assert (rhat[1], ess[1]) == (np.inf, 0)
    assert rhat[2] > 100


@given(st.integers(0, 10**6), st.integers(5, 500))
def test_hpd_interval_matches_arviz(seed, size):
    draws = np.random.default_rng(seed).gamma(2, size=size)
    assert hpd_interval(draws) == pytest.approx(tuple(arviz.hdi(draws, 0.95)))


@given(st.integers(0, 10**6), st.integers(1, 200), st.floats(0.1, 1))
def test_central_interval_and_log_mean_exp_match_numpy_and_scipy(seed, size, mass):
    draws = np.random.default_rng(seed).normal(0, 500, (size, 3))
    draws[0, 1] = np.nan
    ends = np.quantile(draws, [(1 - mass) / 2, (1 + mass) / 2], axis=0)
    np.testing.assert_allclose(central_interval(draws, mass), ends, atol=1e-9)
    draws[0, 2] = -np.inf
    np.testing.assert_allclose(log_mean_exp(draws), special.logsumexp(draws, 0, 1 / size))


def test_density_and_mode_of_a_skewed_law():
    draws = np.random.default_rng(1).gamma(4, size=100_000)
    grid, height = density(draws)
    assert np.abs(height - stats.gamma.pdf(grid, 4)).max() < 0.01
    assert posterior_mode(np.c_[draws, np.full(len(draws), 7.0)]) == pytest.approx([3, 7], abs=0.25)
