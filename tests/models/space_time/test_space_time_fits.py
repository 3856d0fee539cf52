"""What the space-time model finds, on planted truth, on flat data and in Glasgow."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import perla_dash
from perla_dash.errors import InputError
from perla_dash.models.space_time import MODEL
from perla_dash.models.space_time.panel import slope_weights
from perla_dash.models.space_time.settings import SpaceTimeSettings
from perla_dash.models.space_time.simulate import random_field
from perla_dash.plots.views.catalogue import views_of
from perla_dash.results.comparison import Comparison
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice, series_study

pytestmark = pytest.mark.xdist_group("space_time")

PLACES, STEPS = lattice(6, 8, islands=2), np.arange(6)


def fitted(study, draws=250, **settings):
    return sample(MODEL, study, SpaceTimeSettings(**settings), Sampling(chains=2, draws=draws))


def simulated(rng, log_risks, median=30, **keys):
    expected = rng.lognormal(np.log(median), 0.6, (len(log_risks), 1))
    return series_study(PLACES, rng.poisson(expected * np.exp(log_risks)), expected, **keys)


def test_intervals_cover_with_suppressed_and_missing_cells_and_a_covariate():
    rng, risks_covered, changes_covered, errors = np.random.default_rng(0), [], [], []
    for _ in range(8):
        covariate = rng.normal(size=(50, 6))
        truth = random_field(rng, PLACES.graph, 6, 0.05, 0.7, 0.8) + 0.2 * covariate
        study = simulated(rng, truth, 15, suppress_below=8, x=covariate)
        study.values[rng.random(study.values.shape) < 0.05] = np.nan
        result = fitted(study)
        cells, trends = result.tables["areas"], result.tables["trends"]
        whole = np.log(study.expected[:, 0, 0] @ np.exp(truth))
        risks, changes = np.exp(truth).ravel(), (truth - whole) @ slope_weights(STEPS)
        risks_covered.append((cells.lower < risks) & (risks < cells.upper))
        changes_covered.append((trends.lower < changes) & (changes < trends.upper))
        beta = result.parameters.set_index("parameter").loc["beta[x, outcome 1]"]
        errors.append((beta["mean"] - 0.2) / beta.sd)
    assert 0.92 < np.mean(risks_covered) < 0.98 and 0.9 < np.mean(changes_covered) < 0.99
    assert np.abs(errors).max() < 3.5


def test_a_rising_corner_is_found_within_a_general_fall():
    rng, corner = np.random.default_rng(1), (PLACES.centres < 3).all(axis=1)
    result = fitted(simulated(rng, (0.15 * corner[:, None] - 0.08) * STEPS, 100))
    directions = result.findings.directions(0)
    assert (directions[corner] == 1).all() and not (directions[~corner] == 1).any()
    assert result.summary["evidence"] == "clear" and "Risk fell" in result.summary["headline"]
    assert np.array_equal(result.findings.high_areas(0), corner)
    assert result.findings.log_risk_draws(0, slice(4)).shape == (500, 4, 6)
    assert Comparison([result, result]).agreement()[0]


@pytest.mark.parametrize(
    ("lasting", "fall", "median"), [(0, 0, 30), (0, 0.1, 30), (0.5, 0, 10), (0.5, 0.05, 500)]
)
def test_no_area_rises_where_all_keep_step(lasting, fall, median):
    rng = np.random.default_rng(2)
    result = fitted(simulated(rng, rng.normal(0, lasting, (50, 1)) - fall * STEPS, median))
    assert not result.findings.directions(0).any()
    assert result.summary["evidence"] == ("clear" if fall else "none")
    assert result.analysis.settings.trend == ("always" if fall else "never")
    assert not lasting or result.analysis.settings.lasting_pattern == "always"


@pytest.mark.parametrize(("times", "step"), [(2, "YS"), (60, "MS")])
def test_two_outcomes_at_few_or_many_dates_with_an_empty_area_and_time(times, step):
    rng, places = np.random.default_rng(3), lattice(3, 3, islands=1)
    levels = np.array([20.0, 0.5])[:, None] * np.exp(np.sin(np.arange(times) / 2))
    counts = rng.poisson(levels, (10, 2, times)).astype(float)
    counts[4], counts[:, :, 5:6] = np.nan, np.nan
    study = series_study(places, counts, 5.0)
    study = replace(study, times=pd.date_range("2015", periods=times, freq=step))
    result = fitted(study, 60)
    cells = result.tables["areas"]
    assert len(cells) == counts.size and cells.notna().all(axis=None)
    risks = cells[cells.outcome == "outcome 1"].groupby("time").risk.mean().to_numpy()
    assert np.median(np.abs(np.log(5 * risks / levels[0]))) < 0.15
    assert any("Jun 2015" in warning for warning in result.warnings) == (times == 60)
    assert all(view.figures(result.findings, {"area": "A00004"}) for view in views_of(result))
    assert MODEL.recommended(study)


def test_what_it_cannot_fit_is_refused_and_weeks_are_left_to_others():
    study = series_study(PLACES, np.ones((50, 6)), 1.0)
    assert "counts" in MODEL.unsuitable(replace(study, expected=None))
    assert "two times" in MODEL.unsuitable(replace(study, fitted=1))
    weeks = replace(study, times=pd.date_range("2020", periods=6, freq="W"))
    assert MODEL.recommended(weeks) is None
    column = np.random.default_rng(0).normal(size=(50, 6))
    with pytest.raises(InputError, match="repeat each other"):
        fitted(series_study(PLACES, np.ones((50, 6)), 1.0, a=column, b=2 * column))


def test_glasgow_gives_the_published_means(shared):
    result = perla_dash.fit(shared / "glasgow/space_time.toml")
    published = {"tau2[": 0.0588, "rho_space[": 0.568, "rho_time[": 0.756}
    published |= {"beta[jsa, ": 0.0673, "beta[price, ": -0.1944, "beta[pm10, ": 0.0334}
    rows = result.parameters.set_index("parameter").loc[[f"{key}observed]" for key in published]]
    assert result.converged
    assert ((rows["mean"] - list(published.values())).abs() < rows.sd / 2).all()
