"""Where a chain's partition starts: the best that its own search finds under the quadratics.

A split of a large cluster pays only once its border and the scatter have settled, so the sampler
seldom finds one. The search goes the easy way: from many random clusters, merging down to one.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr, softmax

from perla_dash.models.temporal_ppm.counts.sampler.state import CountProblem, Population

_FIRST_CLUSTERS, _ROUNDS, _SWEEPS = 12, 4, 8


class Candidate(NamedTuple):
    """A partition, with the parameters that suit it."""

    labels: np.ndarray
    population: Population
    rhythms: np.ndarray
    """Clusters x outcomes x the terms of the rhythm."""
    fits: np.ndarray
    """Areas x clusters: log-likelihoods."""
    score: float
    """Its log posterior, roughly, with all but the scatter integrated out."""


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def fitted(problem: CountProblem, labels: np.ndarray, scatter: np.ndarray) -> Candidate:
    """The best means at this scatter, and MacKay's step for the scatter. The score has no prior."""
    priors, (curvatures, linears) = problem.priors, problem.rough.quadratic
    (size, outcomes, terms), shared = linears.shape, np.flatnonzero(priors.between)
    clusters, unit = labels.max() + 1, np.eye(terms)
    offsets = np.kron(np.eye(clusters)[labels][:, None], unit[:, shared])
    variances = np.r_[priors.centre_variances, priors.slope_variances]
    variances = np.r_[variances, np.tile(priors.between[shared], clusters)]
    population, fits = Population(*np.empty((3, outcomes, terms))), np.zeros((size, clusters))
    rhythms, score = np.empty((clusters, outcomes, len(shared))), 0.0
    for outcome, own in enumerate(scatter):
        curvature, sizes = curvatures[:, outcome], problem.log_sizes[:, outcome, None, None]
        design = np.concatenate([unit + 0 * sizes, unit * sizes, offsets], axis=2)
        pull, precision = linears[:, outcome] - curvature @ priors.centres, curvature + unit / own
        covariance = np.linalg.inv(precision)
        weights, pulls = covariance @ curvature / own[:, None], times(covariance, pull) / own
        flat = design.reshape(size * terms, -1)
        joint = flat.T @ (weights @ design).reshape(flat.shape) + np.diag(1 / variances)
        means = np.linalg.solve(joint, flat.T @ pulls.ravel())
        score += (pull * pulls * own).sum() / 2 + (flat @ means) @ pulls.ravel() / 2
        score -= (
            np.linalg.slogdet(precision * own)[1].sum() + np.linalg.slogdet(joint * variances)[1]
        ) / 2
        score -= (priors.scatter_shape * np.log(own) + priors.scatter_scales / own).sum()
        slack = pulls - times(weights, design @ means)
        centres, slopes, steps = np.split(means, [terms, 2 * terms])
        population.centres[outcome], population.slopes[outcome] = priors.centres + centres, slopes
        population.scatter[outcome] = (2 * priors.scatter_scales + ((slack * own) ** 2).sum(0)) / (
            2 * priors.scatter_shape + np.einsum("att->t", weights) * own
        )
        steps = steps.reshape(clusters, -1)
        rhythms[:, outcome] = population.centres[outcome, shared] + steps
        moves = steps - steps[labels, None]
        bent = moves @ weights[:, shared][:, :, shared]
        fits += (moves * (slack[:, None, shared] - bent / 2)).sum(axis=2)
    return Candidate(labels, population, rhythms, fits, score)


def _settled(
    problem: CountProblem, labels: np.ndarray, scatter: np.ndarray, first: bool
) -> Candidate:
    """Fit and reallocate in turn, by mean fields. At `first` the borders tighten by degrees."""
    cohesion, rounds = problem.cohesion, _ROUNDS * (1 + 2 * first)
    ties = np.full(len(cohesion.neighbours), cohesion.bond), cohesion.neighbours, cohesion.starts
    bonds, chosen = sparse.csr_array(ties, (len(labels),) * 2), labels
    for turn in range(rounds):
        found = fitted(problem, np.unique(chosen, return_inverse=True)[1], scatter)
        scatter, sizes = problem.priors.held(found.population.scatter), np.bincount(found.labels)
        fits = found.fits + np.diff(cohesion.by_size)[sizes - 1]
        shares, grip = np.eye(len(sizes))[found.labels], min(1, (turn + 1) / 8) if first else 1
        for _ in range(_SWEEPS):
            shares = (shares + softmax(fits + grip * (bonds @ shares), axis=1)) / 2
        chosen = shares.argmax(axis=1)
    prior = cohesion.by_size[sizes].sum() + (shares * (bonds @ shares)).sum() / 2
    return found._replace(score=found.score + prior + (shares * found.fits + entr(shares)).sum())


def _merged(problem: CountProblem, found: Candidate) -> np.ndarray:
    """The labels once the two clusters that lose least by it have become one."""
    cohesion, labels, member = (
        problem.cohesion,
        found.labels,
        np.eye(len(found.rhythms))[found.labels],
    )
    borders = (
        member[np.repeat(np.arange(len(labels)), np.diff(cohesion.starts))].T
        @ member[cohesion.neighbours]
    )
    losses = np.maximum(-member.T @ found.fits, 1e-9)
    gains = cohesion.bond * borders - losses * losses.T / (losses + losses.T)
    one, other = max(combinations(range(len(gains)), 2), key=lambda pair: gains[pair])
    return np.where(labels == other, one, labels)


def search(problem: CountProblem, rng: np.random.Generator) -> Candidate:
    """Start round random areas, near in place and in rhythm."""
    values, _, scatter, _ = problem.rough
    rhythms = (values / np.sqrt(scatter))[:, :, problem.priors.between > 0].reshape(len(values), -1)
    features = np.c_[rhythms, 2 * problem.places]
    seeds = rng.choice(len(values), min(_FIRST_CLUSTERS, problem.slots), replace=False)
    labels = np.linalg.norm(features[:, None] - features[seeds], axis=2).argmin(axis=1)
    path = [_settled(problem, labels, scatter, len(seeds) > 1)]
    while len(path[-1].rhythms) > 1:
        path.append(
            _settled(
                problem,
                _merged(problem, path[-1]),
                problem.priors.held(path[-1].population.scatter),
                False,
            )
        )
    return max(path, key=lambda found: found.score)
