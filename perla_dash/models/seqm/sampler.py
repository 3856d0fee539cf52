"""SEQM's sampler: adaptive parallel tempering on the positions of `problem.py`."""

import math

import numpy as np

from perla_dash.mcmc import tempering
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.mcmc.tempering import Ladder
from perla_dash.models.base import Stretch
from perla_dash.models.quantities import Draws
from perla_dash.models.seqm.likelihood import (
    ORIGIN,
    Phones,
    log_likelihood,
)
from perla_dash.models.seqm.problem import Priors, Problem, prior_position, unfold

_BLOCKS = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 1, 1],
        [1, 1, 1, 1, 1, 1, 1, 1, 0],
        [1, 1, 1, 1, 0, 0, 1, 0, 0],
        [1, 1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 1, 1, 1, 0, 1, 0],
        [0, 0, 0, 0, 1, 0, 0, 0, 1],
        [0, 0, 1, 0, 0, 0, 1, 0, 0],
    ],
    dtype=np.bool_,
)
_COLD_STEPS = 4
_ANNEALED_SHARE = 0.4
_FIRST_SPREADS = np.array([0.2, 0.2, 0.4, 2.0, 1.5, 1.0, 0.1, 1.0, 1.0])


def start(problem: Problem, rng: np.random.Generator) -> Ladder:
    """Each rung from the prior, but timed so that its waves arrive with the triggers."""
    positions, quake = (
        np.array([prior_position(problem, rng) for _ in range(problem.rungs)]),
        np.empty(9),
    )
    for position in positions:
        timed = position.copy()
        timed[ORIGIN] = problem.burst - problem.phones.delay + rng.normal(0, 2)
        if unfold(timed, problem.priors, problem.phones.centre, quake) > -np.inf:
            position[:] = timed
    return tempering.new_ladder(rng, positions, _FIRST_SPREADS, len(_BLOCKS))


def advance(problem: Problem, ladder: Ladder, rng: np.random.Generator, stretch: Stretch) -> Draws:
    """Run a stretch."""
    rows = np.empty((stretch.draws, 10 + 2 * problem.rungs - 1))
    _run(rng, problem.phones, problem.priors, ladder, stretch, rows)
    quake, fit, betas, rates = np.split(rows, [9, 10, 10 + problem.rungs], axis=1)
    return {
        "quake": quake,
        "log_likelihood": fit[:, 0],
        "betas": betas.astype(np.float32),
        "swap_rates": rates.astype(np.float32),
    }


@compiled
def _run(
    rng: np.random.Generator,
    phones: Phones,
    priors: Priors,
    ladder: Ladder,
    stretch: Stretch,
    rows: np.ndarray,
) -> None:
    quake, proposal, rungs = np.empty(9), np.empty(9), len(ladder.betas)
    for rung in range(rungs):
        ladder.log_priors[rung] = unfold(ladder.positions[rung], priors, phones.centre, quake)
        ladder.log_likelihoods[rung] = log_likelihood(phones, quake)
    done = stretch.done
    for draw in range(stretch.draws):
        for _ in range(stretch.thin):
            adapt = done < stretch.warmup
            # Annealing starts where all the triggers together weigh as much as two.
            left = max(0.0, 1 - done / (_ANNEALED_SHARE * stretch.warmup)) if adapt else 0.0
            heat = (2 / (2 + len(phones.triggers))) ** left
            _walk(rng, phones, priors, ladder, heat, done if adapt else -1, proposal, quake)
            tempering.swap(rng, ladder, heat, done, adapt)
            if adapt:
                tempering.remember(rng, ladder, done)
            done += 1
        row = rows[draw]
        unfold(ladder.positions[0], priors, phones.centre, row)
        row[9] = ladder.log_likelihoods[0]
        for rung in range(rungs):
            row[10 + rung] = ladder.betas[rung]
        for rung in range(rungs - 1):
            row[10 + rungs + rung] = ladder.swaps[1, rung] / max(ladder.swaps[0, rung], 1.0)


@compiled
def _walk(
    rng: np.random.Generator,
    phones: Phones,
    priors: Priors,
    ladder: Ladder,
    heat: float,
    adapted: int,
    proposal: np.ndarray,
    quake: np.ndarray,
) -> None:
    """Metropolis steps on random blocks, for prior x likelihood ** (heat x beta) on each rung.

    Colder rungs take more. Step sizes are tuned unless `adapted`, the iteration, is negative.
    """
    fits, log_priors, log_steps, centre = (
        ladder.log_likelihoods,
        ladder.log_priors,
        ladder.log_steps,
        phones.centre,
    )
    for rung in range(len(fits)):
        position, archive, beta = (
            ladder.positions[rung],
            ladder.archive[rung],
            heat * ladder.betas[rung],
        )
        for _ in range(max(_COLD_STEPS - rung, 1)):
            block = int(rng.random() * len(_BLOCKS))
            jump = tempering.propose(
                rng, position, archive, _BLOCKS[block], log_steps[rung, block], proposal
            )
            log_prior = unfold(proposal, priors, centre, quake)
            fit = log_likelihood(phones, quake) if log_prior > -math.inf else -math.inf
            accepted = accepts(rng, log_prior - log_priors[rung] + beta * (fit - fits[rung]))
            if accepted:
                fits[rung], log_priors[rung] = fit, log_prior
                for index in range(len(position)):
                    position[index] = proposal[index]
            if adapted >= 0 and not jump:
                log_steps[rung, block] = tempering.tuned_step(
                    log_steps[rung, block], accepted, adapted
                )
