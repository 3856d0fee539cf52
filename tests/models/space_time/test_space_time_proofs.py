"""The space-time sampler against its joint distribution and against exact answers."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.special import expit

from perla_dash.models.base import Stretch
from perla_dash.models.space_time.sampler import loop, state
from perla_dash.models.space_time.sampler.problem import LOGIT_LIMIT, prepare
from perla_dash.models.space_time.settings import SpaceTimeSettings
from perla_dash.models.space_time.simulate import leroux_precision, random_field
from tests.support import geweke_scores, lattice, series_study

pytestmark = pytest.mark.xdist_group("space_time")

PLACES, TIMES = lattice(2, 2, islands=1), 3
PRIORS = {"variance_shape": 4.0, "variance_scale": 0.4, "effect_variance": 0.2, "trend_step": 0.3}


def small_problem(extras, counts=None):
    rng = np.random.default_rng(0)
    expected, covariate = rng.uniform(0.5, 3, (5, TIMES)), rng.normal(size=(5, TIMES))
    counts = np.ones((5, TIMES)) if counts is None else counts
    counts[1, 1] = np.nan
    study = series_study(PLACES, counts, expected, suppress_below=1, x=covariate)
    problem = prepare(study, SpaceTimeSettings(trend=extras, lasting_pattern=extras, **PRIORS))
    # The usual width would now and then give counts so large that they fix the field for good.
    return problem._replace(priors=problem.priors._replace(first_spread=0.7))


def prior_draws(rng, problem, count):
    """Parameters, coefficients and log risks, with dense algebra."""
    priors = problem.priors
    parameters = np.c_[
        np.log(priors.scale / rng.standard_gamma(priors.shape, count)),
        rng.logistic(size=(count, 2)),
        rng.normal(0, priors.first_spread, count) * priors.lasting,
    ]
    width = priors.effect_variance**0.5
    coefficients = rng.normal(0, [width, *[priors.trend_step] * (TIMES - 1), width], (count, 4))
    coefficients[:, :TIMES] = coefficients[:, :TIMES].cumsum(axis=1)
    space = expit(parameters[:, 1, None, None])
    precisions = space * leroux_precision(PLACES.graph, 1.0) + (1 - space) * np.eye(5)
    fields = np.linalg.solve(
        np.linalg.cholesky(precisions).swapaxes(1, 2), rng.standard_normal((count, 5, TIMES))
    ) * np.exp(parameters[:, :1, None] / 2)
    fields[:, :, 0] *= np.exp(parameters[:, 3:] / 2)
    for time in range(1, TIMES):
        fields[:, :, time] += expit(parameters[:, 2:3]) * fields[:, :, time - 1]
    fixed = coefficients[:, None, :TIMES] + coefficients[:, TIMES:, None] * problem.design.values[0]
    return parameters, coefficients, fixed + fields


def statistics(parameters, coefficients, risks):
    cells = risks[:, 0, 0], risks[:, 1, 1], risks[:, 4, 2], risks[:, 2, 2] - risks[:, 3, 1]
    return np.c_[parameters, coefficients, np.diff(coefficients[:, :2]), np.transpose(cells)]


def joint_scores(extras, sampled=lambda problem: problem):
    """Counts under 2 are suppressed, one cell is missing and one area is an island."""
    rng, problem = np.random.default_rng(1), small_problem(extras)
    chain, counts = state.start(problem, rng), problem.outcomes[0]
    position, visited = chain.of(0)[0], []
    for step in range(5000):
        # Tuning needs data that hold still, so the proposals stay as they started.
        cases = rng.poisson(position.means)
        small = (cases < 2) & (counts.exposure > 0)
        counts.lower[:], counts.upper[:] = np.where(small, 0, cases), np.where(small, 1, cases)
        position.cases[:] = cases
        loop.advance(sampled(problem), chain, Stretch(1, 2, 2 * step, 0))
        risks = position.fixed + position.field
        visited.append((position.parameters.copy(), position.coefficients.copy(), risks))
    chained = statistics(*map(np.array, zip(*visited[100:], strict=True)))
    return geweke_scores(statistics(*prior_draws(rng, problem, 20_000)), chained)


@pytest.mark.parametrize("extras", ["never", "always"])
def test_the_sampler_keeps_the_joint_distribution(extras):
    assert np.abs(joint_scores(extras)).max() < 4.5


def test_the_joint_test_notices_a_determinant_without_its_square_root():
    def broken(problem):
        wrong = 2 * problem.lattice.log_determinant
        return problem._replace(lattice=problem.lattice._replace(log_determinant=wrong))

    assert np.abs(joint_scores("never", broken)).max() > 4.5


@pytest.mark.parametrize("extras", ["never", "always"])
def test_a_tuned_chain_matches_importance_sampling_from_the_prior(extras):
    rng = np.random.default_rng(2)
    problem = small_problem(extras, rng.poisson(2.0, (5, TIMES)).astype(float))
    parameters, coefficients, risks = prior_draws(rng, problem, 400_000)
    counts, risks = problem.outcomes[0], risks.clip(max=50)
    logs = (counts.lower * risks - counts.exposure * np.exp(risks)).sum(axis=(1, 2))
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    exact = np.c_[parameters[:, 0], expit(parameters[:, 1:3]), parameters[:, 3], coefficients[:, 3]]
    exact = np.c_[exact, risks.reshape(len(risks), -1)]
    means = weights @ exact
    errors = np.sqrt(weights**2 @ (exact - means) ** 2 + weights @ (exact - means) ** 2 / 2000)

    chain = state.start(problem, rng)
    loop.advance(problem, chain, Stretch(1, 250, 0, 250))
    found = loop.advance(problem, chain, Stretch(8000, 1, 250, 250))
    cells = found["field"][:, :, 0] + found["levels"] + found["effects"] * problem.design.values[0]
    ours = np.c_[np.log(found["tau2"]), found["rho_space"], found["rho_time"]]
    ours = np.c_[
        ours, np.log(found["first_ratio"]), found["effects"][:, 0], cells.reshape(8000, -1)
    ]
    assert 1 / (weights @ weights) > 500
    assert (np.abs(ours.mean(axis=0) - means) <= 4.5 * errors).all()


def test_the_determinant_is_that_of_the_dense_precision():
    places = lattice(12, 15, islands=3)
    study = series_study(places, np.ones((len(places), 2)), 1.0)
    coefficients = prepare(study, SpaceTimeSettings()).lattice.log_determinant
    for logit in (-13.0, -2.3, 0.1, 3.7, 13.5):
        dense = np.linalg.slogdet(leroux_precision(places.graph, expit(logit)))[1]
        assert chebval(logit / LOGIT_LIMIT, coefficients) == pytest.approx(dense, abs=1e-4)


def test_the_simulator_has_the_models_covariance():
    rng, graph = np.random.default_rng(3), PLACES.graph
    fields = np.array([random_field(rng, graph, 2, 0.5, 0.8, 0.6, 3.0) for _ in range(4000)])
    in_time = 0.5 * np.array([[3, 3 * 0.6], [3 * 0.6, 3 * 0.36 + 1]])
    exact = np.kron(np.linalg.inv(leroux_precision(graph, 0.8)), in_time)
    assert np.allclose(np.cov(fields.reshape(4000, -1).T), exact, atol=0.2)
