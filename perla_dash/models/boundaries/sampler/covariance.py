"""Updates of rho, eta and the links, given the standardised latents.

Holding those fixed leaves every label, and so the likelihood, as it is. Each update is a random
walk on prior x N(sd * latents; 0, Sigma) x product of the SDs.
"""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.mcmc.linalg import copy_into
from perla_dash.models.boundaries.disease_graph import DIRECTED, UNDIRECTED, DiseaseGraph
from perla_dash.models.boundaries.sampler.field import (
    Field,
    set_links,
    set_sds,
    set_spatial,
    whiten,
)
from perla_dash.models.boundaries.sampler.problem import Priors, Structure
from perla_dash.models.boundaries.sampler.state import random_index, random_step


@compiled
def log_density(structure: Structure, field: Field, latents: np.ndarray) -> float:
    """Of the standardised latents, up to a constant, after bringing the SDs up to date."""
    total = set_sds(structure.graph.depths, field.spatial.moments, field.mixing)
    for log_root in field.spatial.log_roots:
        total += log_root
    return total + whiten(structure.dag, structure.graph.kind, field, latents)


@compiled
def step_rho(priors: Priors, rho: float, step: float) -> tuple[float, float]:
    """rho with `step` taken off its logit, and the log ratio of beta priors on that scale.

    Latents stretched by a factor c suit a step of 2 log c.
    """
    new = 1 / (1 + (1 / rho - 1) * math.exp(step))
    return new, priors.rho_a * math.log(new / rho) + priors.rho_b * math.log((1 - new) / (1 - rho))


@compiled
def update_spatial(
    structure: Structure,
    priors: Priors,
    field: Field,
    latents: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """For each outcome, step logit rho under its beta prior, or else an eta under its uniform."""
    spatial, limits = field.spatial, structure.eta_limits
    outcomes, areas = latents.shape
    current = log_density(structure, field, latents)
    eta = np.empty(len(limits))
    for outcome in range(outcomes):
        weights, roots = spatial.weights[outcome], spatial.roots[outcome]
        moments = spatial.moments[outcome].ravel()
        old_weights, old_roots, old_moments = weights.copy(), roots.copy(), moments.copy()
        old_log_root, rho, log_prior = spatial.log_roots[outcome], field.rho[outcome], 0.0
        copy_into(field.eta[outcome], eta)
        if not len(limits) or rng.random() < 0.5:
            rho, log_prior = step_rho(priors, rho, random_step(rng, 7 / math.sqrt(areas)))
        else:
            index = random_index(rng, len(limits))
            moved = eta[index] / limits[index] + random_step(rng, 1.5 / math.sqrt(areas))
            eta[index] = limits[index] * (1 - abs(1 - moved % 2))
        set_spatial(structure, spatial, outcome, rho, eta)
        proposed = log_density(structure, field, latents)
        if accepts(rng, proposed - current + log_prior):
            current, field.rho[outcome] = proposed, rho
            copy_into(eta, field.eta[outcome])
        else:
            copy_into(old_weights, weights)
            copy_into(old_roots, roots)
            copy_into(old_moments, moments)
            spatial.log_roots[outcome] = old_log_root


@compiled
def links_log_prior(graph: DiseaseGraph, priors: Priors, links: np.ndarray) -> float:
    """Up to a constant.

    Scaling an outcome changes no label, so the unstructured graph's inverse-Wishart is integrated
    over those scales. That leaves the product of |column of the unit triangle `before`|^-df.
    """
    if graph.kind == UNDIRECTED:
        return 0.0 if priors.disease_rho_lower < links[0] < priors.disease_rho_upper else -math.inf
    total = 0.0
    for outcome in range(len(graph.depths)):
        squares = 0.0
        for link in range(len(links)):
            if graph.sources[link] == outcome:
                squares += links[link] ** 2
        if graph.kind == DIRECTED:
            total -= 0.5 * squares / priors.link_variance
        else:
            total -= 0.5 * priors.correlation_df * math.log1p(squares)
    return total


@compiled
def _propose_links(
    graph: DiseaseGraph, links: np.ndarray, scale: float, rng: np.random.Generator
) -> float:
    """Step one coefficient, or rescale one outcome; return the log of the proposal ratio."""
    step = random_step(rng, scale)
    if graph.kind == UNDIRECTED:
        old = links[0]
        links[0] = math.tanh(math.atanh(old) + step)
        return math.log((1 - links[0] ** 2) / (1 - old**2))
    if rng.random() < 0.6:
        link = random_index(rng, len(links))
        old = links[link]
        # Steps in asinh grow with the coefficient, as its uncertainty does.
        links[link] = math.sinh(math.asinh(old) + step / (1 + 2 * graph.via_neighbours[link]))
        return 0.5 * math.log((1 + links[link] ** 2) / (1 + old**2))
    outcome, log_jacobian = random_index(rng, len(graph.depths)), 0.0
    for link in range(len(links)):
        change = step * (int(graph.targets[link] == outcome) - int(graph.sources[link] == outcome))
        links[link] *= math.exp(change)
        log_jacobian += change
    return log_jacobian


@compiled
def update_links(
    structure: Structure,
    priors: Priors,
    field: Field,
    latents: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Step the links' coefficients, and leave the SDs and innovations up to date."""
    graph, links = structure.graph, field.links
    if len(links):
        current = log_density(structure, field, latents) + links_log_prior(graph, priors, links)
        trial = links.copy()
        for _ in range(min(2 * len(links), len(links) + 8)):
            copy_into(links, trial)
            log_ratio = _propose_links(graph, trial, 2 / math.sqrt(latents.shape[1]), rng)
            set_links(graph, field.mixing, trial)
            proposed = log_density(structure, field, latents)
            proposed += links_log_prior(graph, priors, trial)
            if accepts(rng, proposed - current + log_ratio):
                current = proposed
                copy_into(trial, links)
        set_links(graph, field.mixing, links)
    log_density(structure, field, latents)
