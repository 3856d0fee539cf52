"""One iteration of the count model, and the loop that records draws."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.linalg import copy_into
from perla_dash.mcmc.partitions.conjugate import empty_guide
from perla_dash.mcmc.partitions.moves import Workspace, workspace
from perla_dash.models.base import Stretch
from perla_dash.models.temporal_ppm.counts.sampler import areas, clusters, means, scatter, tuning
from perla_dash.models.temporal_ppm.counts.sampler.state import (
    CountProblem,
    CountState,
    Room,
    empty_room,
)


class Record(NamedTuple):
    """The stored draws. Per-area arrays need no relabelling."""

    labels: np.ndarray
    coefficients: np.ndarray
    """Areas x outcomes x terms."""
    centres: np.ndarray
    slopes: np.ndarray
    scatter: np.ndarray
    """Outcomes x terms; the last is a variance."""
    log_likelihood: np.ndarray


@compiled
def _run(
    rng: np.random.Generator,
    problem: CountProblem,
    state: CountState,
    room: Room,
    work: Workspace,
    record: Record,
    stretch: Stretch,
    first: int,
    last: int,
) -> None:
    """Iterations `first` + 1 to `last` of a stretch."""
    outcomes = range(len(state.population.centres))
    for count in range(first + 1, last + 1):
        done = stretch.done + count
        adapting = done <= stretch.warmup
        rate = adapting / math.sqrt(done)
        areas.update_series(rng, problem, state, room, rate)
        for outcome in outcomes:
            means.weigh_quadratics(state, room, outcome)
        clusters.set_guide(problem, state, room, work)
        clusters.update_labels(rng, problem, state, room, work)
        clusters.regroup(rng, problem, state, room, work)
        for outcome in outcomes:
            means.move_means(rng, problem, state, room, outcome, rate)
            scatter.move_scatter(rng, problem, state, room, outcome)
            means.draw_means(rng, problem, state, room, outcome)
            scatter.draw_scatter(rng, problem, state, room, outcome)
        if adapting:
            tuning.add_up(state.series, state.tuning)
        draw = (count - 1) // stretch.thin
        copy_into(state.partition.labels, record.labels[draw])
        copy_into(state.series.values, record.coefficients[draw])
        copy_into(state.population.centres, record.centres[draw])
        copy_into(state.population.slopes, record.slopes[draw])
        copy_into(state.population.scatter, record.scatter[draw])
        record.log_likelihood[draw] = state.series.fits.sum()


def advance(
    problem: CountProblem, state: CountState, rng: np.random.Generator, stretch: Stretch
) -> dict[str, np.ndarray]:
    """Make a stretch of iterations."""
    shape, draws = state.series.values.shape, stretch.draws
    record = Record(
        np.empty((draws, shape[0]), np.int16),
        np.empty((draws, *shape), np.float32),
        np.empty((draws, *shape[1:])),
        np.empty((draws, *shape[1:])),
        np.empty((draws, *shape[1:])),
        np.empty(draws),
    )
    guide = empty_guide(shape[1], state.partition.parameters.shape[2] - 1)
    work = workspace(problem.cohesion, state.partition, guide)
    room, first, total = empty_room(problem, state), 0, draws * stretch.thin
    for done, count in tuning.renewals(stretch.warmup, shape[2]):
        if 0 < done - stretch.done <= total:
            _run(rng, problem, state, room, work, record, stretch, first, done - stretch.done)
            tuning.renew(state.tuning, count)
            first = done - stretch.done
    _run(rng, problem, state, room, work, record, stretch, first, total)
    return record._asdict()
