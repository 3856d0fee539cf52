"""A jump of one outcome's intercept by the gap between two levels, with its labels in tow.

Areas with many cases pin the intercept given their labels, and their labels given the intercept.
Yet raising it and moving every area down a level may fit just as well. On the California cancers
the other updates cross between two such modes about once in 10,000 iterations.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.normal import draw_truncated_normal, normal_log_density
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.models.boundaries.sampler.field import Field, sum_of_squares, whiten
from perla_dash.models.boundaries.sampler.latents import (
    cumulate,
    fill_likelihoods,
    fill_reach,
    new_reach,
    pick,
)
from perla_dash.models.boundaries.sampler.levels import set_statistics
from perla_dash.models.boundaries.sampler.problem import Data, Priors, Structure
from perla_dash.models.boundaries.sampler.state import State

_LEAST_STEP = 7.0
"""In standard errors of the best-measured area. Smaller steps need no jump."""
_FULL_EFFORT_AREAS = 60
"""Jumps succeed less often on larger maps, so fewer are tried."""


class Levels(NamedTuple):
    """The atoms, with what the screen needs of each."""

    atoms: np.ndarray
    exponentials: np.ndarray
    log_masses: np.ndarray


class Sample(NamedTuple):
    """One outcome's statistics, and the few `areas` at which the screen reads them."""

    poisson: bool
    totals: np.ndarray
    weights: np.ndarray
    areas: np.ndarray


class Passage(NamedTuple):
    """One outcome's way to another intercept."""

    outcome: int
    slide: float
    """Added to its latents before their likelihoods change, and again after."""
    old: np.ndarray
    new: np.ndarray
    """The likelihoods at each end, as areas x levels."""
    latents: np.ndarray
    labels: np.ndarray
    """Copies to work on: of all the latents, and of this outcome's labels."""


@compiled
def _trend(masses: np.ndarray, cuts: np.ndarray, atoms: np.ndarray) -> tuple[float, float]:
    """For a standard normal latent: the SD of its level, and its regression on that level."""
    mean = square = product = 0.0
    for level in range(len(atoms)):
        mean += masses[level] * atoms[level]
        square += masses[level] * atoms[level] ** 2
        product += atoms[level] * math.exp(normal_log_density(cuts[level]))
        product -= atoms[level] * math.exp(normal_log_density(cuts[level + 1]))
    variance = max(square - mean**2, 1e-12)
    return math.sqrt(variance), product / variance


@compiled
def _screen(sample: Sample, levels: Levels, step: float) -> float:
    """A rough log-likelihood of a step: a few areas, each at the best of `levels`."""
    (poisson, totals, weights, areas), (atoms, exponentials, log_masses) = sample, levels
    result, factor = 0.0, math.exp(step)
    for area in areas:
        best = -math.inf
        for level in range(len(atoms)):
            value = atoms[level] + step
            cost = exponentials[level] * factor if poisson else value * value / 2
            best = max(best, log_masses[level] + totals[area] * value - weights[area] * cost)
        result += best
    return result


@compiled
def _anneal(
    structure: Structure, field: Field, cuts: np.ndarray, passage: Passage, rng: np.random.Generator
) -> float:
    """Carry one outcome from the old likelihoods to the new, in place; return the log weight.

    Slide its latents. Then, area by area, swap the likelihood with that area's latent integrated
    out, and draw it afresh. Slide again. The weight is the product of the slides' density ratios
    and the areas' ratios of normalisers. The same path run backwards undoes the move.
    """
    outcome, slide, before, after, latents, labels = passage
    dag, kind, innovations = structure.dag, structure.graph.kind, field.innovations
    (outcomes, areas), backwards = latents.shape, rng.random() < 0.5
    log_weight = -whiten(dag, kind, field, latents)
    for area in range(areas):
        latents[outcome, area] += slide
    log_weight += whiten(dag, kind, field, latents)
    reach, only, sums = new_reach(outcomes, areas), np.full(1, outcome), np.empty(len(cuts) - 1)
    reached, effects = reach.areas, reach.effects
    for turn in range(areas):
        area = areas - 1 - turn if backwards else turn
        count, precision, gradient = fill_reach(structure, field, only, area, reach), 0.0, 0.0
        for row in range(count):
            for other in range(outcomes):
                precision += effects[row, other, 0] ** 2
                gradient += effects[row, other, 0] * innovations[other, reached[row]]
        mean, root = latents[outcome, area] - gradient / precision, math.sqrt(precision)
        leaving = cumulate(mean - slide, root, cuts, before[area], sums)
        arriving = cumulate(mean + slide, root, cuts, after[area], sums)
        if not (leaving > 0 and arriving > 0):
            return -math.inf
        log_weight += math.log(arriving / leaving)
        level = labels[area] = pick(sums, arriving, rng.random())
        new = draw_truncated_normal(rng, mean + slide, 1 / root, cuts[level], cuts[level + 1])
        change, latents[outcome, area] = new - slide - latents[outcome, area], new
        for row in range(count):
            for other in range(outcomes):
                innovations[other, reached[row]] += effects[row, other, 0] * change
    log_weight += sum_of_squares(innovations) / 2
    return log_weight + whiten(dag, kind, field, latents)


