import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from perla_dash.mcmc.diagnostics import bridge


@given(st.integers(0, 10**6), st.floats(-5000, 5000), st.floats(0.1, 2))
def test_two_normals_give_their_known_ratio(seed, log_ratio, apart):
    first, second = np.random.default_rng(seed).normal(size=(2, 4, 300))
    forward = log_ratio + apart * first - apart**2 / 2
    backward = -log_ratio - apart * second - apart**2 / 2
    estimate, error = bridge.log_ratio(forward, backward)
    assert expit(forward - estimate).sum() == pytest.approx(expit(backward + estimate).sum())
    assert abs(estimate - log_ratio) < 5 * error < 0.5


@pytest.mark.parametrize("ratio", [-60.0, -np.inf, np.nan])
def test_densities_that_do_not_overlap_have_no_finite_error(ratio):
    ratios = np.full((4, 100), ratio)
    assert bridge.log_ratio(ratios, ratios)[1] == np.inf
