"""Whole fits: planted truth, real data, odd data and the tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import perla_dash
from perla_dash.errors import InputError
from perla_dash.mcmc.partitions.relabel import relabel
from perla_dash.models.base import Stretch
from perla_dash.models.perla import MODEL, simulate
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.models.response import response
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

pytestmark = pytest.mark.xdist_group("perla")

PLACES = lattice(8, 10, islands=1)
TRUTH = np.minimum(np.arange(81) // 30, 2)
MEANS = np.array([[0.6, 0.0, 0.3], [-0.5, 0.0, 0.4], [0.0, 0.0, -0.7]])


def quick(study, **settings):
    sampling = Sampling(chains=2, warmup=1200, draws=600)
    return sample(MODEL, study, PerlaSettings(**settings), sampling).findings


@pytest.fixture(scope="module")
def planted():
    rng = np.random.default_rng(0)
    income = rng.normal(50, 10, 81)
    values = MEANS[TRUTH] + np.outer(income - income.mean(), [0.01, 0, -0.02])
    gappy = values + rng.normal(0, 0.1, values.shape)
    gappy[5, 0] = gappy[44] = np.nan
    study = area_study(PLACES, gappy, attributes={"income": income}, covariates=("income",))
    return quick(study, shrinkage="d,cd", covariance_scale=0.01), values


def test_planted_clusters_and_effects_are_found(planted):
    findings, _ = planted
    assert adjusted_rand_score(TRUTH, findings.partition) == 1
    assert np.allclose(findings.effects.mean(axis=0), [[0.01, 0, -0.02]], atol=0.004)
    modes = findings.profiles["mode"].to_numpy().reshape(3, 3)[findings.partition[[0, 30, 60]]]
    assert np.allclose(np.log(modes), MEANS, atol=0.07)
    assert findings.shrinkage_factors("d").argmin() == 1
    assert "above the expected level for outcome 1" in " ".join(findings.sentences())


def test_tables_follow_the_contract(planted):
    findings, values = planted
    tables = findings.tables()
    areas, clusters = tables["areas"], tables["clusters"]
    assert ",".join(areas) == (
        "area,outcome,log_risk,log_risk_sd,risk,lower,upper,p_excess,own_risk,own_lower,own_upper"
    )
    assert np.sqrt(np.mean((areas.log_risk - values.ravel()) ** 2)) < 0.05
    assert areas.groupby("area").log_risk_sd.mean().idxmax() == PLACES.ids[44]
    assert clusters.cluster.value_counts().sort_index().tolist() == [30, 30, 21]
    assert findings.parameter_table.parameter.is_unique
    for draws, coords in findings.variables().values():
        assert draws.shape == (2, 600, *map(len, coords.values()))


def test_dic3_prefers_the_planted_number_of_clusters(planted):
    findings, _ = planted
    densities = findings.pooled("log_densities").astype(float)
    direct = -4 * densities.sum(axis=1).mean() + 2 * np.log(np.exp(densities).mean(axis=0)).sum()
    assert findings.criteria()["dic3"] == pytest.approx(direct)
    assert direct < quick(findings.study, clusters=2, covariance_scale=0.01).criteria()["dic3"] - 50


def test_predictions_are_conditional_on_an_areas_other_outcomes(planted):
    findings, _ = planted
    predictions, values = findings.predictions(1), findings.study.values
    terms = predictions.law.logpdf(predictions.lower)
    assert terms.shape == (600, 81) and np.isnan(predictions.lower[44])
    for area, seen in ((0, [1, 0, 2]), (5, [1, 2])):
        gaps = values[area, seen] - [findings.linear(j, [area])[0, 0] for j in seen]
        covariance = findings.covariance[0][np.ix_(seen, seen)]
        joint = stats.multivariate_normal(cov=covariance).logpdf(gaps)
        others = stats.multivariate_normal(cov=covariance[1:, 1:]).logpdf(gaps[1:])
        assert terms[0, area] == pytest.approx(joint - others, abs=1e-4)


def test_a_clusters_name_stays_with_its_areas_in_another_mode():
    usual, other = np.repeat([0, 1], [32, 6]), np.repeat([1, 0], [10, 28])
    labels = np.array([usual] * 5 + [other])
    assert (relabel(labels, usual, 2).membership[32:, 1] == 1).all()


def test_a_dominant_prior_is_reported(planted):
    findings, _ = planted
    assert not findings.warnings()
    assert "prior supplies over a quarter" in quick(findings.study).warnings()[0]


def test_draws_do_not_depend_on_slicing(planted):
    problem, last = MODEL.prepare(planted[0].study, PerlaSettings(rho_prior="beta")), []
    for draws, thin in ((1, 700), (7, 1), (2, 10)):
        rng = np.random.default_rng(0)
        state = MODEL.start(problem, rng, 0)
        for done in range(0, 700, draws * thin):
            drawn = MODEL.advance(problem, state, rng, Stretch(draws, thin, done, 400))
        last.append(drawn["means"][-1])
    assert np.array_equal(last[0], last[1]) and np.array_equal(last[0], last[2])


@pytest.mark.parametrize(
    ("places", "outcomes", "clusters"),
    [(PLACES, 1, 2), (PLACES, 2, 1), (lattice(1, 1, islands=5), 2, 6), (lattice(1, 3), 5, 2)],
)
def test_odd_shapes_give_finite_results(places, outcomes, clusters):
    values = np.random.default_rng(0).normal(size=(len(places), outcomes))
    findings = quick(area_study(places, values), clusters=clusters, shrinkage="c,d")
    assert np.isfinite(findings.tables()["areas"].select_dtypes("number")).all(axis=None)
    assert np.isfinite(findings.parameter_table["mode"]).all()
    assert findings.sentences() and findings.methods()


def test_continuous_values_keep_their_units():
    values = 5000 + 1000 * (MEANS[TRUTH] + np.random.default_rng(0).normal(0, 0.1, (81, 3)))
    areas = quick(area_study(PLACES, values, "continuous")).tables()["areas"]
    assert np.abs(areas.risk - (5000 + 1000 * MEANS[TRUTH].ravel())).max() < 100


def test_each_scale_becomes_a_log_ratio():
    places, values = lattice(1, 3), np.array([[1.0], [2.0], [6.0]])

    def ratios(values, scale, **fields):
        return np.exp(response(area_study(places, values, scale, **fields)).values)

    assert np.allclose(ratios(values, "ratio"), values)
    assert np.allclose(ratios(values, "rate"), values / 3)
    assert np.allclose(ratios(values, "rate", population=np.c_[[4.0, 0, 1]]), values / 2)
    counts = ratios(values - 1, "count", expected=np.full((3, 1), 2.0))
    assert np.allclose(counts.ravel(), [0.25, 0.5, 2.5])


@pytest.mark.parametrize(
    ("values", "scale", "settings", "message"),
    [
        ([1, 0, -2], "ratio", {}, r"A00001 \(Area 1\) and A00002 \(Area 2\)"),
        ([1, 0, 2], "count", {}, "expected counts"),
        ([1, 2, 3], "ratio", {"likelihood": "poisson"}, "needs counts"),
        ([np.nan] * 3, "ratio", {}, "no value in any area"),
        ([2, 2, 2], "continuous", {}, "same in every area"),
        ([1, 2, 3], "ratio", {"clusters": 4}, "Lower 'clusters'"),
        ([[1, 2], [2, 1], [3, 3]], "ratio", {"covariance_freedom": 1}, "must be above 1"),
    ],
)
def test_bad_input_is_named(values, scale, settings, message):
    with pytest.raises(InputError, match=message):
        MODEL.prepare(area_study(lattice(1, 3), values, scale), PerlaSettings(**settings))


def test_every_prior_on_the_form_has_a_density(planted):
    study = planted[0].study
    settings = PerlaSettings(shrinkage="d,cd", rho_prior="mixture", tau_prior="inverse-gamma")
    priors = settings.priors(study)
    assert all(np.isfinite(prior.density).all() and prior.density.max() > 0 for prior in priors)
    shown = {field for prior in priors for field in prior.fields} | {*settings.main, "likelihood"}
    assert shown == set(settings.as_dict())
    assert not settings.applies("rho", study) and settings.applies("rho_a", study)


@pytest.mark.parametrize(
    ("design", "clusters"),
    [
        (simulate.few_informative_outcomes, 3),
        (simulate.mixed_smoothness, 4),
        (simulate.crossed_counts, 4),
    ],
)
def test_the_papers_simulations_are_recovered_nearly_as_if_the_means_were_known(design, clusters):
    study, labels, means, _ = design(np.random.default_rng(0), lattice(14, 14))
    nearest = np.linalg.norm(response(study).values[:, None] - means, axis=2).argmin(axis=1)
    found = quick(study, clusters=clusters, shrinkage="d,cd").partition
    assert adjusted_rand_score(labels, found) > adjusted_rand_score(labels, nearest) - 0.1


def test_us_east_matches_the_reference_and_the_papers_table(shared):
    result = perla_dash.fit(shared / "us_east" / "perla.toml")
    findings = result.findings
    reference = pd.read_csv(shared / "us_east" / "reference_log_risk.csv", dtype={"area": str})
    both = findings.tables()["areas"].merge(reference, on=["area", "outcome"])
    table = [1.033, 1.098, 1.095, 0.887, 0.802, 0.919, 1.128, 0.483, 1.135]
    assert result.verdict.converged and len(both) == 388 * 3
    assert np.sqrt(np.mean((both.log_risk_x - both.log_risk_y) ** 2)) < 0.02
    assert np.allclose(findings.profiles["mode"], table, atol=0.04)
    assert np.allclose(findings.parameter_table["mean"][:9], table, atol=0.04)
    assert "another reading of cluster 2" in " ".join(findings.warnings())
    assert "probably below the expected level for" in findings.sentences()[1]