@compiled
def shift_intercepts(
    data: Data,
    structure: Structure,
    priors: Priors,
    state: State,
    tries: int,
    rng: np.random.Generator,
) -> None:
    """Propose many steps, and anneal the few that pass a cheap screen (delayed acceptance).

    The steps' law depends only on the levels and their masses, which the move leaves alone.
    """
    partition, regression, field = state
    atoms, times, poisson = partition.atoms, partition.times, data.poisson
    totals, weights, heaviest = regression.totals, regression.weights, data.heaviest
    outcomes, areas = totals.shape
    levels = Levels(atoms, np.empty(len(atoms)), np.empty(len(atoms)))
    masses, sums = np.empty(len(atoms)), np.empty(len(atoms))
    for level in range(len(atoms)):
        sums[level] = -math.expm1(-times[level + 1])
        masses[level] = math.exp(-times[level]) - math.exp(-times[level + 1])
        levels.exponentials[level] = math.exp(atoms[level])
        levels.log_masses[level] = math.log(masses[level])
    old, new = np.empty((areas, len(atoms))), np.empty((areas, len(atoms)))
    spread, trend = _trend(masses, partition.cuts, atoms)
    for outcome in range(outcomes if outcomes > 1 else 0):
        # The screen may not read imputed counts, which this move has summed out.
        seen = data.lower[outcome] if poisson else totals[outcome]
        information = data.exposure[outcome, heaviest[outcome, 0]]
        error = 1 / math.sqrt(
            information * (1.0 if poisson else regression.noise_precisions[outcome])
        )
        sample = Sample(poisson, seen, weights[outcome], heaviest[outcome])
        current = _screen(sample, levels, 0.0)
        for _ in range(int(tries * min(_FULL_EFFORT_AREAS / areas, 1.0) ** 2)):
            step = atoms[pick(sums, 1.0, rng.random())] - atoms[pick(sums, 1.0, rng.random())]
            if not _LEAST_STEP * error < abs(step) < spread:
                continue
            step += 0.7 * error * rng.standard_normal()
            screened = _screen(sample, levels, step) - current
            if not accepts(rng, screened):
                continue
            stepped = atoms.copy()
            for level in range(len(atoms)):
                stepped[level] += step
            log_ratio = fill_likelihoods(data, regression, stepped, outcome, new) - screened
            log_ratio -= fill_likelihoods(data, regression, atoms, outcome, old)
            intercept = regression.coefficients[outcome, 0]
            log_ratio -= step * (intercept + step / 2) / priors.coefficient_variance
            latents, labels = partition.latents.copy(), partition.labels[outcome].copy()
            slide = -trend * step * (0.3 + 0.4 * rng.random())
            passage = Passage(outcome, slide, old, new, latents, labels)
            log_ratio += _anneal(structure, field, partition.cuts, passage, rng)
            if accepts(rng, log_ratio):
                for area in range(areas):
                    partition.latents[outcome, area] = latents[outcome, area]
                    partition.labels[outcome, area] = labels[area]
                regression.coefficients[outcome, 0] += step
                set_statistics(data, regression)
                current = _screen(sample, levels, 0.0)
