import numpy as np
import pytest

from perla_dash.mcmc.distributions.polya_gamma import polya_gamma


@pytest.mark.parametrize("tilt", [0.0, 0.7, -2.0, 3.1, 3.2, -8.0, 60.0])
def test_draws_have_the_exact_laplace_transform(tilt):
    draws = np.ones(400_000)
    polya_gamma(np.random.default_rng(0), np.full(len(draws), tilt), draws)
    for rate in (0.1, 1.0, 5.0, 30.0):
        exact = np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + rate / 2))
        values = np.exp(-rate * draws)
        assert abs(values.mean() - exact) < 4 * values.std() / np.sqrt(len(draws))


def test_no_trials_give_zero():
    draws = np.array([0.0, 1.0])
    polya_gamma(np.random.default_rng(0), np.ones(2), draws)
    assert draws[0] == 0 < draws[1]


def test_a_broken_tilt_raises_instead_of_looping():
    with pytest.raises(FloatingPointError):
        polya_gamma(np.random.default_rng(0), np.array([np.nan]), np.ones(1))
