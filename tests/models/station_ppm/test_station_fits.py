"""The station PPM on planted, awkward and real data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import multivariate_normal, norm

from perla_dash.api import fit_analysis
from perla_dash.data.read import read_study
from perla_dash.errors import InputError
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.models.station_ppm import MODEL
from perla_dash.models.station_ppm.settings import StationSettings
from perla_dash.models.station_ppm.simulate import DYNAMICS, planted_stations
from perla_dash.plots.views.catalogue import views_of
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

pytestmark = pytest.mark.xdist_group("station_ppm")


def fit(study, **settings):
    sampling = Sampling(chains=2, warmup=200, draws=200)
    return sample(MODEL, study, StationSettings(test_dates=0, **settings), sampling)


def test_planted_clusters_dynamics_and_futures_are_recovered():
    study, labels = planted_stations(np.random.default_rng(1), ahead=25)
    findings = fit(study, forecast=25).findings
    assert adjusted_rand(findings.partition, labels) >= 0.9 and findings.agreement >= 0.9
    persistence = findings.pooled("persistence").mean(axis=0)
    assert np.abs(persistence - DYNAMICS[labels, 0]).mean() < 0.05
    assert 0.92 < findings.forecast_check["coverage"] < 0.98
    total = 0.0
    for station, values in enumerate(findings.response.values[:, 0]):
        means, variances = findings.one_step(station, 0, np.array([5]))
        total += np.nansum(norm.logpdf(values, means, variances**0.5))
    assert total == pytest.approx(findings.pooled("log_likelihood")[5], rel=1e-5)


def test_no_cluster_is_wider_than_the_greatest_distance():
    study, _ = planted_stations(np.random.default_rng(1), 30, 40)
    for labels in fit(study, similarity="g2", max_distance=90.0).findings.pooled("labels")[::20]:
        for cluster in set(labels):
            assert pdist(study.places.centres[labels == cluster]).max(initial=0) <= 90


def test_faulty_stations_are_named_and_an_empty_one_still_gets_a_forecast():
    study, _ = planted_stations(np.random.default_rng(1), 12, 40)
    study.values[0], study.values[1, 0, 5:30], study.values[2] = 7.0, 9.0, np.nan
    result = fit(study)
    said = " ".join(result.warnings)
    assert "S001, the reading never changes" in said and "S002, one reading is repeated" in said
    assert "S003: a series has no values" in said
    assert result.tables["forecast"].notna().all(axis=None)


def test_several_outcomes_are_refused():
    study, _ = planted_stations(np.random.default_rng(1), 6, 10)
    assert "one measurement" in MODEL.unsuitable(replace(study, outcomes=("a", "b")))


def test_pm10_agrees_between_starts_and_owns_up_to_its_stuck_stations(shared):
    analysis = Analysis.read(shared / "pm10/station_ppm.toml").with_settings(test_dates=0)
    analysis.sampling.param.update(chains=2, warmup=500, draws=3000, keep=200)
    result = fit_analysis(analysis, None)
    assert result.summary["start_agreement"] >= 0.8
    said = " ".join(result.warnings)
    assert "never changes" in said and "is repeated" in said


def skewed_year(fitted):
    """Log-normal readings whose swings are half as large in summer."""
    study, labels = planted_stations(np.random.default_rng(1), 30, fitted, 10)
    swings = study.values - np.nanmean(study.values[:, :, 60:], axis=2, keepdims=True)
    summer = study.times.month.isin([6, 7, 8])
    return replace(study, values=20 * np.exp(swings / np.where(summer, 40, 20))), labels


def test_a_log_scale_with_seasonal_noise_recovers_its_truth():
    study, labels = skewed_year(220)
    chosen = StationSettings.recommended(study).as_dict()
    assert (chosen["transform"], chosen["noise"]) == ("log", "seasonal") and chosen["scatter"] > 0
    result = fit(study, **{key: chosen[key] for key in ("transform", "noise", "scatter")})
    findings, scales = result.findings, result.findings.design.scales
    assert adjusted_rand(findings.partition, labels) >= 0.9
    assert scales[-1] / scales[100] == pytest.approx(0.5, abs=0.07)
    assert 0.9 < findings.forecast_check["coverage"] < 0.99 and findings.forecasts.lower.min() > 0
    assert "%" in findings.describe(0).split("about")[1]
    for view in views_of(result):
        assert view.figures(findings, {})

    phi, shock, noise, effects = (
        findings.pooled(name)[5, 0].astype(float)
        for name in ("persistence", "shock_variance", "noise_variance", "effects")
    )
    values, lags = findings.response.values[0, 0], np.abs(np.subtract.outer(range(220), range(220)))
    seen, trend = ~np.isnan(values), findings.design.columns[0, :220] @ effects
    covariance = (shock / (1 - phi**2) * phi**lags + noise * (lags == 0)) * np.outer(
        *[scales[:220]] * 2
    )
    exact = multivariate_normal(trend[seen], covariance[seen][:, seen]).logpdf(values[seen])
    means, variances = findings.one_step(0, 0, np.array([5]))
    assert np.nansum(norm.logpdf(values, means, variances**0.5)) == pytest.approx(exact)


def test_even_or_negative_readings_stay_on_their_own_scale():
    study, _ = planted_stations(np.random.default_rng(1))
    below_zero = replace(
        study, values=skewed_year(120)[0].values[:, :, :130].repeat(2, axis=0) - 20
    )
    for each in (replace(study, values=study.values + 100), below_zero):
        assert StationSettings.recommended(each).transform == "none"
    with pytest.raises(InputError, match="zero or more"):
        MODEL.prepare(below_zero, StationSettings(transform="log"))


def test_pm10_with_the_pages_settings_has_few_groups_and_no_negative_limit(shared):
    analysis = Analysis.read(shared / "pm10/station_ppm.toml")
    study = read_study(analysis.data, analysis.folder, MODEL.study_type)
    sampling = Sampling(chains=2, warmup=200, draws=600)
    settings = StationSettings(**StationSettings.recommended(study).as_dict() | {"test_dates": 3})
    findings = sample(MODEL, study, settings, sampling).findings
    assert len(findings.sizes) <= 8 and findings.agreement >= 0.7
    assert (
        findings.forecasts.lower.min() >= 0 and 0.9 <= findings.forecast_check["coverage"] <= 0.98
    )
