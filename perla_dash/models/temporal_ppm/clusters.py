"""The partition and the clusters' coefficients, with the areas' levels integrated out."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.conjugate import (
    block_start,
    fill_contrast,
    set_coefficient_prior,
    set_variance_prior,
)
from perla_dash.mcmc.inner import inner, lean
from perla_dash.mcmc.linalg import invert
from perla_dash.mcmc.partitions import Workspace, commit, propose, reallocate, tally
from perla_dash.mcmc.random import accepts, normal_from_precision
from perla_dash.models.temporal_ppm.spatial import dot
from perla_dash.models.temporal_ppm.state import Problem, State


class Reduced(NamedTuple):
    """Each series as a regression on its cluster's terms alone, in units of its own variance."""

    level_means: np.ndarray
    level_weights: np.ndarray
    """The levels' independent priors, outcomes x areas."""
    products: np.ndarray
    """Areas x outcomes x the triangle of centred cross-products of (terms, value)."""
    means: np.ndarray
    """The means of (terms, value less the level's prior mean), times the root of the count."""
    slack: np.ndarray
    """The level's prior variance times the count."""
    contrasts: np.ndarray
    log_variances: np.ndarray
    fits: np.ndarray
    """These three are scratch for one cluster."""


def empty_reduced(problem: Problem) -> Reduced:
    """Scratch of the right shapes."""
    (size, outcomes), width = problem.sums.counts.shape, problem.terms + 1
    triangle = width * (width + 1) // 2
    shapes = [(outcomes, size)] * 2 + [(size, outcomes, triangle), (size, outcomes, width)]
    scratch = (outcomes, triangle), (outcomes,), (size,)
    return Reduced(*map(np.zeros, [*shapes, (size, outcomes), *scratch]))


@lean
def reduce_series(problem: Problem, state: State, reduced: Reduced, work: Workspace) -> None:
    """Take the covariates' effects out of the cross-products, and fill the guide's statistics."""
    sums, terms = problem.sums, problem.terms
    for area in range(len(sums.counts)):
        for outcome in range(len(state.effects)):
            effects, full = state.effects[outcome], sums.products[area, outcome]
            products, means = reduced.products[area, outcome], reduced.means[area, outcome]
            count, unit = sums.counts[area, outcome], 1 / state.variances[area, outcome]
            last, place, root = len(full) - 1, 0, math.sqrt(count * unit)
            for row in range(terms):
                means[row] = root * sums.means[area, outcome, row]
                for column in range(row + 1):
                    products[place] = unit * full[row, column]
                    place += 1
            for row in range(terms):
                products[place + row] = unit * (full[row, last] - dot(effects, full[row, terms:]))
            squares, mean = full[last, last], sums.means[area, outcome, last]
            for row in range(len(effects)):
                crossed = full[terms + row]
                squares += effects[row] * (dot(effects, crossed[terms:]) - 2 * crossed[last])
                mean -= effects[row] * sums.means[area, outcome, terms + row]
            products[place + terms] = unit * squares
            means[terms] = root * (mean - reduced.level_means[outcome, area])
            slack = count * unit / reduced.level_weights[outcome, area]
            reduced.slack[area, outcome] = slack
            guess = 1.0 if problem.own_variances else sums.guesses[area, outcome]
            statistics = work.statistics[area, block_start(work.guide, outcome) :]
            share, place = guess / (guess + slack), 0
            statistics[0], statistics[1] = max(count - 1 + share, 0.0), guess
            for row in range(terms + 1):
                for column in range(row + 1):
                    statistics[2 + place] = products[place] + share * means[row] * means[column]
                    place += 1


@inner
def set_guide(problem: Problem, state: State, work: Workspace) -> float:
    """Give the guide each outcome's marginal prior; return the true prior's log normaliser."""
    terms, covariance = problem.terms, state.precision.copy()
    log_root, block = invert(covariance) / 2, np.empty((terms, terms))
    for outcome in range(len(state.effects)):
        first = outcome * terms
        for row in range(terms):
            for column in range(terms):
                block[row, column] = covariance[first + row, first + column]
        invert(block)
        set_coefficient_prior(work.guide, outcome, state.mean[first : first + terms], block)
    if not problem.own_variances:
        set_variance_prior(work.guide, problem.priors.nu, problem.priors.nu * state.xi[0])
    return log_root


