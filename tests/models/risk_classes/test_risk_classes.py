"""The sampler's proofs: the joint distribution, exact marginal likelihoods, planted truth."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, softmax

import perla_dash
from perla_dash.models.risk_classes import MODEL, simulate
from perla_dash.models.risk_classes.sampler import loop
from perla_dash.models.risk_classes.sampler.density import class_weights, new_weights, unpack
from perla_dash.models.risk_classes.settings import RiskClassSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, geweke_scores, lattice

pytestmark = pytest.mark.xdist_group("risk_classes")


def study_of(counts, expected, hidden_below=0, **keys):
    counts = np.asarray(counts, float)[:, None]
    lower, upper = (np.where(counts < hidden_below, end, np.nan) for end in (0, hidden_below - 1))
    values = np.where(counts < hidden_below, np.nan, counts)
    return area_study(
        lattice(1, len(counts)),
        values,
        "count",
        expected=np.asarray(expected, float)[:, None],
        lower=lower,
        upper=upper,
        **keys,
    )


def from_prior(rng, classes, size, share=2.0, cut=1.0):
    """Risks and shares, as the paper's equations 3 to 5 have them."""
    gaps = rng.dirichlet(np.full(classes, cut), size)
    u = np.cumsum(gaps, axis=1) - gaps * rng.random((size, classes))
    return u / (1 - u), rng.dirichlet(np.full(classes, share), size)


def joint_scores(share, cut, assumed_share):
    """Gibbs steps for three classes, with a covariate, a gap, and counts under 2 suppressed."""
    rng, expected = np.random.default_rng(1), np.array([0.5, 1.0, 0.3, 0.6])
    settings = RiskClassSettings(
        classes=3,
        share_concentration=assumed_share,
        cut_concentration=cut,
        effect_freedom=6.0,
        effect_scale=0.5,
    )
    problem = MODEL.prepare(
        study_of([1, 1, np.nan, 2], expected, attributes={"x": [0, 1, 2, 4]}, covariates=("x",)),
        settings,
    )
    counts, row, weights, chained = (
        problem.counts,
        MODEL.start(problem, rng, 0).mixtures[2],
        new_weights(4, 3),
        [],
    )
    for _ in range(40_000):
        risks = row[np.searchsorted(np.cumsum(row[3:5]), rng.random(4))] * np.exp(
            counts.design @ row[9:]
        )
        cases = rng.poisson(counts.expected * risks).astype(float)
        counts.lower[:], counts.upper[:] = (
            np.where(cases < 2, 0, cases),
            np.where(cases < 2, counts.expected > 0, cases),
        )
        class_weights(counts, unpack(row, 3, 3), weights)
        loop._sweep(rng, problem, unpack(row, 3, 3), weights)
        chained.append(np.r_[row[:6], row[9:]])
    effects = stats.t.rvs(6, scale=(0.5 / 6) ** 0.5, size=50_000, random_state=rng)
    return np.abs(
        geweke_scores(np.c_[*from_prior(rng, 3, 50_000, share, cut), effects], chained[500:])
    )


@pytest.mark.parametrize(("share", "cut"), [(2.0, 1.0), (0.7, 3.0)])
def test_the_joint_distribution(share, cut):
    assert joint_scores(share, cut, share).max() < 4.5


def test_the_joint_distribution_catches_a_wrong_share_prior():
    assert joint_scores(2.0, 3.0, 3.0).max() > 6


@pytest.mark.parametrize(
    "counts", [[3, 9, 4, 14, 6], [40, 35, 150, 160, 42]], ids=["overlapping", "far apart"]
)
def test_marginal_likelihoods_match_quadrature(counts):
    counts, expected = np.array(counts), np.array([5.0, 6, 5, 7, 6]) * (1 + 9 * (counts[0] > 10))
    u = (np.arange(1500) + 0.5) / 1500
    masses = stats.poisson.pmf(counts[:, None], expected[:, None] * u / (1 - u))
    # With a flat cut between them, the density of (u1, u2) is logit u2 - logit u1.
    prior = np.maximum(np.log(u / (1 - u)) - np.log(u / (1 - u))[:, None], 0)
    two = 0.0
    for labels in map(np.array, product([False, True], repeat=5)):
        shares = np.exp(
            gammaln(2 + labels.sum()) + gammaln(7 - labels.sum()) - gammaln(9) + gammaln(4)
        )
        two += shares * masses[~labels].prod(axis=0) @ prior @ masses[labels].prod(axis=0) / 1500**2
    found = sample(
        MODEL, study_of(counts, expected), RiskClassSettings(max_classes=2), Sampling(draws=8000)
    ).findings.evidence
    assert np.all(found.errors < 0.1)
    assert np.all(
        np.abs(found.log_marginals - np.log([masses.prod(axis=0).mean(), two]))
        < 4 * np.cumsum(found.errors) + 0.005
    )


