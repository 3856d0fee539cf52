"""Latent log risks as standard deviates, so that they can follow a change of cluster or mode.

Under the counts' normal stand-in, area i's log risks in cluster k are N(c_ik, (L_i L_i')^-1).
Its deviates are u_i = L_i' (eta_i - c_ik). With u fixed, each cluster implies its own log risks,
and the exact joint density of (u, counts) takes the place of the normal model's likelihood. Over
the standard normal density of u, it is an importance estimate with the log risks integrated out.

Areas lie along the last axis of every array here.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.poisson import interval_log_mass
from perla_dash.mcmc.inner import inner
from perla_dash.mcmc.linalg import cholesky
from perla_dash.models.perla.sampler.allocation import Likelihoods, exponentials, relative
from perla_dash.models.perla.sampler.counts import Counts
from perla_dash.models.perla.sampler.state import Mixture


class Frame(NamedTuple):
    """What takes deviates to log risks, for one value of the regression."""

    factors: np.ndarray
    """L_i, the Cholesky factor of Sigma^-1 + diag(weights), with its diagonal inverted."""
    offsets: np.ndarray
    """X beta, outcomes x areas."""
    gaps: np.ndarray
    """L_i' (c_ik - mu_k - x_i beta), clusters x outcomes x areas."""


class Weighed(NamedTuple):
    """Deviates, and what they imply in each cluster under one value of the regression."""

    frame: Frame
    deviates: np.ndarray
    residuals: np.ndarray
    likelihoods: Likelihoods


@compiled(inline="always")
def weigh_deviates(counts: Counts, frame: Frame, deviates: np.ndarray, mixture: Mixture) -> Weighed:
    """`frame` must be that of `mixture`."""
    residuals = residuals_by_cluster(frame, deviates)
    found = _count_likelihoods(counts, frame, deviates, residuals, mixture)
    return Weighed(frame, deviates, residuals, found)


@compiled
def fit_frame(counts: Counts, design: np.ndarray, mixture: Mixture) -> Frame:
    """c_ik = m + (L_i L_i')^-1 (pulls - weights m), where m = mu_k + x_i beta."""
    means, effects, weights, pulls = mixture.means, mixture.effects, counts.weights, counts.pulls
    outcomes, areas = weights.shape
    factors = _factorise(mixture.precision, weights)
    offsets, gaps = np.zeros((outcomes, areas)), np.empty((len(means), outcomes, areas))
    for row in range(outcomes):
        for covariate in range(len(effects)):
            for area in range(areas):
                offsets[row, area] += design[area, covariate] * effects[covariate, row]
        for cluster in range(len(means)):
            gap, mean = gaps[cluster, row], means[cluster, row]
            for area in range(areas):
                gap[area] = pulls[row, area] - weights[row, area] * (mean + offsets[row, area])
            for column in range(row):
                _subtract_product(gap, factors[row, column], gaps[cluster, column])
            _multiply(gap, factors[row, row])
    return Frame(factors, offsets, gaps)


@inner
def standardise(frame: Frame, mixture: Mixture) -> np.ndarray:
    """The deviates of the present log risks, outcomes x areas."""
    (factors, offsets, gaps), labels, means = frame, mixture.labels, mixture.means
    response, deviates = mixture.response, offsets.copy()
    for row in range(len(offsets)):
        for area in range(len(labels)):
            deviates[row, area] += means[labels[area], row] - response[area, row]
    for row in range(len(offsets)):
        for area in range(len(labels)):
            residual = -deviates[row, area]
            deviates[row, area] = residual / factors[row, row, area] - gaps[labels[area], row, area]
        for later in range(row + 1, len(offsets)):
            _subtract_product(deviates[row], factors[later, row], deviates[later])
    return deviates


@compiled
def residuals_by_cluster(frame: Frame, deviates: np.ndarray) -> np.ndarray:
    """eta_i - mu_k - x_i beta if area i were in cluster k: clusters x outcomes x areas."""
    factors, residuals = frame.factors, frame.gaps.copy()
    for cluster in range(len(residuals)):
        for row in range(len(deviates) - 1, -1, -1):
            residual = residuals[cluster, row]
            for area in range(len(residual)):
                residual[area] += deviates[row, area]
            for later in range(row + 1, len(deviates)):
                _subtract_product(residual, factors[later, row], residuals[cluster, later])
            _multiply(residual, factors[row, row])
    return residuals


@inner
def _count_likelihoods(
    counts: Counts, frame: Frame, deviates: np.ndarray, residuals: np.ndarray, mixture: Mixture
) -> Likelihoods:
    """P(counts | eta_ik) N(eta_ik | mu_k + x_i beta, Sigma) / (det L_i N(u_i | 0, I))."""
    (clusters, outcomes, areas), root = residuals.shape, mixture.precision.copy()
    factors, offsets, means = frame.factors, frame.offsets, mixture.means
    cholesky(root)
    volumes, work, logs = np.ones(areas), np.empty(areas), np.zeros((clusters, areas))
    shared = counts.constants.copy()
    for row in range(outcomes):
        for area in range(areas):
            volumes[area] *= root[row, row] * factors[row, row, area]
            shared[area] += 0.5 * deviates[row, area] ** 2
        for cluster in range(clusters):
            total, mean = logs[cluster], means[cluster, row]
            work.fill(0.0)
            for later in range(row, outcomes):
                weight = root[later, row]
                for area in range(areas):
                    work[area] += weight * residuals[cluster, later, area]
            for area in range(areas):
                total[area] -= 0.5 * work[area] ** 2
            for area in range(areas):
                work[area] = mean + offsets[row, area] + residuals[cluster, row, area]
            _add_poisson(counts, row, work, total)
    found = relative(logs)
    for area in range(areas):
        found.log_highest[area] += shared[area] + math.log(volumes[area])
    return found


@compiled
def follow_labels(frame: Frame, residuals: np.ndarray, mixture: Mixture) -> None:
    """Give each area the log risks that its deviates imply in its cluster."""
    response, labels, means = mixture.response, mixture.labels, mixture.means
    offsets = frame.offsets
    for area in range(len(labels)):
        for row in range(len(offsets)):
            mean = means[labels[area], row] + offsets[row, area]
            response[area, row] = mean + residuals[labels[area], row, area]


@inner
def _add_poisson(counts: Counts, outcome: int, log_risks: np.ndarray, total: np.ndarray) -> None:
    exact, expected = counts.exact[outcome], counts.expected[outcome]
    lower, upper, risks = counts.lower[outcome], counts.upper[outcome], exponentials(log_risks)
    for area in range(len(total)):
        if lower[area] == upper[area]:
            total[area] += exact[area] * log_risks[area] - expected[area] * risks[area]
        else:
            total[area] += interval_log_mass(lower[area], upper[area], expected[area] * risks[area])


@inner
def _factorise(precision: np.ndarray, weights: np.ndarray) -> np.ndarray:
    outcomes, areas = weights.shape
    factors = np.empty((outcomes, outcomes, areas))
    for row in range(outcomes):
        for column in range(row + 1):
            entry = factors[row, column]
            entry.fill(precision[row, column])
            for earlier in range(column):
                _subtract_product(entry, factors[row, earlier], factors[column, earlier])
            if column < row:
                _multiply(entry, factors[column, column])
            else:
                for area in range(areas):
                    entry[area] = 1.0 / math.sqrt(entry[area] + weights[row, area])
    return factors


@inner
def _subtract_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for area in range(len(target)):
        target[area] -= first[area] * second[area]


@inner
def _multiply(target: np.ndarray, factors: np.ndarray) -> None:
    for area in range(len(target)):
        target[area] *= factors[area]
