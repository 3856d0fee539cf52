"""Dispersed starting points."""

import numpy as np

from perla_dash.models.perla.state import Mixture, Parameters, Problem, Shrinkage, Sticks


def dispersed(problem: Problem, rng: np.random.Generator) -> Parameters:
    """Clusters grown around randomly chosen areas, on the sticks in random order."""
    data, priors, clusters = problem.data, problem.priors, problem.clusters
    areas, outcomes = data.values.shape
    effects = np.linalg.lstsq(data.design, data.values)[0]
    adjusted = data.values - data.design @ effects
    means, labels = _seed_clusters(adjusted, clusters, rng)
    residuals = adjusted - means[labels]
    scatter = residuals.T @ residuals + priors.covariance_scale * np.eye(outcomes)
    precision = np.linalg.inv(scatter / (areas + priors.covariance_freedom))
    mixture = Mixture(
        data.values.copy(), labels, means, np.ascontiguousarray(effects), precision, np.zeros(areas)
    )
    overall = np.array([1.0 if priors.global_scale else priors.mean_variance])
    shrinkage = Shrinkage(overall, np.ones(clusters), np.ones(outcomes), np.ones(means.shape))
    rho, tau = np.full(clusters - 1, priors.rho), np.full(clusters - 1, priors.tau)
    if priors.rho_a:
        rho = rng.uniform(0.5, 0.99, clusters - 1)
    if priors.tau_shape:
        tau = priors.tau_scale / priors.tau_shape * rng.lognormal(0, 0.5, clusters - 1)
    return Parameters(mixture, shrinkage, Sticks(np.zeros((clusters - 1, areas)), rho, tau))


def _seed_clusters(
    values: np.ndarray, clusters: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """k-means++ seeds (Arthur and Vassilvitskii 2007), shuffled, and each area's nearest."""
    seeds, distances = [], []
    nearest = np.ones(len(values))
    for _ in range(clusters):
        seeds.append(values[rng.choice(len(values), p=nearest / nearest.sum())])
        distances.append(((values - seeds[-1]) ** 2).sum(axis=1))
        nearest = np.min(distances, axis=0) + 1e-12
    order = rng.permutation(clusters)
    return np.array(seeds)[order], np.argmin(np.array(distances)[order], axis=0).astype(np.uint8)
