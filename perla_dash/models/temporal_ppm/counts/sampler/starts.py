"""A quick fit of the count model, and the chains' dispersed starts about it."""

import numpy as np

from perla_dash.mcmc.partitions.moves import first_partition, nearest_partners
from perla_dash.models.temporal_ppm.counts.design import CountDesign
from perla_dash.models.temporal_ppm.counts.likelihood import Cells, examine
from perla_dash.models.temporal_ppm.counts.sampler.search import search, times
from perla_dash.models.temporal_ppm.counts.sampler.state import (
    CountProblem,
    CountState,
    Priors,
    Quadratic,
    Rough,
    Series,
    Tuning,
)

_ROUNDS, _MOVES = 16, 20
_SCATTER_SHAPE = 2.0
_FREEDOM = 5.0
_SLOPE = 0.1
"""The prior standard deviation of a slope, over that of its centre."""


def _rough(cells: Cells, priors: Priors) -> Rough:
    """Damped Newton steps for the series and their centres, and EM steps for the scatter."""
    size, outcomes = cells.seen.shape[:2]
    centres, unit = np.tile(priors.centres, (outcomes, 1)), np.eye(len(priors.centres))
    values, scatter = (
        np.tile(centres, (size, 1, 1)),
        np.tile(4 * priors.scatter_scales, (outcomes, 1)),
    )
    (fits, gradients, curvature), damping = examine(cells, values), np.ones((size, outcomes, 1))
    for _ in range(_ROUNDS):
        covariances = np.linalg.inv(curvature + unit / scatter[:, None])
        pull = times(covariances, gradients + times(curvature, values - centres)) / scatter
        weight = (covariances @ curvature / scatter[:, :, None]).sum(axis=0)
        pull = pull.sum(axis=0) + (priors.centres - centres) / priors.centre_variances
        step = times(np.linalg.inv(weight + unit / priors.centre_variances), pull)
        centres = centres + step / np.maximum(2 * np.abs(step).max(axis=1, keepdims=True), 1)
        trial = values + damping * times(covariances, gradients + (centres - values) / scatter)
        tried = examine(cells, trial)
        penalty = (((trial - centres) ** 2 - (values - centres) ** 2) / scatter).sum(axis=2) / 2
        better = tried[0] - penalty > fits
        for kept, new in zip((values, fits, gradients, curvature), (trial, *tried), strict=True):
            kept[better] = new[better]
        damping = np.where(better[..., None], np.minimum(2 * damping, 1), damping / 3)
        squares = ((values - centres) ** 2 + np.einsum("aott->aot", covariances)).sum(axis=0)
        scatter = (priors.scatter_scales + squares / 2) / (priors.scatter_shape + size / 2)
        scatter = priors.held(scatter)
    linear = gradients + times(curvature, values)
    return Rough(values, centres, scatter, Quadratic(curvature, linear))


def prepare(design: CountDesign) -> CountProblem:
    """What the chains need."""
    settings, places = design.settings, design.study.places
    _, centres, widths, scatter, between, learnt = map(np.array, zip(*design.terms, strict=True))
    priors = Priors(
        centres,
        widths**2,
        (settings.rhythm_difference * between) ** 2,
        (_SLOPE * widths) ** 2,
        _SCATTER_SHAPE * (settings.rhythm_scatter * scatter) ** 2,
        _SCATTER_SHAPE,
        learnt,
        _FREEDOM,
    )
    rough = _rough(design.cells, priors)
    rhythms = (rough.values / np.sqrt(rough.scatter))[:, :, design.rhythm].reshape(len(places), -1)
    points = places.centres - places.centres.mean(axis=0)
    points = points / (points.std() or 1.0)
    return CountProblem(
        design.cells,
        design.log_sizes,
        priors,
        settings.partition_prior(places.graph),
        nearest_partners(np.c_[rhythms, 3 * points]),
        points,
        rough,
        min(len(places), settings.max_clusters),
        _MOVES,
    )


def start(problem: CountProblem, rng: np.random.Generator) -> CountState:
    """About the partition that this chain's own search finds."""
    (values, _, _, quadratic), found = problem.rough, search(problem, rng)
    clusters, outcomes, shared = found.rhythms.shape
    partition = first_partition(found.labels, np.ones((problem.slots, outcomes, shared + 1)))
    partition.parameters[:clusters, :, :shared] = found.rhythms
    scatter = found.population.scatter
    root = np.linalg.cholesky(quadratic.curvature + np.eye(values.shape[2]) / scatter[:, None])
    noise = np.linalg.solve(root.swapaxes(2, 3), rng.standard_normal((*values.shape, 1)))
    values = values + noise[..., 0]
    spread = problem.priors.held(scatter * rng.lognormal(0, 0.3, scatter.shape))
    return CountState(
        partition,
        found.population._replace(scatter=spread),
        np.ones(values.shape[:2]),
        Series(values, *examine(problem.cells, values)[:2]),
        Tuning(
            Quadratic(*map(np.copy, quadratic)),
            np.full(values.shape[:2], 0.7),
            np.ones(outcomes),
            *np.zeros((2, *values.shape)),
            *np.zeros((2, *root.shape)),
        ),
    )
