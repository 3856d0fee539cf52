"""Gibbs steps for the cluster means, their shrinkage, the covariate effects and the covariance."""

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.random import half_cauchy_variance, normal_from_precision, wishart_precision
from perla_dash.models.perla.state import Mixture, Priors, Shrinkage

_LEAST_FACTOR = 1e-40
"""Keeps a product of shrinkage factors from underflowing."""


@compiled
def adjust(response: np.ndarray, design: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Y - X beta."""
    adjusted = response.copy()
    for covariate in range(len(effects)):
        for area in range(len(response)):
            for outcome in range(response.shape[1]):
                adjusted[area, outcome] -= design[area, covariate] * effects[covariate, outcome]
    return adjusted


@compiled
def draw_means(
    rng: np.random.Generator, adjusted: np.ndarray, mixture: Mixture, shrinkage: Shrinkage
) -> None:
    """mu_k ~ N(Q^-1 Sigma^-1 s_k, Q^-1), Q = n_k Sigma^-1 + the prior precision.

    s_k sums the rows of Y - X beta over the n_k areas of cluster k.
    """
    labels, means = mixture.labels, mixture.means
    clusters, outcomes = means.shape
    sums, sizes = np.zeros((clusters, outcomes)), np.zeros(clusters)
    for area in range(len(labels)):
        sizes[labels[area]] += 1.0
        for outcome in range(outcomes):
            sums[labels[area], outcome] += adjusted[area, outcome]
    variances = prior_variances(shrinkage)
    for k in range(clusters):
        _draw_row(rng, mixture.precision, sizes[k], sums[k], variances[k], means[k])


@compiled
def draw_effects(
    rng: np.random.Generator, design: np.ndarray, mixture: Mixture, priors: Priors
) -> None:
    """beta_l ~ N(Q^-1 Sigma^-1 (Y - Z mu)' x_l, Q^-1), Q = x_l' x_l Sigma^-1 + the prior's.

    The columns x_l are orthogonal, so the rows of beta are independent given the rest.
    """
    response, labels, means, effects, precision, _ = mixture
    outcomes = response.shape[1]
    variances = np.zeros(outcomes)
    variances.fill(priors.effect_variance)
    for covariate in range(len(effects)):
        sums, weight = np.zeros(outcomes), 0.0
        for area in range(len(labels)):
            x = design[area, covariate]
            weight += x * x
            for outcome in range(outcomes):
                sums[outcome] += x * (response[area, outcome] - means[labels[area], outcome])
        _draw_row(rng, precision, weight, sums, variances, effects[covariate])


@compiled
def _draw_row(
    rng: np.random.Generator,
    precision: np.ndarray,
    weight: float,
    sums: np.ndarray,
    variances: np.ndarray,
    row: np.ndarray,
) -> None:
    posterior = precision.copy()
    for first in range(len(row)):
        row[first] = 0.0
        for second in range(len(row)):
            row[first] += precision[first, second] * sums[second]
            posterior[first, second] *= weight
        posterior[first, first] += 1.0 / variances[first]
    normal_from_precision(rng, posterior, row)


@compiled
def draw_precision(
    rng: np.random.Generator, adjusted: np.ndarray, mixture: Mixture, priors: Priors
) -> None:
    """Sigma ~ inverse-Wishart(nu + n, s I + the residuals' cross-products)."""
    labels, means = mixture.labels, mixture.means
    outcomes = means.shape[1]
    scatter = np.zeros((outcomes, outcomes))
    for first in range(outcomes):
        for second in range(first + 1):
            total = priors.covariance_scale if first == second else 0.0
            for area in range(len(labels)):
                residual = adjusted[area, first] - means[labels[area], first]
                total += residual * (adjusted[area, second] - means[labels[area], second])
            scatter[first, second] = total
    wishart_precision(rng, priors.covariance_freedom + len(labels), scatter, mixture.precision)


@compiled
def prior_variances(shrinkage: Shrinkage) -> np.ndarray:
    """phi delta_k zeta_j gamma_kj, clusters x outcomes."""
    overall, by_cluster, by_outcome, by_pair = shrinkage
    variances = by_pair.copy()
    for cluster in range(len(by_cluster)):
        for outcome in range(len(by_outcome)):
            variances[cluster, outcome] *= overall[0] * by_cluster[cluster] * by_outcome[outcome]
    return variances


@compiled
def draw_shrinkage(
    rng: np.random.Generator, means: np.ndarray, shrinkage: Shrinkage, priors: Priors
) -> None:
    """Each factor in use given the means it scales and the other factors (equations 7 to 9)."""
    overall, by_cluster, by_outcome, by_pair = shrinkage
    clusters, outcomes = means.shape
    # A factor scales the means whose (cluster, outcome) its two strides send to its index.
    for factors, scale, cluster_stride, outcome_stride in (
        (by_pair.reshape(by_pair.size), priors.pair_scale, outcomes, np.int64(1)),
        (by_outcome, priors.outcome_scale, np.int64(0), np.int64(1)),
        (by_cluster, priors.cluster_scale, np.int64(1), np.int64(0)),
        (overall, priors.global_scale, np.int64(0), np.int64(0)),
    ):
        if scale == 0.0:
            continue
        variances, squares = prior_variances(shrinkage), np.zeros(len(factors))
        for cluster in range(clusters):
            for outcome in range(outcomes):
                index = cluster * cluster_stride + outcome * outcome_stride
                squares[index] += means[cluster, outcome] ** 2 / variances[cluster, outcome]
        count = means.size // len(factors)
        for index in range(len(factors)):
            old = factors[index]
            new = half_cauchy_variance(rng, old, count, squares[index] * old, scale)
            factors[index] = max(new, _LEAST_FACTOR)
