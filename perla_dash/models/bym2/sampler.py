"""BYM2's sampler.

Each count has a Gaussian stand-in, under which the effects are an exact linear map of white noise
(`transport`). The chain's state is that noise and the variances, with density

    prior x Gaussian marginal likelihood x N(noise) x likelihood / stand-in.

The last factor is nearly constant, so the variances move almost as if the effects were integrated
out, and the noise is almost redrawn, however large the map.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from perla_dash.mcmc import linalg
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.random import accepts
from perla_dash.models.base import Draws, Stretch
from perla_dash.models.bym2.cells import Cells, expand, mismatch
from perla_dash.models.bym2.problem import Priors, Problem
from perla_dash.models.bym2.structure import Structure
from perla_dash.models.bym2.transport import Transport, build, empty_transport, pull_back, push
from perla_dash.models.bym2.variances import fold, unfold
from perla_dash.models.scratch import Scratch

_TAIL_FREEDOM = 4.0
_INDEPENDENT_SHARE = 0.8
_REDRAWN_SHARE, _SPLIT_SD = 0.5, 4.5
_MOST_LEAPS = 12


class State(NamedTuple):
    """Each array has an axis of outcomes first, until `advance` takes one outcome's part."""

    variances: np.ndarray
    """See the module `variances`."""
    noise: np.ndarray
    weights: np.ndarray
    pulls: np.ndarray
    centres: np.ndarray
    """A running mean of the linear predictor, where the stand-ins are matched."""
    proposal: np.ndarray
    """A running mean of `variances` in the last row, under their running covariance."""
    log_step: np.ndarray
    scratch: Scratch | None
    """Holds `Workshop`."""


class Workshop(NamedTuple):
    """A transport for each outcome's present variances, and a spare one for proposals."""

    transports: Transport
    rooms: np.ndarray
    """Which of the transports is each outcome's; the last is the spare."""
    marginals: np.ndarray
    """NaN until an outcome's transport has been built."""


def start(problem: Problem, rng: np.random.Generator) -> State:
    """Variances from near their priors, and stand-ins matched at lightly smoothed raw risks."""
    outcomes, (coefficients, areas) = len(problem.cells), problem.design.shape
    priors, gaussian = problem.priors, problem.cells[0].gaussian
    sds = np.minimum(rng.gamma(2, 0.5, (outcomes, 2)) / [priors.sd_rate, priors.noise_rate], 3)
    variances = np.array(
        [fold(priors, sd, rng.beta(2, 2), noise_sd, gaussian) for sd, noise_sd in sds]
    )
    proposal = np.array([np.r_[0.3 * np.eye(3), [row]] for row in variances])
    weights, pulls, centres = np.zeros((3, outcomes, areas))
    for j, cells in enumerate(problem.cells):
        if not cells.gaussian:
            expected = cells.sizes / (1 + np.exp(-cells.offsets)) if cells.binomial else cells.sizes
            centres[j] = np.log(((cells.lower + cells.upper) / 2 + 2) / (expected + 2))
            expand(cells, centres[j], weights[j], pulls[j])
    noise = rng.standard_normal((outcomes, 2 * areas + coefficients))
    log_step = np.full((outcomes, 1), -0.5)
    return State(variances, noise, weights, pulls, centres, proposal, log_step, Scratch())


def advance(problem: Problem, state: State, rng: np.random.Generator, stretch: Stretch) -> Draws:
    """Run a stretch. Outcomes take turns within an iteration, so slicing changes nothing."""
    outcomes, (coefficients, areas) = len(problem.cells), problem.design.shape
    linear = np.empty((stretch.draws, outcomes, areas), np.float32)
    globals_ = np.empty((stretch.draws, outcomes, 4 + coefficients))
    assert state.scratch is not None
    workshop = state.scratch.take(problem, stretch.done) or _empty_workshop(problem)
    data = np.array([cells[:4] for cells in problem.cells])
    first = problem.cells[0]
    _run(
        rng,
        problem.structure,
        problem.design,
        problem.priors,
        data,
        first.binomial,
        first.gaussian,
        state._replace(scratch=None),
        workshop,
        stretch,
        linear,
        globals_,
    )
    state.scratch.keep(problem, stretch.done + stretch.draws * stretch.thin, workshop)
    sds, shares, noise_sds, fits = np.moveaxis(globals_[:, :, :4], 2, 0)
    return {
        "linear": linear,
        "sd": sds,
        "spatial_share": shares,
        "noise_sd": noise_sds,
        "fit": fits,
        "coefficients": globals_[:, :, 4:],
    }


def _empty_workshop(problem: Problem) -> Workshop:
    outcomes, one = len(problem.cells), empty_transport(problem.structure, len(problem.design))
    transports = Transport(*(np.zeros((outcomes + 1, *array.shape)) for array in one))
    return Workshop(transports, np.arange(outcomes + 1), np.full(outcomes, np.nan))


@compiled
def _room(transports: Transport, index: Any) -> Transport:
    factor, by_area, residuals, effect_factor, effect_means = transports
    return Transport(
        factor[index], by_area[index], residuals[index], effect_factor[index], effect_means[index]
    )


