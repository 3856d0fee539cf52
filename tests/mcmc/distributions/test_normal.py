import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from perla_dash.mcmc.distributions import normal


@pytest.mark.parametrize(("reach", "tolerance"), [(3, 1e-8), (8, 1e-6), (36.9, 1e-3)])
def test_tail_is_as_exact_as_it_says(reach, tolerance):
    x = np.linspace(-reach, 0, 1999)
    np.testing.assert_allclose(list(map(normal.normal_cdf, x)), special.ndtr(x), rtol=tolerance)


@given(st.floats(-1000, 30))
def test_log_cdf(x):
    assert normal.normal_log_cdf(x) == pytest.approx(special.log_ndtr(x), rel=1e-6)


@given(st.floats(-690, -1e-9))
def test_quantile(log_p):
    p = np.exp(log_p)
    assert normal.normal_quantile(p) == pytest.approx(special.ndtri(p), rel=1e-12, abs=1e-14)


def test_ends():
    assert [normal.normal_quantile(p) for p in (0.0, 1.0)] == [-np.inf, np.inf]
    assert [normal.normal_cdf(x) for x in (-np.inf, np.inf)] == [0, 1]


@pytest.mark.parametrize(
    "bounds", [(-np.inf, np.inf), (-1.0, 0.3), (6.0, np.inf), (-60.0, -50.0), (40.0, 40.01)]
)
def test_truncated_draws(bounds):
    rng, (lower, upper) = np.random.default_rng(0), 1 + 2 * np.array(bounds)
    draws = [normal.draw_truncated_normal(rng, 1.0, 2.0, lower, upper) for _ in range(2000)]
    assert stats.kstest(draws, stats.truncnorm(*bounds, loc=1, scale=2).cdf).pvalue > 0.001