@lean
def _likelihoods(
    counts: np.ndarray,
    reduced: Reduced,
    parameters: np.ndarray,
    labels: np.ndarray,
    slot: int | np.int64,
    result: np.ndarray,
) -> None:
    """Log-likelihoods under one cluster's parameters, with the levels integrated out.

    They are 0 outside `slot`, unless that is -1.
    """
    _, _, products, means, slack, contrasts, log_variances, _ = reduced
    terms = parameters.shape[1] - 1
    for outcome in range(len(parameters)):
        fill_contrast(parameters[outcome], contrasts[outcome])
        log_variances[outcome] = math.log(parameters[outcome, terms])
    for area in range(len(labels)):
        result[area], total, widening = 0.0, 0.0, 1.0
        if slot >= 0 and labels[area] != slot:
            continue
        for outcome in range(len(parameters)):
            miss = means[area, outcome, terms]
            for term in range(terms):
                miss -= means[area, outcome, term] * parameters[outcome, term]
            for place in range(contrasts.shape[1]):
                total += contrasts[outcome, place] * products[area, outcome, place]
            variance = parameters[outcome, terms] + slack[area, outcome]
            total += miss * miss / variance + (counts[area, outcome] - 1) * log_variances[outcome]
            widening *= variance
        result[area] = -(total + math.log(widening)) / 2


@lean
def _density(
    problem: Problem,
    state: State,
    reduced: Reduced,
    parameters: np.ndarray,
    labels: np.ndarray,
    slot: int | np.int64,
) -> float:
    """The log density of a cluster's series and coefficients, without the prior's normaliser."""
    total, terms = 0.0, problem.terms
    _likelihoods(problem.sums.counts, reduced, parameters, labels, slot, reduced.fits)
    for area in range(len(labels)):
        total += reduced.fits[area]
    mean = state.mean
    for outcome in range(len(parameters)):
        for term in range(terms):
            row, crossed = outcome * terms + term, 0.0
            for other in range(len(parameters)):
                for place in range(terms):
                    column = other * terms + place
                    crossed += state.precision[row, column] * (
                        parameters[other, place] - mean[column]
                    )
            total -= crossed * (parameters[outcome, term] - mean[row]) / 2
    return total


@lean
def update_partition(
    rng: np.random.Generator,
    problem: Problem,
    state: State,
    reduced: Reduced,
    work: Workspace,
    log_root: float,
) -> None:
    """A Gibbs sweep of the labels, then transfers, splits and merges with fresh parameters."""
    labels, sizes, parameters = state.partition
    for slot in range(len(sizes)):
        if sizes[slot]:
            own, row = parameters[slot], work.likelihoods[slot]
            _likelihoods(problem.sums.counts, reduced, own, labels, np.int64(-1), row)
    reallocate(rng, problem.cohesion, state.partition, work)
    tally(problem.cohesion, state.partition, work)
    for _ in range(problem.moves):
        ratio = propose(rng, problem.cohesion, state.partition, problem.partners, work)
        if math.isnan(ratio):
            continue
        for side in range(2):
            slot, drawn = work.slots[side], work.parameters[side]
            if sizes[slot]:
                ratio -= log_root + _density(
                    problem, state, reduced, parameters[slot], labels, slot
                )
            if work.pair[side, 0] > 0:
                ratio += log_root + _density(problem, state, reduced, drawn, work.labels, slot)
        if accepts(rng, ratio):
            commit(problem.cohesion, state.partition, work)


@inner
def update_coefficients(rng: np.random.Generator, state: State, reduced: Reduced) -> None:
    """gamma: normal, for all of a cluster's outcomes at once."""
    labels, sizes, parameters = state.partition
    products, means, slack = reduced.products, reduced.means, reduced.slack
    outcomes, terms, size = parameters.shape[1], parameters.shape[2] - 1, len(state.mean)
    precision, linear, last = np.empty((size, size)), np.empty(size), terms * (terms + 1) // 2
    for slot in range(len(sizes)):
        if sizes[slot] == 0:
            continue
        for row in range(size):
            linear[row] = dot(state.precision[row], state.mean)
            for column in range(size):
                precision[row, column] = state.precision[row, column]
        for area in range(len(labels)):
            for outcome in range(outcomes if labels[area] == slot else 0):
                variance, first, place = parameters[slot, outcome, terms], outcome * terms, 0
                within, between = 1 / variance, 1 / (variance + slack[area, outcome])
                for row in range(terms):
                    mean = between * means[area, outcome, row]
                    linear[first + row] += within * products[area, outcome, last + row]
                    linear[first + row] += mean * means[area, outcome, terms]
                    for column in range(row + 1):
                        precision[first + row, first + column] += (
                            within * products[area, outcome, place]
                            + mean * means[area, outcome, column]
                        )
                        place += 1
        normal_from_precision(rng, precision, linear)
        for row in range(size):
            parameters[slot, row // terms, row % terms] = linear[row]
