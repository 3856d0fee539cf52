"""A move of one outcome to other intervals of the latent axis, keeping which of its areas tie.

On a map of a few clear regions, rho is near 1 and each outcome keeps to a short stretch of the
axis. Two outcomes may then share levels, in several alignments, or each have its own. Area-by-area
updates almost never pass from one of these modes to another.
"""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.mcmc.linalg import cholesky, copy_into, solve_lower, solve_upper
from perla_dash.models.boundaries.disease_graph import UNDIRECTED
from perla_dash.models.boundaries.sampler.covariance import (
    links_log_prior,
    log_density,
    step_rho,
)
from perla_dash.models.boundaries.sampler.field import set_links, set_sds, set_spatial
from perla_dash.models.boundaries.sampler.levels import level_log_likelihood, set_statistics
from perla_dash.models.boundaries.sampler.problem import Data, Priors, Structure
from perla_dash.models.boundaries.sampler.state import Regression, State, random_index, random_step


@compiled
def _weigh_block(
    poisson: bool,
    regression: Regression,
    labels: np.ndarray,
    prior_precisions: np.ndarray,
    block: np.ndarray,
    afresh: bool,
) -> float:
    """log of prior x likelihood / proposal density of `block`: the intercepts, then the levels.

    The proposal is a normal approximation to their conditional given `labels`. If `afresh`, the
    block arrives as standard normals and is turned into a draw of it.
    """
    outcomes, size = len(labels), len(block)
    totals, weights = np.zeros((outcomes, size)), np.zeros((outcomes, size))
    precision, linear = np.zeros((size, size)), np.zeros(size)
    for outcome in range(outcomes):
        intercept, all_totals, all_weights = regression.coefficients[outcome, 0], 0.5, 0.0
        undone = math.exp(-intercept) if poisson else 1.0
        for area in range(labels.shape[1]):
            weight = regression.weights[outcome, area] * undone
            total = regression.totals[outcome, area] + (0.0 if poisson else intercept * weight)
            totals[outcome, outcomes + labels[outcome, area]] += total
            weights[outcome, outcomes + labels[outcome, area]] += weight
            all_totals, all_weights = all_totals + total, all_weights + weight
        for level in range(outcomes, size):
            pull, information = totals[outcome, level], weights[outcome, level]
            if poisson and information > 0:
                ratio = (pull + 1) / (information + all_weights / all_totals)
                information *= ratio
                pull += information * (math.log(ratio) - 1)
            precision[outcome, outcome] += information
            precision[level, level] += information
            precision[level, outcome] = information
            linear[outcome] += pull
            linear[level] += pull
    for index in range(size):
        precision[index, index] += prior_precisions[index]
    result = -cholesky(precision)
    solve_lower(precision, linear)
    if afresh:
        for index in range(size):
            block[index] += linear[index]
        solve_upper(precision, block)
    for index in range(size):
        standard = -linear[index]
        for later in range(index, size):
            standard += precision[later, index] * block[later]
        result += (standard**2 - prior_precisions[index] * block[index] ** 2) / 2
    for outcome in range(outcomes):
        for level in range(outcomes, size):
            cell = totals[outcome, level], weights[outcome, level], block[outcome] + block[level]
            result += level_log_likelihood(poisson, *cell)
    return result


@compiled
def _map_latents(
    cuts: np.ndarray, latents: np.ndarray, labels: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """Map one outcome's latents, in place, linearly between its cuts and onto as many others.

    Returns the overall slope, which is 0 if they do not fit, and the log Jacobian.
    """
    low, high = len(cuts), 0
    for area in range(len(labels)):
        label = int(np.int64(labels[area]))
        low, high = min(low, label), max(high, label)
    span, mirrored = high - low, rng.random() < 0.5
    new_low = low + round(2 * rng.standard_normal())
    if span == 0 or new_low < 0 or new_low + span > len(cuts) - 2:
        return 0.0, 0.0
    slope = math.exp(random_step(rng, 0.4))
    if span > 1:
        slope = (cuts[new_low + span] - cuts[new_low + 1]) / (cuts[high] - cuts[low + 1])
    sign, log_jacobian = -1.0 if mirrored else 1.0, 0.0
    for area in range(len(labels)):
        old = np.int64(labels[area])
        new = new_low + (high - old if mirrored else old - low)
        # Measure from the lower cut, except in the lowest interval, which may have none.
        upper = old == low
        local = slope
        if low < old < high:
            local = (cuts[new + 1] - cuts[new]) / (cuts[old + 1] - cuts[old])
        moved = cuts[new + (upper != mirrored)] + sign * local * (latents[area] - cuts[old + upper])
        if not cuts[new] < moved < cuts[new + 1]:
            return 0.0, 0.0
        latents[area], labels[area] = moved, new
        log_jacobian += math.log(local)
    return sign * slope, log_jacobian


@compiled
def transplant(
    data: Data, structure: Structure, priors: Priors, state: State, rng: np.random.Generator
) -> None:
    """Move one outcome's latents, with its rho and links to match, and propose new intercepts and
    levels for all. The ratio is that of the joint densities and proposals, with the Jacobian."""
    partition, regression, field = state
    graph, outcomes, atoms = structure.graph, len(field.rho), partition.atoms
    outcome = random_index(rng, outcomes)
    latents, labels = partition.latents.copy(), partition.labels.copy()
    slope, log_ratio = _map_latents(partition.cuts, latents[outcome], labels[outcome], rng)
    if slope == 0:
        return
    size = outcomes + len(atoms)
    old, new, precisions = np.empty(size), np.empty(size), np.empty(size)
    for index in range(size):
        new[index] = rng.standard_normal()
        if index < outcomes:
            old[index] = regression.coefficients[index, 0]
            precisions[index] = 1 / priors.coefficient_variance
        else:
            old[index], precisions[index] = atoms[index - outcomes], partition.atom_precision[0]
    for afresh in (False, True):
        which, block = (labels, new) if afresh else (partition.labels, old)
        weight = _weigh_block(data.poisson, regression, which, precisions, block, afresh)
        log_ratio += weight if afresh else -weight
    log_ratio -= log_density(structure, field, partition.latents)
    rho, log_prior = step_rho(priors, field.rho[outcome], 2 * math.log(abs(slope)))
    log_ratio, links = log_ratio + log_prior, field.links.copy()
    if graph.kind != UNDIRECTED:
        for link in range(len(links)):
            power = int(graph.targets[link] == outcome) - int(graph.sources[link] == outcome)
            links[link] *= slope**power
            log_ratio += power * math.log(abs(slope))
        log_ratio += links_log_prior(graph, priors, links)
        log_ratio -= links_log_prior(graph, priors, field.links)
    set_spatial(structure, field.spatial, outcome, rho, field.eta[outcome])
    set_links(graph, field.mixing, links)
    if accepts(rng, log_ratio + log_density(structure, field, latents)):
        field.rho[outcome] = rho
        copy_into(links, field.links)
        for area in range(latents.shape[1]):
            partition.latents[outcome, area] = latents[outcome, area]
            partition.labels[outcome, area] = labels[outcome, area]
        for index in range(outcomes):
            regression.coefficients[index, 0] = new[index]
        copy_into(new[outcomes:], atoms)
        set_statistics(data, regression)
    else:
        set_spatial(structure, field.spatial, outcome, field.rho[outcome], field.eta[outcome])
        set_links(graph, field.mixing, field.links)
        set_sds(graph.depths, field.spatial.moments, field.mixing)
