"""Adaptive parallel tempering for a few continuous parameters.

Rung l targets prior x likelihood ** betas[l]. Its proposals are differences between its own
earlier states (ter Braak and Vrugt 2008), which take the posterior's shape and, at full length,
jump between its modes. The archive of states, the step sizes and the ladder adapt in warm-up only.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.random import accepts

_ARCHIVE = 400
_SWAP_TARGET = 0.3
_STEP_TARGET = 0.25
_JUMP_SHARE = 0.15
_COLDEST_TO_HOTTEST = 1e4
_TRIED, _ACCEPTED = range(2)


class Ladder(NamedTuple):
    """Replicas from cold to hot. `swaps` counts the tried and the accepted, after warm-up."""

    positions: np.ndarray
    log_likelihoods: np.ndarray
    log_priors: np.ndarray
    betas: np.ndarray
    log_gaps: np.ndarray
    log_steps: np.ndarray
    archive: np.ndarray
    swaps: np.ndarray


def new_ladder(
    rng: np.random.Generator, positions: np.ndarray, spreads: np.ndarray, blocks: int
) -> Ladder:
    """Start at `positions` (rungs x parameters), with first steps of about `spreads`."""
    rungs, size = positions.shape
    return Ladder(
        positions,
        np.zeros(rungs),
        np.zeros(rungs),
        0.5 ** np.arange(rungs),
        np.full(rungs - 1, math.log(math.log(2))),
        np.zeros((rungs, blocks)),
        positions[:, None] + spreads * rng.standard_normal((rungs, _ARCHIVE, size)),
        np.zeros((2, rungs - 1)),
    )


@compiled
def propose(
    rng: np.random.Generator,
    position: np.ndarray,
    archive: np.ndarray,
    moved: np.ndarray,
    log_step: float,
    proposal: np.ndarray,
) -> bool:
    """Write a symmetric proposal for the parameters in `moved`. Returns whether it is a jump."""
    first, second = int(rng.random() * len(archive)), int(rng.random() * len(archive))
    jump = rng.random() < _JUMP_SHARE
    length = 1.0 if jump else math.exp(log_step) * (0.2 + 1.6 * rng.random())
    for index in range(len(position)):
        proposal[index] = position[index]
        if moved[index]:
            proposal[index] += length * (archive[first, index] - archive[second, index])
            proposal[index] += 1e-6 * (rng.random() - 0.5)  # reaches beyond the archive's lattice
    return jump


@compiled
def tuned_step(log_step: float, accepted: bool, done: int) -> float:
    """A Robbins-Monro step towards the target acceptance."""
    return min(log_step + (accepted - _STEP_TARGET) * 2 / math.sqrt(done + 20), 0.5)


@compiled
def remember(rng: np.random.Generator, ladder: Ladder, done: int) -> None:
    """Overwrite a random archived state, ever less often, so that early ones are forgotten."""
    if rng.random() * done < 5 * _ARCHIVE:
        slot = int(rng.random() * _ARCHIVE)
        for rung in range(len(ladder.positions)):
            for index in range(ladder.positions.shape[1]):
                ladder.archive[rung, slot, index] = ladder.positions[rung, index]


@compiled
def swap(rng: np.random.Generator, ladder: Ladder, heat: float, done: int, adapt: bool) -> None:
    """Offer to exchange the even pairs of rungs, or next time the odd ones (Syed et al. 2022).

    Rungs l and l + 1 swap with probability (L[l + 1] / L[l]) ** (beta[l] - beta[l + 1]). `heat`
    multiplies every beta while annealing. Adapting widens the gaps that swap too easily.
    """
    positions, betas = ladder.positions, ladder.betas
    fits, priors = ladder.log_likelihoods, ladder.log_priors
    for cold in range(done % 2, len(betas) - 1, 2):
        hot = cold + 1
        log_ratio = heat * (betas[cold] - betas[hot]) * (fits[hot] - fits[cold])
        accepted = accepts(rng, log_ratio)
        if accepted:
            fits[cold], fits[hot] = fits[hot], fits[cold]
            priors[cold], priors[hot] = priors[hot], priors[cold]
            for index in range(positions.shape[1]):
                held = positions[cold, index]
                positions[cold, index], positions[hot, index] = positions[hot, index], held
        if adapt:
            gap = ladder.log_gaps[cold] + (accepted - _SWAP_TARGET) * 0.5 / math.sqrt(done + 20)
            widest = math.log(math.log(_COLDEST_TO_HOTTEST) / (len(betas) - 1))
            ladder.log_gaps[cold] = min(max(gap, -2.0), widest)
        else:
            ladder.swaps[_TRIED, cold] += 1
            ladder.swaps[_ACCEPTED, cold] += accepted
    if adapt:
        for cold in range(len(betas) - 1):
            betas[cold + 1] = betas[cold] * math.exp(-math.exp(ladder.log_gaps[cold]))


@compiled
def swap_rate(ladder: Ladder, cold: int) -> float:
    """The share of a rung's offers to the next that were accepted, since warm-up."""
    return ladder.swaps[_ACCEPTED, cold] / max(ladder.swaps[_TRIED, cold], 1.0)
