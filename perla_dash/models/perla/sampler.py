"""PERLA's Markov chain: the order of its steps, and what is recorded."""

from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.models.base import Draws, Stretch
from perla_dash.models.perla.allocation import cluster_log_densities, draw_labels, draw_missing
from perla_dash.models.perla.regression import (
    adjust,
    draw_effects,
    draw_means,
    draw_precision,
    draw_shrinkage,
)
from perla_dash.models.perla.starts import dispersed
from perla_dash.models.perla.state import Parameters, Problem
from perla_dash.models.perla.sticks import (
    choices,
    draw_smoothness_and_field,
    draw_tau,
    draw_weights,
    relax_field,
)


class State(NamedTuple):
    """What a chain remembers."""

    current: Parameters


def start(problem: Problem, rng: np.random.Generator) -> State:
    """A chain at a dispersed point."""
    return State(dispersed(problem, rng))


def advance(problem: Problem, state: State, rng: np.random.Generator, stretch: Stretch) -> Draws:
    """Run a stretch and return every `thin`-th state."""
    mixture, shrinkage, sticks = state.current
    sources = {
        "labels": mixture.labels,
        "means": mixture.means,
        "effects": mixture.effects,
        "precision": mixture.precision,
        "log_densities": mixture.log_densities,
        "phi": shrinkage.overall,
        "delta": shrinkage.by_cluster,
        "zeta": shrinkage.by_outcome,
        "gamma": shrinkage.by_pair,
        "rho": sticks.rho,
        "tau": sticks.tau,
    }
    narrow = {"labels": np.int8, "log_densities": np.float32}
    draws = {
        name: np.empty((stretch.draws, *source.shape), narrow.get(name, float))
        for name, source in sources.items()
    }
    for draw in range(stretch.draws):
        first = stretch.done + draw * stretch.thin
        iterate(rng, problem, state.current, first, first + stretch.thin)
        for name, source in sources.items():
            draws[name][draw] = source
    draws["effects"] = problem.data.rotation @ draws["effects"]
    return draws


@compiled
def iterate(
    rng: np.random.Generator, problem: Problem, parameters: Parameters, first: int, last: int
) -> None:
    """Make the iterations numbered from `first` up to `last`."""
    data, neighbours, priors = problem.data, problem.neighbours, problem.priors
    mixture, shrinkage, sticks = parameters
    learnt = priors.rho_a > 0.0 or priors.tau_shape > 0.0
    block_period = int(4 * problem.factor_cost)
    for iteration in range(first, last):
        for stick in range(len(sticks.fields)):
            halves = choices(mixture.labels, stick)
            weights = draw_weights(rng, halves, sticks.fields[stick])
            if learnt and (iteration + stick) % block_period == 0:
                draw_smoothness_and_field(
                    rng,
                    problem.pattern,
                    neighbours.diagonal,
                    priors,
                    halves,
                    weights,
                    sticks,
                    stick,
                )
            else:
                relax_field(rng, neighbours, halves, weights, sticks, stick)
            if priors.tau_shape > 0.0:
                draw_tau(rng, neighbours, priors, sticks, stick)
        draw_effects(rng, data.design, mixture, priors)
        adjusted = adjust(mixture.response, data.design, mixture.effects)
        draw_means(rng, adjusted, mixture, shrinkage)
        draw_shrinkage(rng, mixture.means, shrinkage, priors)
        draw_precision(rng, adjusted, mixture, priors)
        draw_labels(rng, cluster_log_densities(data, adjusted, mixture), sticks.fields, mixture)
        draw_missing(rng, data, adjusted, mixture)
