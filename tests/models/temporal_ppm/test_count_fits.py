"""The count likelihood on planted, awkward and real data."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from perla_dash.api import fit_analysis
from perla_dash.errors import InputError
from perla_dash.mcmc.diagnostics.summaries import log_mean_exp
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.counts.design import CountDesign
from perla_dash.models.temporal_ppm.counts.likelihood import one_step
from perla_dash.models.temporal_ppm.counts.results.futures import futures, shared_surprise
from perla_dash.models.temporal_ppm.counts.simulate import RHYTHMS, planted_counts
from perla_dash.models.temporal_ppm.settings import COUNTS, TemporalSettings
from perla_dash.plots.views.catalogue import views_of
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice

pytestmark = pytest.mark.xdist_group("temporal_ppm")

PLACES = lattice(6, 6, islands=1)


def planted(labels, **options):
    rhythms = [RHYTHMS[k] for k in np.resize(labels, len(PLACES))]
    return planted_counts(np.random.default_rng(0), PLACES, rhythms, **options)


def fit(study, **settings):
    settings = TemporalSettings(**{"likelihood": COUNTS, "test_dates": 0} | settings)
    return sample(MODEL, study, settings, Sampling(chains=2, warmup=60, draws=80))


@cache
def three_rhythms():
    labels = np.minimum(np.arange(37) // 12, 2)
    return fit(planted(labels, ahead=12), forecast=12), labels


def test_planted_rhythms_are_found_and_told_in_plain_words():
    result, labels = three_rhythms()
    assert adjusted_rand(result.findings.partition, labels) >= 0.9
    assert (
        result.summary["evidence"] == "clear" and "peaks range from" in result.summary["headline"]
    )
    said = " ".join(result.summary["findings"])
    assert re.search(r"peak in (late March|early April), \d+ weeks (before|after) cluster", said)
    first, second = (result.findings.peaks(0)[result.findings.partition[a]].peak for a in (0, 12))
    assert second - first == pytest.approx(8, abs=1)
    assert 0.92 < result.summary["forecast_check"]["coverage"] < 0.99


def test_one_rhythm_is_one_cluster_whatever_the_populations():
    study = planted([0], fitted=260)
    assert study.population.max() > 50 * study.population.min()
    for each in (study, replace(study, population=None)):
        assert fit(each).summary["clusters"] == 1


def test_poisson_noise_has_no_groups_and_no_season():
    study = planted([0])
    summary = fit(
        replace(study, values=np.random.default_rng(1).poisson(study.population / 3e4) * 1.0)
    ).summary
    assert summary["evidence"] == "none" and "no clear season" in summary["findings"][1]


def test_the_first_step_of_the_futures_has_the_likelihoods_mean():
    findings = three_rhythms()[0].findings
    design, draw = findings.design, findings.pooled("coefficients")[:1, :, 0].copy()
    draw[..., 4] = -30  # no shocks
    simulated = next(futures(design, 0, np.arange(37), draw, 4000, 100)).mean(axis=1)
    exact = [one_step(design.cells, area, 0, draw[:, area]).means[0, 99] for area in range(37)]
    assert simulated == pytest.approx(exact, rel=0.03, abs=0.1)


def test_surprises_that_all_areas_share_are_measured():
    study, rng = planted([0]), np.random.default_rng(3)
    for spread in (0.0, 0.3):
        means = 30 * np.exp(rng.normal(0, spread, 156)) * np.ones(study.values.shape)
        findings = fit(replace(study, values=rng.poisson(means) * 1.0)).findings
        draws = findings.pooled("coefficients")[:, :, 0]
        found, _ = shared_surprise(findings.design, 0, np.arange(37), draws)
        assert found == pytest.approx(spread, abs=0.05)


def test_suppressed_counts_enter_as_intervals_and_a_covariate_is_recovered():
    rng, study = np.random.default_rng(2), planted([0], fitted=100)
    heat = rng.normal(20, 2, (37, 100))
    counts = rng.poisson(np.exp(0.2 * (heat - 20)))[:, None] * 1.0
    lower = np.where((counts >= 1) & (counts <= 9), 1.0, np.nan)
    changes = {"values": np.where(lower == 1, np.nan, counts), "lower": lower, "upper": 9 * lower}
    result = fit(replace(study, population=None, covariate_series={"heat": heat}, **changes))
    effect = result.parameters.set_index("parameter").loc["beta[heat, cases]", "mean"]
    assert effect == pytest.approx(0.2, abs=0.04)
    # The middles of the ranges average over 3.
    assert np.mean([np.nanmean(result.findings.fit(a, 0).mean) for a in range(37)]) < 1.5


def test_zeros_gaps_and_empty_series_give_every_view_and_whole_forecasts():
    study = planted([0, 2], fitted=70, rate=5e-6)
    values, people = np.repeat(study.values, 2, axis=1), np.repeat(study.population, 2, axis=1)
    values[0], values[1], values[2, 0, -5:], values[3, 1, :30] = 0, np.nan, np.nan, np.nan
    values[:, :, 20], people[1] = np.nan, np.nan
    steady = {"poverty": np.arange(37.0)[:, None] * np.ones(70)}
    changes = {"values": values, "population": people, "covariate_series": steady}
    study = replace(study, outcomes=("a", "b"), covariates=("poverty",), **changes)
    result = fit(study, test_dates=3, threshold=2.0, threshold_unit="per-100000")
    said = " ".join(result.warnings)
    assert (
        "Area 1: a series has no values" in said and "hardly changes over time: 'poverty'" in said
    )
    forecast = result.tables["forecast"].set_index("area")
    assert forecast.notna().all(axis=None) and (forecast.lower >= 0).all()
    assert (forecast.upper % 1 == 0).all() and forecast.loc["A00000", "mean"].max() < 0.5
    assert result.tables["exceedance"].probability.dropna().between(0, 1).all()
    for view in views_of(result):
        assert view.figures(result.findings, {"area": "A00001", "ahead": 8})


def test_a_growing_population_raises_the_usual_level_and_daily_counts_get_weekdays():
    study = planted([0], fitted=40, ahead=8)
    expected = study.population * np.where(np.arange(48) < 40, 1e-4, 2e-4)
    days = pd.date_range("2024-01-01", periods=48)
    study = replace(study, population=None, expected=expected, times=days)
    design = CountDesign(study, TemporalSettings(likelihood=COUNTS))
    assert design.usual[:, 0, -1] == pytest.approx(2 * design.usual[:, 0, 0])
    assert len(design.covariates.names) == 6 and design.harmonics == 0


def test_the_page_chooses_it_for_counts_and_an_omitted_key_does_not():
    study = planted([0], fitted=10)
    assert TemporalSettings.recommended(study).likelihood == COUNTS
    assert TemporalSettings.recommended(replace(study, scale="rate")).likelihood == "gaussian"
    assert (
        TemporalSettings().likelihood == "gaussian" and TemporalSettings().waves(planted([0])) == 0
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scale": "rate"}, "is for counts"),
        ({"fitted": 5}, "at least 6"),
        ({"values": np.zeros((37, 1, 10))}, "has no cases"),
        ({"population": None}, "per 100,000 needs"),
    ],
)
def test_data_that_cannot_feed_it_are_told_the_remedy(changes, words):
    rate = {"threshold": 1, "threshold_unit": "per-100000"} if "population" in changes else {}
    with pytest.raises(InputError, match=words):
        MODEL.prepare(
            replace(planted([0], fitted=10), **changes), TemporalSettings(likelihood=COUNTS, **rate)
        )


def test_influenza_has_few_clusters_and_beats_hhh4_without_a_refit(shared):
    analysis = Analysis.read(shared / "influenza/temporal_ppm.toml").with_settings(
        forecast=104, test_dates=0
    )
    analysis.sampling.param.update(chains=2, warmup=60, draws=100)
    result = fit_analysis(analysis, None)
    assert len(result.findings.sizes) <= 8 and "late February" in result.findings.describe(0)
    later = CountDesign(
        replace(result.study, fitted=416), analysis.with_settings(forecast=0).settings
    )
    later.usual, draws = result.findings.design.usual, result.findings.pooled("coefficients")
    logs = [
        one_step(later.cells, area, 0, draws[:, area, 0]).terms[:, -104:] for area in range(140)
    ]
    assert -np.mean([log_mean_exp(each) for each in logs]) < 0.5633


def test_the_number_of_clusters_is_judged_unless_every_chain_is_settled_on_one():
    findings = three_rhythms()[0].findings
    for strayed, judged in ((4, False), (80, True)):
        labels = np.zeros_like(findings.draws["labels"])
        labels[0, :strayed, 0] = 1
        other = findings.with_inputs(findings.study, dict(findings.draws, labels=labels))
        assert ("the number of clusters" in next(other.monitored()).names) == judged
