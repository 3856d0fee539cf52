"""Likelihoods with an area's own effect integrated out, against dense algebra and a grid."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from perla_dash.models.bym2 import MODEL
from perla_dash.models.bym2.settings import Bym2Settings
from perla_dash.models.bym2.simulate import scaled_covariance
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

pytestmark = pytest.mark.xdist_group("bym2")

PLACES = lattice(3, 3, islands=1)


def fitted(likelihood):
    """With an island, a covariate, a suppressed count (the second) and a gap (the last)."""
    hidden = np.where(np.c_[range(10)] == 1, 0.0, np.nan)
    study = area_study(
        PLACES,
        [0, np.nan, 30, 9, 14, 900, 3, 12, 25, np.nan],
        "count",
        {"x": np.arange(10.0)},
        covariates=("x",),
        expected=np.c_[[2.0, 8, 15, 12, 14, 1000, 6, 10, 15, 5]],
        population=np.c_[[20.0, 80, 150, 120, 140, 10000, 60, 100, 150, 50]],
        lower=hidden,
        upper=hidden + 9,
    )
    sampling = Sampling(chains=2, warmup=100, draws=50)
    return sample(MODEL, study, Bym2Settings(likelihood=likelihood), sampling).findings


@pytest.mark.parametrize("likelihood", ["poisson", "binomial", "gaussian"])
def test_an_areas_own_effect_is_integrated_out(likelihood):
    findings, grid = fitted(likelihood), np.linspace(-6, 6, 12_001)
    cells, found = findings.cells[0], findings.predictions(0).integrated()
    for draw in (0, 40, 99):
        linear, sd, share, noise, (level, slope) = (
            findings.pooled(name)[draw, 0]
            for name in ("linear", "sd", "spatial_share", "noise_sd", "coefficients")
        )
        covariance = sd**2 * (share * scaled_covariance(PLACES.graph) + (1 - share) * np.eye(10))
        precision = np.linalg.inv(covariance)
        pulls = precision @ (linear - level - slope * findings.covariates.values[:, 0])
        for column, area in enumerate(np.flatnonzero(cells.sizes)):
            own, size, lower = precision[area, area], cells.sizes[area], cells.lower[area]
            prior = stats.norm.pdf(grid, linear[area] - pulls[area] / own, own**-0.5)
            counts = np.arange(lower, cells.upper[area] + 1)[:, None]
            if likelihood == "gaussian":
                mass = stats.norm.pdf(lower, grid, noise / size**0.5)
            elif likelihood == "poisson":
                mass = stats.poisson.pmf(counts, size * np.exp(grid))
            else:
                mass = stats.binom.pmf(counts, size, expit(grid + cells.offsets[area]))
            assert found[draw, column] == pytest.approx(
                np.log((prior * mass).sum() / 1000), abs=0.01
            )


def test_a_binomial_effect_is_called_a_change_in_the_odds():
    assert "in the odds of outcome 1" in fitted("binomial").sentences()[-1]