def test_the_whole_ladder_matches_importance_sampling():
    """Exchanges, the posterior of k and the averaged risks, with a covariate and suppression."""
    rng, x = np.random.default_rng(2), np.array([-1.0, 1, 1, -1, 1, -1])
    counts, expected = np.array([0, 7, 1, 4, 2, 9]), np.array([2.0, 3, 3, 4, 2, 3])
    marginals, risks = [], []
    for classes in range(1, 5):
        levels, shares = from_prior(rng, classes, 200_000, 1.5, 2.0)
        theta = levels[:, None] * np.exp(
            stats.t.rvs(4, scale=0.25, size=(200_000, 1, 1), random_state=rng) * x[:, None]
        )
        means = expected[:, None] * theta
        masses = shares[:, None] * np.where(
            counts[:, None] < 2,
            np.exp(-means) * (1 + means),
            np.exp(counts[:, None] * np.log(means) - means - gammaln(counts[:, None] + 1)),
        )
        weights = masses.sum(axis=2).prod(axis=1)
        marginals.append(np.log(weights.mean()))
        risks.append(
            np.average(
                (masses * theta).sum(axis=2) / (masses.sum(axis=2) + 1e-300),
                axis=0,
                weights=weights,
            )
        )
    settings = RiskClassSettings(
        max_classes=4,
        class_odds=0.6,
        share_concentration=1.5,
        cut_concentration=2.0,
        effect_freedom=4.0,
        effect_scale=0.25,
    )
    result = sample(
        MODEL,
        study_of(counts, expected, 2, attributes={"x": x}, covariates=("x",)),
        settings,
        Sampling(draws=16_000, keep=8000),
    )
    posterior = softmax(marginals + np.log(0.6) * np.arange(4))
    assert result.summary["log_marginal_likelihood"] == pytest.approx(marginals, abs=0.08)
    assert result.summary["k_posterior"] == pytest.approx(posterior, abs=0.02)
    assert result.tables["areas"].risk.to_numpy() == pytest.approx(posterior @ risks, rel=0.025)


@pytest.mark.parametrize("classes", [None, 3])
def test_three_planted_classes(classes):
    rng = np.random.default_rng(3)
    expected, risks = (
        3 * simulate.expected_counts(rng),
        simulate.scenario_risks(rng, 1, lattice(2, 43).graph),
    )
    result = sample(
        MODEL, study_of(rng.poisson(expected * risks), expected), RiskClassSettings(classes=classes)
    )
    assert (
        result.converged
        and result.summary["k"] == 3
        and sum(result.summary["k_posterior"]) == pytest.approx(1)
    )
    assert result.tables["classes"].risk.tolist() == pytest.approx([0.5, 1, 3.5], rel=0.1)
    assert result.tables["clusters"].cluster.value_counts().sort_index().is_monotonic_decreasing


def test_intervals_cover_with_counts_under_ten_suppressed():
    rng, inside = np.random.default_rng(4), []
    for _ in range(60):
        (levels,), (shares,) = from_prior(rng, rng.integers(1, 4), 1, cut=3.0)
        risks, expected = rng.choice(levels, 40, p=shares), rng.lognormal(2.5, 0.7, 40)
        study = study_of(rng.poisson(expected * risks), expected, 10)
        table = sample(
            MODEL,
            study,
            RiskClassSettings(max_classes=3, cut_concentration=3.0),
            Sampling(chains=1, warmup=200, draws=800),
        ).tables["areas"]
        inside.append((table.lower < risks) & (risks < table.upper))
    assert 0.92 < np.mean(inside) < 0.98


def test_ohio_converges_and_says_that_k_is_uncertain(shared):
    result = perla_dash.fit(shared / "ohio/risk_classes.toml")
    assert result.converged and len(result.summary["k_posterior"]) == 10
    assert "number of classes is uncertain" in result.warnings[0]


def test_compare_scores_a_count_without_knowing_its_class():
    counts = [*[50] * 10, *[400] * 10, np.nan]
    study, sampling = study_of(counts, np.full(21, 100)), Sampling(chains=2, warmup=200, draws=300)
    predictions = sample(MODEL, study, RiskClassSettings(classes=2), sampling).findings.predictions(
        0
    )
    odds = np.exp(predictions.integrated() - predictions.log_likelihood())
    assert odds.mean(axis=0) == pytest.approx(np.full(20, 0.5), abs=0.02)
