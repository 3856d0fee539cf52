"""A normal approximation to the fields given the regression, with the labels summed out.

It only shapes proposals and starts. Its errors cost acceptance, never correctness.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.sparse_cholesky import backward_solve, forward_solve
from perla_dash.models.perla.allocation import cluster_log_densities
from perla_dash.models.perla.regression import adjust
from perla_dash.models.perla.state import Parameters, Problem
from perla_dash.models.perla.sticks import factorise_field, prior_pull, roughness

_MOST_STEPS = 10
_CLOSE_ENOUGH = 1.0
"""Newton's method stops after a step of less than this squared length, in standard deviations."""


class Approximation(NamedTuple):
    """Independent normals, one a stick."""

    modes: np.ndarray
    factors: np.ndarray
    """Sparse Cholesky factors of their precisions."""
    log_determinant: float
    """Of all the factors together."""
    likelihoods: np.ndarray
    """Areas x clusters: each area's densities as shares of its highest."""
    log_scale: float
    """The summed logs of those highest densities."""


@compiled
def approximate(problem: Problem, parameters: Parameters) -> Approximation:
    """Newton's method from flat fields, so that the result does not depend on the present ones."""
    mixture, sticks, pattern = parameters.mixture, parameters.sticks, problem.pattern
    adjusted = adjust(mixture.response, problem.data.design, mixture.effects)
    likelihoods = cluster_log_densities(problem.data, adjusted, mixture)
    log_scale = _exponentiate(likelihoods)
    count, areas = sticks.fields.shape
    modes, factors = np.zeros((count, areas)), np.zeros((count, len(pattern.areas)))
    gradients, curvatures = np.zeros((count, areas)), np.zeros((count, areas))
    log_determinant = 0.0
    for _ in range(_MOST_STEPS):
        _differentiate(likelihoods, modes, gradients, curvatures)
        log_determinant, length = 0.0, 0.0
        for stick in range(count):
            rho, tau, step = sticks.rho[stick], sticks.tau[stick], gradients[stick]
            pull = prior_pull(problem.neighbours, modes[stick], rho)
            for area in range(areas):
                step[area] -= pull[area] / tau
            log_determinant += factorise_field(
                pattern, problem.neighbours.diagonal, curvatures[stick], rho, tau, factors[stick]
            )
            forward_solve(pattern, factors[stick], step)
            for area in range(areas):
                length += step[area] ** 2
            backward_solve(pattern, factors[stick], step)
            for area in range(areas):
                modes[stick, area] += min(max(step[area], -3.0), 3.0)
        if length < _CLOSE_ENOUGH:
            break
    return Approximation(modes, factors, log_determinant, likelihoods, log_scale)


@compiled
def log_weight(problem: Problem, parameters: Parameters, approximation: Approximation) -> float:
    """log p(Y, psi | the rest) + the log volume of the approximation, short of psi's normaliser.

    With psi at the modes this is Laplace's estimate of log p(Y | the rest).
    """
    (fields, rho, tau), likelihoods = parameters.sticks, approximation.likelihoods
    result = approximation.log_scale - approximation.log_determinant
    for stick in range(len(fields)):
        result -= 0.5 * roughness(problem.neighbours, fields[stick], rho[stick]) / tau[stick]
    for area in range(len(likelihoods)):
        total = likelihoods[area, len(fields)]
        for stick in range(len(fields) - 1, -1, -1):
            odds = math.exp(min(fields[stick, area], 500.0))
            total = (odds * likelihoods[area, stick] + total) / (1.0 + odds)
        result += math.log(total)
    return result


@compiled
def _exponentiate(densities: np.ndarray) -> float:
    log_scale = 0.0
    for area in range(len(densities)):
        highest = densities[area, 0]
        for cluster in range(densities.shape[1]):
            highest = max(highest, densities[area, cluster])
        for cluster in range(densities.shape[1]):
            densities[area, cluster] = math.exp(max(densities[area, cluster] - highest, -500.0))
        log_scale += highest
    return log_scale


@compiled
def _differentiate(
    likelihoods: np.ndarray, fields: np.ndarray, gradients: np.ndarray, curvatures: np.ndarray
) -> None:
    """The log-likelihood's slope and curvature in each psi_ik.

    A mixture's curvature can be negative. Those areas get none and the others give up some, which
    keeps the precision positive definite and about right for broad features.
    """
    count = len(fields)
    before, after = np.zeros(count), np.zeros(count)
    net, positive = np.zeros(count), np.zeros(count)
    for area in range(len(likelihoods)):
        total = likelihoods[area, count]
        for stick in range(count - 1, -1, -1):
            before[stick] = 1.0 / (1.0 + math.exp(-fields[stick, area]))
            stopping = before[stick] * likelihoods[area, stick]
            total = stopping + (1.0 - before[stick]) * total
            after[stick] = stopping / total
        reached = 1.0
        for stick in range(count):
            slope = reached * (after[stick] - before[stick])
            curvature = slope * (slope - 1.0 + 2.0 * before[stick])
            gradients[stick, area], curvatures[stick, area] = slope, max(curvature, 0.0)
            net[stick] += curvature
            positive[stick] += max(curvature, 0.0)
            reached *= 1.0 - after[stick]
    for stick in range(count):
        share = max(net[stick] / (positive[stick] + 1e-300), 0.5)
        for area in range(len(likelihoods)):
            curvatures[stick, area] *= share
