"""The search for modes that fills most of a chain's warm-up.

A chain makes a series of short trials: from dispersed starts at first, then from its best trial
so far with two clusters exchanged or one replaced. It keeps the distinct good ones as the atlas
of its later jumps and carries on from one of them. Chains share nothing, so their agreement still
tests the whole procedure.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from perla_dash.models.perla.jumps import Atlas
from perla_dash.models.perla.laplace import approximate, log_weight
from perla_dash.models.perla.starts import assemble, dispersed, far_area
from perla_dash.models.perla.state import Parameters, Problem, named_parts
from perla_dash.models.perla.sticks import factorise_field

TRIALS = 18
_DISPERSED = 6
_MOST_MODES = 6
_NEGLIGIBLE = 14.0
"""A mode whose score is this far below the best is left out of the atlas."""
_SAME = 1.0
"""Trials whose means differ by less than this mean square, in standard deviations, are one mode."""


class Trials(NamedTuple):
    """For each trial, moments of the parameters laid end to end, and a score."""

    moments: np.ndarray
    """Trials x powers 0, 1 and 2 x parameters: sums over the trial's later iterations."""
    scores: np.ndarray


def blank(parameters: Parameters, width: int) -> tuple[Trials, Atlas]:
    """No trials and no modes yet, for `width` parameters."""
    _, _, means, effects, precision, _ = parameters.mixture
    tables = (np.zeros((2 * _MOST_MODES, *x.shape)) for x in (means, means, effects, precision))
    trials = Trials(np.zeros((TRIALS, 3, width)), np.full(TRIALS, -np.inf))
    return trials, Atlas(np.zeros(1, np.int64), *tables)


def explores_order(problem: Problem, trial: int) -> bool:
    """Whether a trial examines one given order of the sticks, rather than seeking a good one."""
    return problem.clusters > 2 and trial >= _DISPERSED and trial % 2 == 1


def score(problem: Problem, moments: np.ndarray) -> float:
    """Laplace's estimate of the log posterior density at a trial's mean, the fields integrated out.

    The priors on means and effects, which differ little between modes, are left out.
    """
    centre, priors = _centre(problem, moments), problem.priors
    approximation = approximate(problem, centre)
    (fields, rhos, taus), precision = centre.sticks, centre.mixture.precision
    fields[:] = approximation.modes
    result = log_weight(problem, centre, approximation)
    degrees, factor = problem.neighbours.diagonal, np.zeros(len(problem.pattern.areas))
    for rho, tau in zip(rhos, taus, strict=True):
        result += factorise_field(problem.pattern, degrees, 0 * degrees, rho, tau, factor)
    result += priors.covariance_freedom * np.linalg.slogdet(precision)[1] / 2
    result -= priors.covariance_scale * np.trace(precision) / 2
    return result if np.isfinite(result) else -1e300


def next_start(
    problem: Problem, trials: Trials, trial: int, rng: np.random.Generator
) -> Parameters:
    """Where trial number `trial` begins."""
    if trial < _DISPERSED or problem.clusters < 3:
        return dispersed(problem, rng)
    best = _centre(problem, trials.moments[trials.scores.argmax()])
    means = best.mixture.means
    pairs = sorted(combinations(range(len(means)), 2), key=lambda pair: pair[1] - pair[0])
    if explores_order(problem, trial):
        pairs.remove((len(means) - 2, len(means) - 1))
        first, second = pairs[(trial - _DISPERSED) // 2 % len(pairs)]
        means[[first, second]] = means[[second, first]]
        return best
    gaps = np.array([means[first] - means[second] for first, second in pairs])
    closeness = 1 / (np.sum(gaps @ best.mixture.precision * gaps, axis=1) + 1e-6)
    replaced = rng.choice(pairs[rng.choice(len(pairs), p=closeness / closeness.sum())])
    others = np.delete(means, replaced, axis=0)
    means[replaced] = far_area(problem.data, best.mixture.effects, others, rng)
    return best


def conclude(
    problem: Problem, trials: Trials, atlas: Atlas, rng: np.random.Generator
) -> Parameters:
    """Fill the atlas, and choose a mode to go on from in proportion to its estimated mass."""
    modes: list[np.ndarray] = []
    scores = []
    for trial in np.argsort(-trials.scores, kind="stable"):
        if trials.scores[trial] < trials.scores.max() - _NEGLIGIBLE:
            break
        twins = _twins(problem, trials.moments[trial])
        same = ((m, t) for m in modes for t in twins if _separation(problem, m, t) < _SAME)
        if match := next(same, None):
            np.add(*match, out=match[0])
        elif len(modes) < _MOST_MODES:
            modes.append(twins[0])
            scores.append(trials.scores[trial])
    atlas.size[0] = 2 * len(modes)
    for entry, moments in enumerate(twin for mode in modes for twin in _twins(problem, mode)):
        mixture = _centre(problem, moments).mixture
        atlas.means[entry], atlas.spreads[entry] = mixture.means, _spreads(problem, moments)
        atlas.effects[entry] = mixture.effects
        atlas.roots[entry] = np.linalg.cholesky(mixture.precision)
    return _centre(problem, modes[rng.choice(len(modes), p=softmax(scores))])


def _centre(problem: Problem, moments: np.ndarray) -> Parameters:
    parts = named_parts(problem, moments[1] / moments[0])
    if not problem.priors.rho_a:
        parts["rho"][:] = problem.priors.rho
    if not problem.priors.tau_shape:
        parts["tau"][:] = problem.priors.tau
    return assemble(problem, *(parts[x] for x in ("means", "effects", "precision", "rho", "tau")))


def _spreads(problem: Problem, moments: np.ndarray) -> np.ndarray:
    count, total, squares = named_parts(problem, moments)["means"]
    return np.sqrt(np.maximum(squares / count - (total / count) ** 2, 1e-20))


def _twins(problem: Problem, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copies of a trial's moments: as they are, and with the last two clusters exchanged."""
    twin = moments.copy()
    means = named_parts(problem, twin)["means"]
    means[:, -2:] = means[:, -2:][:, ::-1].copy()
    return moments.copy(), twin


def _separation(problem: Problem, first: np.ndarray, second: np.ndarray) -> float:
    gaps = named_parts(problem, first[1] / first[0] - second[1] / second[0])["means"]
    return np.mean(gaps**2 / (_spreads(problem, first) ** 2 + _spreads(problem, second) ** 2))
