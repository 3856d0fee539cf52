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
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.models.base import Stretch
from perla_dash.models.bym2.sampler.cells import Cells, expand, mismatch
from perla_dash.models.bym2.sampler.moves import adapt, propose, redraw_noise
from perla_dash.models.bym2.sampler.problem import Priors, Problem
from perla_dash.models.bym2.sampler.structure import Structure
from perla_dash.models.bym2.sampler.transport import Transport, build, empty_transport, push
from perla_dash.models.bym2.sampler.variances import fold, unfold
from perla_dash.models.quantities import Draws
from perla_dash.models.scratch import Scratch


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
            log_ratio = propose(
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

            chance = redraw_noise(
                rng, structure, here, cells, weights, pulls, state.log_step[j, 0], noise
            )
            push(structure, here, noise, effects, linear)
            if done < stretch.warmup:
                adapt(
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
