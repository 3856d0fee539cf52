import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perla_dash.mcmc.diagnostics.regions import Surface, density_region


def test_two_modes_give_two_intervals():
    rng = np.random.default_rng(1)
    pieces = density_region(np.r_[rng.normal(0, 1, 30_000), rng.normal(10, 1, 30_000)])
    assert np.ravel(pieces) == pytest.approx([-1.96, 1.96, 0.475, 8.04, 11.96, 0.475], abs=0.1)


@given(st.integers(0, 10**6), st.floats(-0.98, 0.98), st.floats(0.2, 5))
def test_a_normal_region_is_its_ellipse(seed, correlation, width):
    rng = np.random.default_rng(seed)
    law = stats.multivariate_normal(
        [3, -2], [[width**2, correlation * width], [correlation * width, 1]]
    )
    surface = Surface.of(law.rvs(6000, rng))
    assert np.mean(surface.at(law.rvs(4000, rng)) >= surface.level(0.95)) == pytest.approx(
        0.95, abs=0.025
    )
    assert law.pdf(surface.mode) > 0.8 * law.pdf(law.mean)


def test_two_places_are_two_pieces():
    rng = np.random.default_rng(2)
    surface = Surface.of(np.r_[rng.normal(0, 1, (7000, 2)), rng.normal(20, 1, (3000, 2))])
    assert surface.piece_masses(0.95) == pytest.approx([0.68, 0.27], abs=0.03)
    assert not surface.holds(np.array([10, 10]), 0.95)
