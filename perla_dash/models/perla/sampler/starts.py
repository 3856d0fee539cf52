"""Points from which a chain, or one trial of its warm-up, sets out."""

import numpy as np

from perla_dash.mcmc.spatial.sparse_cholesky import backward_solve
from perla_dash.models.perla.modes.laplace import approximate
from perla_dash.models.perla.sampler.allocation import draw_labels
from perla_dash.models.perla.sampler.counts import Counts
from perla_dash.models.perla.sampler.deviates import fit_frame, follow_labels, residuals_by_cluster
from perla_dash.models.perla.sampler.layers import weigh_centrally
from perla_dash.models.perla.sampler.state import Mixture, Parameters, Problem, Shrinkage, Sticks


def dispersed(problem: Problem, rng: np.random.Generator) -> Parameters:
    """Clusters centred on randomly chosen areas, on the sticks in random order."""
    data, priors, sticks = problem.data, problem.priors, problem.clusters - 1
    effects = np.linalg.lstsq(data.design, data.values)[0]
    adjusted = data.values - data.design @ effects
    means = np.empty((0, adjusted.shape[1]))
    for _ in range(problem.clusters):
        means = np.vstack([means, adjusted[far_area(adjusted, means, rng, 1)]])
    residuals = adjusted - means[_distances(adjusted, means).argmin(axis=0)]
    # Where the scale is learnt, one area's worth of the data's own spread stands in for it.
    scale = priors.covariance_scale + (priors.deviation_scale > 0) * (adjusted.var(axis=0) + 1e-4)
    scatter = residuals.T @ residuals + np.diag(scale)
    precision = np.linalg.inv(scatter / (len(adjusted) + priors.covariance_freedom))
    rho, tau = np.full(sticks, priors.rho), np.full(sticks, priors.tau)
    if priors.rho_a:
        rho = rng.uniform(0.5, 0.99, sticks)
    if priors.tau_shape:
        tau = priors.tau_scale / priors.tau_shape * rng.lognormal(0, 0.5, sticks)
    return assemble(problem, rng.permutation(means), effects, precision, rho, tau)


def far_area(values: np.ndarray, means: np.ndarray, rng: np.random.Generator, power: int) -> int:
    """An area drawn by a power of its squared distance from `means`; power 1 is k-means++."""
    weights = _distances(values, means).min(axis=0) if len(means) else np.zeros(len(values))
    weights = (weights + 1e-12) ** power
    return rng.choice(len(values), p=weights / weights.sum())


def assemble(
    problem: Problem,
    means: np.ndarray,
    effects: np.ndarray,
    precision: np.ndarray,
    rho: np.ndarray,
    tau: np.ndarray,
) -> Parameters:
    """Copies of these parameters, with neutral shrinkage, flat fields and no labels yet."""
    values, priors = problem.data.values, problem.priors
    areas, (clusters, outcomes) = len(values), means.shape
    regression = (means.copy(), effects.copy(), precision.copy())
    overall = np.array([1.0 if priors.global_scale else priors.mean_variance])
    return Parameters(
        Mixture(values.copy(), np.zeros(areas, np.uint8), *regression, np.zeros(areas)),
        Shrinkage(overall, np.ones(clusters), np.ones(outcomes), np.ones(means.shape)),
        Sticks(np.zeros((clusters - 1, areas)), rho.copy(), tau.copy()),
    )


def settle(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Parameters:
    """Draw fields and labels that suit the rest of `parameters`, in place."""
    mixture, fields = parameters.mixture, parameters.sticks.fields
    found = weigh_centrally(problem, mixture)
    approximation = approximate(problem.neighbours, problem.pattern, parameters.sticks, found)
    rng.standard_normal(out=fields)
    for field, factor in zip(fields, approximation.factors, strict=True):
        backward_solve(problem.pattern, factor, field)
    fields += approximation.modes
    draw_labels(rng, found, fields, mixture)
    if problem.counts is not None:
        _draw_log_risks(problem.counts, problem.data.design, mixture, rng)
    return parameters


def _draw_log_risks(
    counts: Counts, design: np.ndarray, mixture: Mixture, rng: np.random.Generator
) -> None:
    """From their normal approximation in each area's cluster."""
    frame = fit_frame(counts, design, mixture)
    deviates = rng.standard_normal(counts.exact.shape)
    follow_labels(frame, residuals_by_cluster(frame, deviates), mixture)


def _distances(values: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.array([((values - mean) ** 2).sum(axis=1) for mean in means])
