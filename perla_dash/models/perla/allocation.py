"""Gibbs steps for each area's cluster and its missing values."""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.linalg import cholesky, invert, invert_lower
from perla_dash.mcmc.random import normal_from_factor
from perla_dash.models.perla.state import Data, Mixture


@compiled
def cluster_log_densities(data: Data, adjusted: np.ndarray, mixture: Mixture) -> np.ndarray:
    """Areas x clusters: log N(y_i | mu_k + x_i beta, Sigma) of the observed outcomes alone."""
    means, starts, areas = mixture.means, data.group_starts, data.group_areas
    clusters, outcomes = means.shape
    covariance = mixture.precision.copy()
    invert(covariance)
    densities = np.zeros((len(adjusted), clusters))
    centres, white = np.zeros((clusters, outcomes)), np.zeros(outcomes)
    for group in range(len(starts) - 1):
        missing = data.group_missing[group]
        whitener = _submatrix(covariance, missing, np.bool_(False))
        constant = -cholesky(whitener)
        invert_lower(whitener)
        for row in range(outcomes):
            if missing[row]:
                whitener[row, row] = 0.0
            else:
                constant -= 0.5 * math.log(2 * math.pi)
            for cluster in range(clusters):
                centres[cluster, row] = 0.0
                for column in range(row + 1):
                    centres[cluster, row] += whitener[row, column] * means[cluster, column]
        for place in range(starts[group], starts[group + 1]):
            area = areas[place]
            for row in range(outcomes):
                total = 0.0
                for column in range(row + 1):
                    total += whitener[row, column] * adjusted[area, column]
                white[row] = total
            for cluster in range(clusters):
                total = 0.0
                for row in range(outcomes):
                    total += (white[row] - centres[cluster, row]) ** 2
                densities[area, cluster] = constant - 0.5 * total
    return densities


@compiled
def draw_labels(
    rng: np.random.Generator, densities: np.ndarray, fields: np.ndarray, mixture: Mixture
) -> None:
    """P(z_i = k) is proportional to pi_ik times the density of area i's observed values."""
    labels, log_densities = mixture.labels, mixture.log_densities
    last = len(fields)
    cumulative = np.zeros(last)
    for area in range(len(labels)):
        highest = densities[area, last]
        for cluster in range(last):
            highest = max(highest, densities[area, cluster])
        total, remaining = 0.0, 1.0
        for cluster in range(last):
            odds = math.exp(min(fields[cluster, area], 500.0))
            remaining /= 1.0 + odds
            total += remaining * odds * math.exp(densities[area, cluster] - highest)
            cumulative[cluster] = total
        total += remaining * math.exp(densities[area, last] - highest)
        log_densities[area] = highest + math.log(total)
        point, label = rng.random() * total, 0
        for cluster in range(last):
            label += cumulative[cluster] <= point
        labels[area] = label


@compiled
def draw_missing(
    rng: np.random.Generator, data: Data, adjusted: np.ndarray, mixture: Mixture
) -> None:
    """An area's missing outcomes from their normal conditional on its observed ones."""
    response, labels, means, _, precision, _ = mixture
    starts, areas = data.group_starts, data.group_areas
    outcomes = len(precision)
    residual = np.zeros(outcomes)
    for group in range(len(starts) - 1):
        missing = data.group_missing[group]
        if not missing.any():
            continue
        factor = _submatrix(precision, missing, np.bool_(True))
        cholesky(factor)
        for place in range(starts[group], starts[group + 1]):
            area = areas[place]
            for row in range(outcomes):
                residual[row] = 0.0
                for column in range(outcomes):
                    if missing[row] and not missing[column]:
                        known = adjusted[area, column] - means[labels[area], column]
                        residual[row] -= precision[row, column] * known
            normal_from_factor(rng, factor, residual)
            for row in range(outcomes):
                if missing[row]:
                    effect = response[area, row] - adjusted[area, row]
                    response[area, row] = means[labels[area], row] + effect + residual[row]


@compiled
def _submatrix(matrix: np.ndarray, flags: np.ndarray, wanted: np.bool_) -> np.ndarray:
    """The rows and columns whose flag is `wanted`, in place within an identity matrix."""
    result = matrix.copy()
    for row in range(len(flags)):
        for column in range(len(flags)):
            if flags[row] != wanted or flags[column] != wanted:
                result[row, column] = 1.0 if row == column else 0.0
    return result
