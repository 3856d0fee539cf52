"""Updates of the latents and their labels, area by area, with suppressed counts summed out."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.normal import draw_truncated_normal, smaller_tail
from perla_dash.mcmc.distributions.poisson import interval_log_mass
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.mcmc.linalg import cholesky, solve_lower
from perla_dash.models.boundaries.disease_graph import DIRECTED, UNDIRECTED
from perla_dash.models.boundaries.sampler.field import Field
from perla_dash.models.boundaries.sampler.problem import Data, Structure
from perla_dash.models.boundaries.sampler.state import Partition, Regression

_OWN, _VIA_NEIGHBOURS = range(2)


class Reach(NamedTuple):
    """The areas whose innovations depend on one area's latents, and how much."""

    areas: np.ndarray
    rows: np.ndarray
    """Where each area stands in `areas`, or -1."""
    slopes: np.ndarray
    """Reached areas x (`_OWN`, `_VIA_NEIGHBOURS`) x outcomes, before outcomes are mixed."""
    effects: np.ndarray
    """Reached areas x innovation's outcome x latent's outcome."""


@compiled
def new_reach(outcomes: int, areas: int) -> Reach:
    """Room for any area's reach."""
    slopes, effects = np.empty((areas, 2, outcomes)), np.empty((areas, outcomes, outcomes))
    return Reach(np.empty(areas, np.int64), np.full(areas, -1), slopes, effects)


@compiled
def _touch(areas: np.ndarray, rows: np.ndarray, slopes: np.ndarray, area: int, count: int) -> int:
    """Add an area to those reached, if it is new; return how many there are."""
    if rows[area] >= 0:
        return count
    areas[count], rows[area] = area, count
    for outcome in range(slopes.shape[2]):
        slopes[count, _OWN, outcome] = slopes[count, _VIA_NEIGHBOURS, outcome] = 0.0
    return count + 1


@compiled(inline="always")
def fill_reach(
    structure: Structure, field: Field, order: np.ndarray, area: int, reach: Reach
) -> int:
    """Differentiate the innovations by an area's latents of the outcomes in `order`.

    Returns how many areas are reached.
    """
    _, parents, children, starts, out_arrows, out_starts, _, _ = structure.dag
    weights, roots, kind = field.spatial.weights, field.spatial.roots, structure.graph.kind
    before, across, after, _, sds = field.mixing
    areas, rows, slopes, effects = reach
    outcomes, count = len(before), int(np.int64(0))
    earlier = np.int64(starts[area + 1]) - np.int64(starts[area])
    later = np.int64(out_starts[area + 1]) - np.int64(out_starts[area])
    for index in range(-1, earlier + later if kind == DIRECTED else 0):
        via, source = (_OWN, area) if index < 0 else (_VIA_NEIGHBOURS, area)
        if 0 <= index < earlier:
            source = int(parents[starts[area] + index])
        elif index >= earlier:
            source = int(children[out_arrows[out_starts[area] + index - earlier]])
        count = _touch(areas, rows, slopes, source, count)
        for outcome in range(outcomes):
            slopes[rows[source], via, outcome] += roots[outcome, source]
        for place in range(out_starts[source], out_starts[source + 1]):
            arrow = out_arrows[place]
            child = int(np.int64(children[arrow]))
            count = _touch(areas, rows, slopes, child, count)
            for outcome in range(outcomes):
                slopes[rows[child], via, outcome] -= roots[outcome, child] * weights[outcome, arrow]
    for row in range(count):
        rows[areas[row]] = -1
        for index in range(len(order)):
            latent = order[index]
            for outcome in range(outcomes):
                if kind == UNDIRECTED:
                    effect = after[outcome, latent] * slopes[row, _OWN, latent]
                else:
                    effect = slopes[row, _OWN, outcome] * before[outcome, latent]
                    effect += slopes[row, _VIA_NEIGHBOURS, outcome] * across[outcome, latent]
                effects[row, outcome, index] = effect * sds[latent, area]
    return count


@compiled
def fill_likelihoods(
    data: Data, regression: Regression, atoms: np.ndarray, outcome: int, table: np.ndarray
) -> float:
    """Set `table`, areas x levels, to each likelihood relative to the area's best level's.

    Returns the sum of the logs of those best ones.
    """
    totals, weights = regression.totals[outcome], regression.weights[outcome]
    lower, upper = data.lower[outcome], data.upper[outcome]
    costs, log_scale = np.empty(len(atoms)), 0.0
    for level in range(len(atoms)):
        costs[level] = math.exp(min(atoms[level], 600.0)) if data.poisson else atoms[level] ** 2 / 2
    for area in range(len(totals)):
        least, most, best = lower[area], upper[area], -math.inf
        total, weight = totals[area], weights[area]
        for level in range(len(atoms)):
            if least < most:
                value = interval_log_mass(least, most, weight * costs[level])
            else:
                value = total * atoms[level] - weight * costs[level]
            table[area, level] = value
            best = max(best, value)
        for level in range(len(atoms)):
            gap = table[area, level] - best
            table[area, level] = math.exp(gap) if gap > -300 else 0.0
        log_scale += best
    return log_scale


