"""PERLA's Markov chain: the order of its steps, its warm-up, and what is recorded."""

from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.models.base import Draws, Stretch
from perla_dash.models.perla import search
from perla_dash.models.perla.allocation import cluster_log_densities, draw_labels, draw_missing
from perla_dash.models.perla.jumps import Atlas, continuous_parts, jump
from perla_dash.models.perla.regression import (
    adjust,
    draw_effects,
    draw_means_and_shrinkage,
    draw_precision,
)
from perla_dash.models.perla.starts import dispersed, settle
from perla_dash.models.perla.state import Parameters, Problem, named_parts
from perla_dash.models.perla.sticks import (
    choices,
    draw_smoothness_and_field,
    draw_tau,
    draw_weights,
    relax_field,
    rescale_field,
)

_SHORTEST_TRIAL = 15
_JUMP_SPACING = 20
"""Sweeps between jumps, for each unit of `factor_cost`: jumps then take about half of the time."""


class State(NamedTuple):
    """What a chain remembers."""

    current: Parameters
    trials: search.Trials
    atlas: Atlas


class Record(NamedTuple):
    """Room for the draws of a stretch."""

    done: int
    thin: int
    parameters: np.ndarray
    labels: np.ndarray
    log_densities: np.ndarray


class Leg(NamedTuple):
    """Consecutive iterations that follow one rule."""

    first: int
    last: int
    jump_period: int
    """Iterations between jumps, or 0 for none."""
    moments: np.ndarray
    """Where to add up powers of the parameters; it has no rows if they are not wanted."""


def start(problem: Problem, rng: np.random.Generator) -> State:
    """A chain at a dispersed point."""
    current = settle(problem, dispersed(problem, rng), rng)
    width = sum(part.size for part in continuous_parts(current))
    return State(current, *search.blank(current, width))


def advance(problem: Problem, state: State, rng: np.random.Generator, stretch: Stretch) -> Draws:
    """Run a stretch and return every `thin`-th state."""
    areas, width = len(problem.data.values), state.trials.moments.shape[2]
    record = Record(
        int(stretch.done),
        int(stretch.thin),
        np.empty((stretch.draws, width)),
        np.empty((stretch.draws, areas), np.int8),
        np.empty((stretch.draws, areas), np.float32),
    )
    length = stretch.warmup // (search.TRIALS + 2)
    if length < _SHORTEST_TRIAL or problem.clusters == 1:
        length = 0
    done, end = record.done, record.done + int(stretch.draws) * record.thin
    while done < end:
        leg = _next_leg(problem, state, done, end, int(length))
        _run(rng, problem, state.atlas, state.current, leg, record)
        done = leg.last
        if done <= search.TRIALS * length and done % length == 0:
            _end_trial(problem, state, rng, done // length - 1)
    draws = named_parts(problem, record.parameters)
    draws["effects"] = problem.data.rotation @ draws["effects"]
    return draws | {"labels": record.labels, "log_densities": record.log_densities}


def _next_leg(problem: Problem, state: State, done: int, end: int, length: int) -> Leg:
    """A trial settles in its first third, often trying other orders, and is measured after."""
    period, unmeasured = round(_JUMP_SPACING * problem.factor_cost), state.trials.moments[0, :0]
    if done >= search.TRIALS * length:
        return Leg(done, end, period, unmeasured)
    trial = done // length
    settled = trial * length + length // 3
    if done >= settled:
        return Leg(done, min(end, (trial + 1) * length), 0, state.trials.moments[trial])
    period = 0 if search.explores_order(problem, trial) else period // 3
    return Leg(done, min(end, settled), period, unmeasured)


def _end_trial(problem: Problem, state: State, rng: np.random.Generator, trial: int) -> None:
    current, trials, atlas = state
    trials.scores[trial] = search.score(problem, trials.moments[trial])
    if trial + 1 < search.TRIALS:
        restart = search.next_start(problem, trials, trial + 1, rng)
    else:
        restart = search.conclude(problem, trials, atlas, rng)
    for group, new_group in zip(current, settle(problem, restart, rng), strict=True):
        for array, new in zip(group, new_group, strict=True):  # type: ignore[call-overload]
            array[:] = new


@compiled
def _run(
    rng: np.random.Generator,
    problem: Problem,
    atlas: Atlas,
    current: Parameters,
    leg: Leg,
    record: Record,
) -> None:
    data, priors, (mixture, shrinkage, sticks) = problem.data, problem.priors, current
    reorder = problem.clusters > 2
    jumps = leg.jump_period > 0 and (reorder or atlas.size[0] > 2)
    for iteration in range(leg.first, leg.last):
        _draw_sticks(rng, problem, current, iteration)
        draw_effects(rng, data.design, mixture, priors)
        adjusted = adjust(mixture.response, data.design, mixture.effects)
        draw_means_and_shrinkage(rng, adjusted, mixture, shrinkage, priors)
        draw_precision(rng, adjusted, mixture, priors)
        if jumps and (iteration + 1) % leg.jump_period == 0:
            jump(rng, problem, atlas, current, reorder)
            adjusted = adjust(mixture.response, data.design, mixture.effects)
        draw_labels(rng, cluster_log_densities(data, adjusted, mixture), sticks.fields, mixture)
        draw_missing(rng, data, adjusted, mixture)
        _note(current, leg.moments, record, iteration + 1 - record.done)


@compiled
def _draw_sticks(
    rng: np.random.Generator, problem: Problem, current: Parameters, iteration: int
) -> None:
    neighbours, priors, sticks = problem.neighbours, problem.priors, current.sticks
    learnt = priors.rho_a > 0.0 or priors.tau_shape > 0.0
    block_period = int(5 * problem.factor_cost)
    for stick in range(len(sticks.fields)):
        halves = choices(current.mixture.labels, stick)
        weights = draw_weights(rng, halves, sticks.fields[stick])
        if learnt and (iteration + stick) % block_period == 0:
            draw_smoothness_and_field(
                rng, problem.pattern, neighbours.diagonal, priors, halves, weights, sticks, stick
            )
        else:
            relax_field(rng, neighbours, halves, weights, sticks, stick)
        if priors.tau_shape > 0.0:
            draw_tau(rng, neighbours, priors, sticks, stick)
            rescale_field(rng, priors, halves, sticks, stick)


@compiled
def _note(current: Parameters, moments: np.ndarray, record: Record, made: int) -> None:
    """Add the state to `moments`, and to `record` if it is the `thin`-th since the last."""
    kept, draw, place = made % record.thin == 0, made // record.thin - 1, 0
    for part in continuous_parts(current):
        for value in part:
            for power in range(len(moments)):
                moments[power, place] += value**power
            if kept:
                record.parameters[draw, place] = value
            place += 1
    if kept:
        for area in range(record.labels.shape[1]):
            record.labels[draw, area] = current.mixture.labels[area]
            record.log_densities[draw, area] = current.mixture.log_densities[area]
