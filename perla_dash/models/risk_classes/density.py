"""The joint density of one ordered Poisson mixture, with the labels summed out.

A mixture of k classes is one row: k risks, k shares, k - 1 cuts, each padded to the same width, and
then the covariates' effects. With u = risk / (1 + risk), a cut is stored as its fractional place
between the u on either side, so it stays valid when a risk moves.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.poisson import interval_log_mass


class Counts(NamedTuple):
    """Each area's count as an interval. An area without one has an expected count of 0."""

    lower: np.ndarray
    upper: np.ndarray
    expected: np.ndarray
    design: np.ndarray
    constants: np.ndarray
    """y log(expected) - log y!, for an exact count."""


class Priors(NamedTuple):
    """`width` is the most classes."""

    width: int
    share: float
    cut: float
    effect_scale: float
    effect_freedom: float


@compiled
def log_risk_prior(row: np.ndarray, classes: int, priors: Priors) -> float:
    """Of the log risks and the cuts' places: Dirichlet gaps, each u uniform between its cuts."""
    cuts, ratio, log_gaps = 2 * priors.width, 1.0, 0.0
    here, last_cut = row[0] / (1 + row[0]), 0.0
    for k in range(classes):
        ratio *= here / (1 + row[k])
        cut = 1.0
        if k + 1 < classes:
            following = row[k + 1] / (1 + row[k + 1])
            if not following > here:
                return -math.inf
            cut, ratio = here + row[cuts + k] * (following - here), ratio * (following - here)
            here = following
        if priors.cut != 1:
            log_gaps += math.log(cut - last_cut)
        ratio, last_cut = ratio / (cut - last_cut), cut
    return math.log(ratio) + (priors.cut - 1) * log_gaps


@compiled
def log_effect_prior(row: np.ndarray, priors: Priors) -> float:
    """The multivariate t that is left when the effects' covariance is integrated out."""
    count, freedom, squares = len(row) - 3 * priors.width, priors.effect_freedom, 0.0
    for index in range(3 * priors.width, len(row)):
        squares += row[index] ** 2
    constant = (
        math.lgamma((freedom + count) / 2)
        - math.lgamma(freedom / 2)
        - count / 2 * math.log(math.pi * priors.effect_scale)
    )
    return constant - (freedom + count) / 2 * math.log1p(squares / priors.effect_scale)


@compiled
def log_prior(row: np.ndarray, classes: int, priors: Priors) -> float:
    """The whole prior, normalised, as marginal likelihoods need."""
    total = log_risk_prior(row, classes, priors) + log_effect_prior(row, priors)
    for concentration in (priors.share, priors.cut):
        total += math.lgamma(classes * concentration) - classes * math.lgamma(concentration)
    for k in range(classes):
        total += (priors.share - 1) * math.log(row[priors.width + k])
    return total


@compiled(inline="always")
def covariate_term(design: np.ndarray, area: int, row: np.ndarray) -> float:
    """x beta."""
    total, first = 0.0, len(row) - design.shape[1]
    for column in range(design.shape[1]):
        total += design[area, column] * row[first + column]
    return total


@compiled
def class_weights(
    counts: Counts, row: np.ndarray, classes: int, width: int, weights: np.ndarray
) -> float:
    """Write each area's odds of each class, their sum and the log of their unit, in its row of
    `weights` (areas x width + 2). Returns the log-likelihood."""
    lower, upper, expected, design, constants = counts
    log_risks, log_shares = np.empty(classes), np.empty(classes)
    for k in range(classes):
        log_risks[k], log_shares[k] = math.log(row[k]), math.log(row[width + k])
    total, product = 0.0, 1.0
    for area in range(len(lower)):
        linear, exact, largest = (
            covariate_term(design, area, row),
            lower[area] == upper[area],
            -math.inf,
        )
        offset = expected[area] * math.exp(linear) if design.shape[1] else expected[area]
        for k in range(classes):
            if exact:
                term = lower[area] * log_risks[k] - offset * row[k]
            else:
                term = interval_log_mass(lower[area], upper[area], offset * row[k])
            weights[area, k] = term + log_shares[k]
            largest = max(largest, weights[area, k])
        odds = 0.0
        for k in range(classes):
            gap = weights[area, k] - largest
            weights[area, k] = 1.0 if gap == 0 else math.exp(gap) if gap > -30 else 0.0
            odds += weights[area, k]
        unit = largest + (constants[area] + lower[area] * linear if exact else 0.0)
        weights[area, width], weights[area, width + 1] = odds, unit
        total, product = total + unit, product * odds
        if product > 1e200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def log_joints(counts: Counts, rows: np.ndarray, classes: int, priors: Priors) -> np.ndarray:
    """Prior times likelihood for many rows."""
    weights, result = np.empty((len(counts.lower), priors.width + 2)), np.empty(len(rows))
    for n in range(len(rows)):
        result[n] = log_prior(rows[n], classes, priors)
        if result[n] > -math.inf:
            result[n] += class_weights(counts, rows[n], classes, priors.width, weights)
    return result