@compiled(fastmath={"contract"})
def cumulate(
    mean: float, root: float, cuts: np.ndarray, likelihoods: np.ndarray, sums: np.ndarray
) -> float:
    """Running sums of likelihood x the mass that N(mean, 1 / root^2) gives each interval.

    Returns their total, and stops at the level after which nothing of note can be added.
    """
    total, last_tail, last_side = 0.0, 0.0, 0.0
    for level in range(len(sums)):
        x = (cuts[level + 1] - mean) * root
        # The CDF is side + tail, kept apart so that upper tails keep their precision.
        beyond = smaller_tail(x)
        side, tail = (1.0, -beyond) if x > 0 else (0.0, beyond)
        total += likelihoods[level] * ((side - last_side) + (tail - last_tail))
        sums[level], last_tail, last_side = total, tail, side
        if beyond < 1e-10 * total * side:
            break
    return total


@compiled
def pick(sums: np.ndarray, total: float, share: float) -> int:
    """The first level whose running sum passes this share of the total."""
    level = 0
    while sums[level] <= share * total and sums[level] < total:
        level += 1
    return level


@compiled
def update_latents(
    structure: Structure,
    field: Field,
    partition: Partition,
    likelihoods: np.ndarray,
    order: np.ndarray,
    jointly: bool,
    rng: np.random.Generator,
) -> None:
    """Draw each latent from N(its conditional given the rest) x the likelihood of its interval.

    First comes the label, by likelihood x interval mass, then a truncated normal. `jointly`, an
    area's outcomes are drawn in turn with the later ones integrated out, which frees outcomes that
    are closely correlated; the block is accepted on the ratio of its products of normalisers.
    """
    latents, labels, cuts = partition.latents, partition.labels, partition.cuts
    innovations = field.innovations
    outcomes, areas = latents.shape
    reach = new_reach(outcomes, areas)
    reached, effects = reach.areas, reach.effects
    precision, gradient = np.empty((outcomes, outcomes)), np.empty(outcomes)
    steps, new_labels = np.empty(outcomes), np.empty(outcomes, np.int64)
    sums = np.empty(len(cuts) - 1)
    for area in range(areas):
        count = fill_reach(structure, field, order, area, reach)
        precision.fill(0.0)
        gradient.fill(0.0)
        for row in range(count):
            for outcome in range(outcomes):
                for index in range(outcomes):
                    effect = effects[row, outcome, index]
                    gradient[index] += effect * innovations[outcome, reached[row]]
                    for other in range(index + 1):
                        precision[index, other] += effect * effects[row, outcome, other]
        if jointly:
            cholesky(precision)
            solve_lower(precision, gradient)
        ratio = 1.0
        for index in range(outcomes - 1, -1, -1):
            outcome, pull = order[index], gradient[index]
            old, cell = latents[outcome, area], likelihoods[outcome, area]
            for other in range(index + 1, outcomes):
                pull += precision[other, index] * steps[other]
            diagonal = precision[index, index]
            root, mean = diagonal if jointly else math.sqrt(diagonal), old - pull / diagonal
            reverse = 0.0
            if jointly and index < outcomes - 1:
                reverse = cumulate(old - gradient[index] / diagonal, root, cuts, cell, sums)
            forward = cumulate(mean, root, cuts, cell, sums)
            steps[index], new_labels[index] = 0.0, labels[outcome, area]
            if forward > 0:
                level = new_labels[index] = pick(sums, forward, rng.random())
                new = draw_truncated_normal(rng, mean, 1 / root, cuts[level], cuts[level + 1])
                steps[index] = new - old
            if jointly and (index < outcomes - 1 or not forward > 0):
                ratio *= forward / reverse
        if ratio >= 1 or accepts(rng, math.log(ratio)):
            for index in range(outcomes):
                latents[order[index], area] += steps[index]
                labels[order[index], area] = new_labels[index]
            for row in range(count):
                for outcome in range(outcomes):
                    change = 0.0
                    for index in range(outcomes):
                        change += effects[row, outcome, index] * steps[index]
                    innovations[outcome, reached[row]] += change
