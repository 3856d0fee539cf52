import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from perla_dash.mcmc.distributions.poisson import count_bounds, draw_in_interval, interval_log_mass


@given(st.integers(0, 300), st.integers(0, 300), st.floats(-12, 9))
def test_interval_mass_matches_scipy_far_into_the_tails(lower, width, log_mean):
    mean = np.exp(log_mean)
    exact = special.logsumexp(stats.poisson.logpmf(np.arange(lower, lower + width + 1), mean))
    found = interval_log_mass(float(lower), float(lower + width), mean)
    assert found == pytest.approx(exact, abs=1e-9)


def test_open_intervals_and_extreme_means():
    assert interval_log_mass(5.0, np.inf, 3.0) == pytest.approx(stats.poisson.logsf(4, 3))
    assert interval_log_mass(0.0, np.inf, 0.0) == interval_log_mass(5.0, np.inf, 1e30) == 0
    assert interval_log_mass(0.0, 9.0, 0.0) == 0
    assert interval_log_mass(1.0, 9.0, 0.0) == interval_log_mass(1.0, 9.0, np.inf) == -np.inf


@pytest.mark.parametrize("mean", [0.3, 4.5, 30.0])
def test_draws_follow_the_truncated_law(mean):
    rng = np.random.default_rng(0)
    draws = np.array([draw_in_interval(rng, 1.0, 9.0, mean) for _ in range(4000)], int)
    masses = stats.poisson.pmf(np.arange(10), mean) * (np.arange(10) > 0)
    assert np.abs(np.bincount(draws, minlength=10) / 4000 - masses / masses.sum()).max() < 0.025


def test_every_cell_is_an_interval():
    values, lower, upper = np.array([[3, np.nan, np.nan], [np.nan, 1, np.nan], [np.nan, 9, np.nan]])
    assert np.array(count_bounds(values, lower, upper)).T.tolist() == [[3, 3], [1, 9], [0, np.inf]]
