"""The temporal PPM on planted, awkward and real data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from perla_dash.api import fit_analysis
from perla_dash.errors import InputError
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.models.series.calendar import covariates, timeline
from perla_dash.models.series.scales import freeman_tukey, inverse_freeman_tukey
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.settings import TemporalSettings
from perla_dash.models.temporal_ppm.simulate import PAPER_LAGS, paper_simulation
from perla_dash.plots.views.catalogue import result_views
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice

pytestmark = pytest.mark.xdist_group("temporal_ppm")


def planted(clusters=3, **options):
    return paper_simulation(np.random.default_rng(0), lattice(6, 6, islands=1), clusters, **options)


def fit(study, **settings):
    sampling = Sampling(chains=2, warmup=150, draws=150)
    return sample(MODEL, study, TemporalSettings(test_dates=0, **settings), sampling)


@pytest.mark.parametrize("options", [{}, {"variances": "area", "cohesion": "dp"}], ids=str)
def test_planted_clusters_effects_and_futures_are_recovered(options):
    study, labels = planted(4, ahead=20)
    study.values[np.random.default_rng(1).random(study.values.shape) < 0.02] = np.nan
    result = fit(study, lags=PAPER_LAGS, forecast=20, **options)
    assert adjusted_rand(result.findings.partition, labels) > 0.95
    assert result.summary["start_agreement"] > 0.95
    means = result.parameters.set_index("parameter")["mean"]
    assert means["beta[exposure, first]"] == pytest.approx(0.4, abs=0.005)
    assert result.summary["criteria"]["rmse"] == pytest.approx(0.001**0.5, rel=0.05)
    assert 0.92 < result.summary["forecast_check"]["coverage"] < 0.98


def test_the_stored_likelihood_is_that_of_the_series():
    study, _ = planted()
    study.values[3, 1, 40:44] = np.nan
    findings, total = fit(study, lags=[1, 3], harmonics=2, period=24).findings, 0.0
    for cell in np.ndindex(study.values.shape[:2]):
        means, variances = findings.one_step(*cell, np.array([7]))
        total += np.nansum(norm.logpdf(findings.response.values[cell], means, variances**0.5))
    assert total == pytest.approx(findings.pooled("log_likelihood")[7], abs=0.01)
    criteria = findings.criteria()
    assert criteria["waic"] == pytest.approx(criteria["dic"], abs=criteria["p_waic"] / 2)


def test_sparse_counts_with_flat_empty_and_suppressed_series_give_every_view():
    rng, (study, _) = np.random.default_rng(0), planted(fitted=60)
    counts, people = rng.poisson(0.8, study.values.shape) * 1.0, np.full(study.values.shape, 9e3)
    counts[0], counts[1], people[1], counts[2, 0, -2:] = 0, np.nan, np.nan, np.nan
    lower = np.full(counts.shape, np.nan)
    lower[2, 0, -1] = 1
    weeks = pd.date_range("2020-01-05", periods=60, freq="7D")
    changes = {"values": counts, "population": people, "lower": lower, "upper": 4 * lower}
    result = fit(replace(study, scale="count", times=weeks, **changes), seasons="south")
    said = " ".join(result.warnings)
    for words in ("never changes", "has no values", "1 suppressed value", "are zero", "a year"):
        assert words in said
    forecast = result.tables["forecast"].set_index("area")
    assert forecast.time.iloc[0] == "2021-02-28" and forecast.loc["A00000", "mean"].max() < 1
    assert (forecast.drop("A00001").lower >= 0).all()
    for view in result_views(result.analysis, result.study):
        assert view.figures(result.findings, {"area": "A00001", "time": 3})


def test_growth_compounds_within_the_range_seen_and_goes_on_steadily_beyond_it():
    study, _ = planted(fitted=40)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 2, 40))
    study.values[:2] = noise + 10 * 1.3 ** np.arange(-39.0, 1)
    study.values[1, :, 0], study.values[1, :, 1] = 1e3, np.nan
    result = fit(replace(study, covariate_series={}, covariates=()), lags=[1], forecast=12)
    beyond, within = result.findings.forecasts.mean[:2, 0]
    assert beyond == pytest.approx(10 + 3 * np.arange(1, 13), rel=0.05)
    assert within == pytest.approx(10 * 1.3 ** np.arange(1, 13), rel=0.1)
    assert any("feeds on itself" in words for words in result.warnings)


def test_a_changing_population_does_not_disguise_a_series_of_zeros():
    study, _ = planted()
    people = np.broadcast_to(1e5 * 1.01 ** (np.arange(120) // 12), study.values.shape).copy()
    counts = np.random.default_rng(0).poisson(50 * np.exp(study.covariate_series["exposure"]))
    counts = np.stack([counts, counts], axis=1) * (np.arange(37) > 2)[:, None, None] * 1.0
    study = replace(study, scale="count", values=counts, population=people)
    result = fit(study, lags=[1])
    assert not any("runs away" in words or "feeds" in words for words in result.warnings)
    assert np.abs(result.findings.pooled("coefficients")[:, :3].mean(axis=0)).max() < 0.5
    assert any("never changes" in words for words in result.warnings)
    with pytest.raises(InputError, match="never changes"):
        MODEL.prepare(replace(study, values=0 * counts), TemporalSettings())


def test_covariates_that_are_blank_ahead_or_throughout_are_owned_up_to():
    study, _ = planted(fitted=24, ahead=3)
    rains = np.tile(np.where(np.arange(27) % 12 < 6, "wet", "dry"), (37, 1))
    rains[:, 24:], rains[0] = "", ""
    months = pd.date_range("2020-01-01", periods=27, freq="MS")
    study = replace(study, times=months, covariate_series={"rains": rains})
    found = covariates(study, months, "none")
    assert np.array_equal(found.values[:, 24:], found.values[:, 12:15])
    said = " ".join(found.warnings)
    assert "a year before" in said and "Area 0: 'rains' has no value" in said


def test_the_forecast_is_set_beside_repeating_last_year():
    study, _ = planted(fitted=24, ahead=3)
    study = replace(study, times=pd.date_range("2020-01-01", periods=27, freq="MS"))
    misses = np.abs(study.values[:, :, 24:] - study.values[:, :, 12:15])
    assert fit(study).findings.forecast_check["last_year_error"] == pytest.approx(misses.mean())
    study.values[:, :, 24:] = study.values[:, :, 12:15]
    assert any("would have done better" in words for words in fit(study).warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lags": []}, "between 1 and"),
        ({"lags": [0]}, "whole number from 1"),
        ({"lags": [119]}, "shorter lags"),
        ({"seasonal_lag": True}, "Set period"),
        ({"seasons": "north"}, "Seasons need dates"),
        ({"outcome_order": ["frist"]}, "Did you mean 'first'"),
        ({"dynamics_freedom": 2.0}, "must exceed 5"),
    ],
)
def test_impossible_settings_name_their_remedy(settings, words):
    with pytest.raises(InputError, match=words):
        MODEL.prepare(planted()[0], TemporalSettings(**settings))


def test_gaussian_counts_need_a_population():
    with pytest.raises(InputError, match=r"data\.population"):
        MODEL.prepare(replace(planted()[0], scale="count"), TemporalSettings())


@given(st.integers(5, 10**8), st.floats(0, 1))
def test_freeman_tukey_goes_there_and_back(population, share):
    people, count = np.array(float(population)), np.floor(share * population)
    back = inverse_freeman_tukey(freeman_tukey(count, people), people)
    assert back == pytest.approx(count, abs=1e-6 * population**0.5 + 1e-7 * population)


def test_months_seasons_and_covariates_carry_on_past_the_table():
    study, _ = planted(fitted=24)
    months = pd.date_range("2020-01-31", periods=24, freq="ME")
    heat = np.tile(np.arange(24.0), (37, 1))
    study = replace(study, times=months, covariate_series={"heat": heat})
    times = timeline(study, 3)
    assert list(times[-3:].astype(str)) == ["2022-01-31", "2022-02-28", "2022-03-31"]
    for hemisphere, january in (("north", "winter"), ("south", "summer")):
        names, values, _, _ = covariates(study, times, hemisphere)
        assert np.array_equal(values[0, 24], values[0, 12])
        assert values[0, 24, names.index(f"season: {january} against autumn")] == 1


def test_brazil_splits_finely_says_why_and_agrees_between_starts(shared):
    analysis = Analysis.read(shared / "brazil/temporal_ppm.toml").with_settings(test_dates=3)
    analysis.sampling.param.update(chains=2, warmup=1000, draws=3000, keep=200)
    result = fit_analysis(analysis, None)
    assert result.summary["start_agreement"] >= 0.8
    assert any("too many to read" in words and "variances" in words for words in result.warnings)
    assert any("feeds on itself" in words for words in result.warnings)
    assert any("Tested from 3 earlier dates" in words for words in result.summary["findings"])
    forecast = result.tables["forecast"]
    assert list(forecast) == ["area", "outcome", "time", "mean", "lower", "upper"]
    assert len(forecast) == 145 * 2 * 26 and forecast.time[0] == "2023-01-01"
