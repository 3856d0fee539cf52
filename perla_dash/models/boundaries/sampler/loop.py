"""One iteration of the sampler, and the record that is kept of it."""

from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.models.base import Stretch
from perla_dash.models.boundaries.sampler.covariance import update_links, update_spatial
from perla_dash.models.boundaries.sampler.latents import fill_likelihoods, update_latents
from perla_dash.models.boundaries.sampler.levels import (
    draw_suppressed,
    log_likelihood,
    split_or_merge,
    update_atoms,
    update_coefficients,
)
from perla_dash.models.boundaries.sampler.problem import Problem
from perla_dash.models.boundaries.sampler.shift import shift_intercepts
from perla_dash.models.boundaries.sampler.state import State
from perla_dash.models.boundaries.sampler.transplant import transplant
from perla_dash.models.boundaries.sampler.warps import reflect_axis, warp_axis
from perla_dash.models.quantities import Draws


class Effort(NamedTuple):
    """How many of each move an iteration makes."""

    sweeps: int = 2
    shifts: int = 50
    splits: int = 12
    transplants: int = 2
    warps: int = 8
    reflections: int = 6


EFFORT = Effort()


@compiled
def iterate(
    problem: Problem, state: State, rng: np.random.Generator, iterations: int, effort: Effort
) -> float:
    """Run the chain on, and return the log-likelihood at the end."""
    data, structure, priors, _ = problem
    partition, regression, field = state
    dag, kind, concentration = structure.dag, structure.graph.kind, priors.concentration
    order = data.by_information
    likelihoods = np.empty((len(order), len(dag.order), problem.atoms))
    for _ in range(iterations):
        update_spatial(structure, priors, field, partition.latents, rng)
        update_links(structure, priors, field, partition.latents, rng)
        for outcome in range(len(order)):
            fill_likelihoods(data, regression, partition.atoms, outcome, likelihoods[outcome])
        for _ in range(effort.sweeps):
            jointly = len(order) > 1 and rng.random() < 0.8
            update_latents(structure, field, partition, likelihoods, order, jointly, rng)
        shift_intercepts(data, structure, priors, state, effort.shifts, rng)
        draw_suppressed(data, regression, partition, rng)
        for _ in range(effort.splits):
            split_or_merge(data.poisson, concentration, regression, partition, rng)
        for _ in range(effort.transplants):
            transplant(data, structure, priors, state, rng)
        update_atoms(data.poisson, priors, regression, partition, rng)
        update_coefficients(data, priors, regression, partition, rng)
        warp_axis(dag, kind, concentration, field, partition, effort.warps, rng)
        reflect_axis(structure, priors, field, partition, effort.reflections, rng)
    return log_likelihood(data, regression, partition)


def advance(problem: Problem, state: State, rng: np.random.Generator, stretch: Stretch) -> Draws:
    """Run a stretch. Labels come back as areas x outcomes, in the order of the map."""
    partition, regression, field = state
    watched = {
        "labels": partition.labels,
        "atoms": partition.atoms,
        "atom_precision": partition.atom_precision.reshape(()),
        "coefficients": regression.coefficients,
        "noise_precision": regression.noise_precisions,
        "rho": field.rho,
        "eta": field.eta,
        "links": field.links,
    }
    draws = {
        name: np.empty((stretch.draws, *now.shape), now.dtype) for name, now in watched.items()
    }
    draws["log_likelihood"] = np.empty(stretch.draws)
    for draw in range(stretch.draws):
        draws["log_likelihood"][draw] = iterate(problem, state, rng, stretch.thin, EFFORT)
        for name, now in watched.items():
            draws[name][draw] = now
    ranks = np.argsort(problem.structure.dag.order)
    draws["labels"] = np.ascontiguousarray(draws["labels"].transpose(0, 2, 1)[:, ranks])
    return draws