@compiled
def _run(
    rng: np.random.Generator,
    structure: Structure,
    design: np.ndarray,
    priors: Priors,
    data: np.ndarray,
    binomial: bool,
    gaussian: bool,
    state: State,
    workshop: Workshop,
    stretch: Stretch,
    linear_draws: np.ndarray,
    global_draws: np.ndarray,
) -> None:
    outcomes, areas = state.centres.shape
    transports, rooms, marginals = workshop
    linear, slopes, effects, proposed = (
        np.zeros(areas),
        np.zeros(areas),
        np.zeros(len(design)),
        np.zeros(3),
    )
    for step in range(stretch.draws * stretch.thin):
        done = stretch.done + step
        for j in range(outcomes):
            cells = Cells(data[j, 0], data[j, 1], data[j, 2], data[j, 3], binomial, gaussian)
            variances, noise, weights, pulls = (
                state.variances[j],
                state.noise[j],
                state.weights[j],
                state.pulls[j],
            )
            here, spare = _room(transports, rooms[j]), _room(transports, rooms[outcomes])
            rematch = (
                not gaussian
                and 0 < done < 0.8 * stretch.warmup
                and done % (2 if done < 20 else 20) == 0
            )
            if rematch:
                expand(cells, state.centres[j], weights, pulls)
            if rematch or math.isnan(marginals[j]):
                marginals[j] = _marginal(
                    structure, design, priors, cells, weights, pulls, variances, here
                )
            push(structure, here, noise, effects, linear)
            before = marginals[j] + mismatch(cells, weights, pulls, linear, slopes)

            # The variances given the noise, by Metropolis-Hastings.
            log_ratio = _propose(
                rng,
                variances,
                state.proposal[j],
                3 if gaussian else 2,
                done > 0.3 * stretch.warmup,
                proposed,
            )
            marginal = _marginal(structure, design, priors, cells, weights, pulls, proposed, spare)
            push(structure, spare, noise, effects, linear)
            if accepts(
                rng, log_ratio + marginal + mismatch(cells, weights, pulls, linear, slopes) - before
            ):
                rooms[j], rooms[outcomes], marginals[j], here = (
                    rooms[outcomes],
                    rooms[j],
                    marginal,
                    spare,
                )
                linalg.copy_into(proposed, variances)

            chance = _redraw_noise(
                rng, structure, here, cells, weights, pulls, state.log_step[j, 0], noise
            )
            push(structure, here, noise, effects, linear)
            if done < stretch.warmup:
                _adapt(
                    done,
                    chance,
                    variances,
                    linear,
                    state.proposal[j],
                    state.centres[j],
                    state.log_step[j],
                )
            if (step + 1) % stretch.thin == 0:
                _record(
                    priors,
                    cells,
                    variances,
                    effects,
                    linear,
                    linear_draws[step // stretch.thin, j],
                    global_draws[step // stretch.thin, j],
                )


@compiled
def _marginal(
    structure: Structure,
    design: np.ndarray,
    priors: Priors,
    cells: Cells,
    weights: np.ndarray,
    pulls: np.ndarray,
    variances: np.ndarray,
    transport: Transport,
) -> float:
    """Fill `transport`; return the log of the variances' prior times the Gaussian marginal."""
    sd, share, noise_sd, total = unfold(priors, variances, cells.gaussian)
    if cells.gaussian:  # the stand-in is the likelihood itself
        precision, weights, pulls = 1 / noise_sd**2, np.empty(len(weights)), np.empty(len(weights))
        if precision > 1e10:  # beyond it, rounding swamps the marginal
            return -math.inf
        for area in range(len(weights)):
            weights[area] = cells.sizes[area] * precision
            pulls[area] = weights[area] * cells.lower[area]
            total -= (math.log(noise_sd) if weights[area] else 0.0) + 0.5 * pulls[
                area
            ] * cells.lower[area]
    return total + build(
        structure,
        design,
        priors.effect_precision,
        weights,
        pulls,
        sd * math.sqrt(share),
        sd * sd * (1 - share),
        transport,
    )


@compiled
def _propose(
    rng: np.random.Generator,
    current: np.ndarray,
    moments: np.ndarray,
    size: int,
    settled: bool,
    proposed: np.ndarray,
) -> float:
    """A random walk, or once `settled` mostly an independent t. Returns log q(back) / q(forth)."""
    if size == 3 and rng.random() < _REDRAWN_SHARE:
        return _propose_split(rng, current, proposed)
    factor, offset, white = np.empty((size, size)), np.empty(size), np.empty(size)
    for row in range(size):
        offset[row], white[row] = current[row] - moments[3, row], rng.standard_normal()
        for column in range(size):
            factor[row, column] = moments[row, column] + 1e-8 * (row == column)
    linalg.cholesky(factor)
    independent = settled and rng.random() < _INDEPENDENT_SHARE
    length = (
        math.sqrt(_TAIL_FREEDOM / (2 * rng.standard_gamma(_TAIL_FREEDOM / 2)))
        if independent
        else 1.5
    )
    linalg.solve_lower(factor, offset)
    linalg.copy_into(current, proposed)
    back = forth = _TAIL_FREEDOM
    for row in range(size):
        proposed[row] = moments[3, row] if independent else current[row]
        for column in range(row + 1):
            proposed[row] += length * factor[row, column] * white[column]
        back, forth = back + offset[row] ** 2, forth + (length * white[row]) ** 2
    return 0.5 * (_TAIL_FREEDOM + size) * math.log(forth / back) if independent else 0.0


@compiled
def _propose_split(rng: np.random.Generator, current: np.ndarray, proposed: np.ndarray) -> float:
    """Gaussian data fix the total variance far better than its parts, so share it out afresh.

    The noise's part is always redrawn, and half the time the spatial part too.
    """
    linalg.copy_into(current, proposed)
    proposed[2] = _SPLIT_SD * rng.standard_normal()
    squares = proposed[2] ** 2 - current[2] ** 2
    if rng.random() < 0.5:
        old, new = 2 * (current[0] - current[1]), _SPLIT_SD * rng.standard_normal()
        proposed[1] += 0.5 * (math.log1p(math.exp(old) / 2) - math.log1p(math.exp(new) / 2))
        proposed[0] = proposed[1] + new / 2
        squares += new * new - old * old
    return 0.5 * squares / _SPLIT_SD**2


@compiled
def _redraw_noise(
    rng: np.random.Generator,
    structure: Structure,
    transport: Transport,
    cells: Cells,
    weights: np.ndarray,
    pulls: np.ndarray,
    log_step: float,
    noise: np.ndarray,
) -> float:
    """The noise given the variances: N(0, I) x likelihood / stand-in. Returns the chance of moving.

    Hamiltonian Monte Carlo in which the normal part turns exactly (Shahbaba et al. 2014), through
    about a quarter of a circle.
    """
    size, areas = len(noise), len(weights)
    position, momentum, gradient = noise.copy(), np.empty(size), np.zeros(size)
    linear, slopes, effects = np.empty(areas), np.zeros(areas), np.empty(size - 2 * areas)
    for index in range(size):
        momentum[index] = rng.standard_normal()
    if cells.gaussian:
        linalg.copy_into(momentum, noise)
        return 1.0
    longest = math.exp(log_step) * (0.5 + rng.random())
    leaps = min(math.ceil(0.5 * math.pi / longest), _MOST_LEAPS)
    angle = min(longest, 0.5 * math.pi / leaps)
    cosine, sine, log_ratio = math.cos(angle), math.sin(angle), 0.0
    for leap in range(leaps + 1):
        push(structure, transport, position, effects, linear)
        value = mismatch(cells, weights, pulls, linear, slopes)
        pull_back(structure, transport, slopes, gradient)
        log_ratio += value * ((leap == leaps) - (leap == 0))
        kick = angle if 0 < leap < leaps else angle / 2
        for index in range(size):
            log_ratio -= kick * gradient[index] * (momentum[index] + 0.5 * kick * gradient[index])
            momentum[index] += kick * gradient[index]
        for index in range(size if leap < leaps else 0):
            position[index], momentum[index] = (
                cosine * position[index] + sine * momentum[index],
                cosine * momentum[index] - sine * position[index],
            )
    if accepts(rng, log_ratio):
        linalg.copy_into(position, noise)
    return math.exp(min(log_ratio, 0.0)) if log_ratio == log_ratio else 0.0


@compiled
def _adapt(
    done: int,
    chance: float,
    variances: np.ndarray,
    linear: np.ndarray,
    moments: np.ndarray,
    centres: np.ndarray,
    log_step: np.ndarray,
) -> None:
    """Running means that forget the start, and a step that is accepted about 85% of the time."""
    rate = 3 / (done + 12)
    for row in range(3):
        for column in range(3):
            product = (variances[row] - moments[3, row]) * (variances[column] - moments[3, column])
            moments[row, column] += rate * (product - moments[row, column])
    for row in range(3):
        moments[3, row] += rate * (variances[row] - moments[3, row])
    for area in range(len(linear)):
        centres[area] += rate * (linear[area] - centres[area])
    log_step[0] = min(max(log_step[0] + (chance - 0.85) / math.sqrt(done + 4), -5.0), 1.0)


@compiled
def _record(
    priors: Priors,
    cells: Cells,
    variances: np.ndarray,
    effects: np.ndarray,
    linear: np.ndarray,
    linear_draw: np.ndarray,
    global_draw: np.ndarray,
) -> None:
    """The fit is the log-likelihood up to a constant."""
    zeros = np.zeros(len(linear))
    sd, share, noise_sd, _ = unfold(priors, variances, cells.gaussian)
    fit = mismatch(cells, zeros, zeros, linear, np.empty(len(linear)))
    for area in range(len(linear)):
        linear_draw[area] = linear[area]
        if cells.gaussian and cells.sizes[area]:
            fit -= (
                math.log(noise_sd)
                + 0.5 * cells.sizes[area] * ((cells.lower[area] - linear[area]) / noise_sd) ** 2
            )
    global_draw[0], global_draw[1] = sd, share
    global_draw[2], global_draw[3] = noise_sd, fit
    linalg.copy_into(effects, global_draw[4:])
