"""The risk-class sampler. Each chain holds a mixture for every number of classes from 1 up.

Each is updated by Gibbs steps. Then neighbours in that ladder offer to change places, one splitting
a class while the other merges two. That carries a mixture out of a local mode, and the two halves
of the offer's ratio also measure how the marginal likelihood changes with the number of classes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from perla_dash.data.study import AreaStudy
from perla_dash.mcmc import linalg
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.poisson import count_bounds, draw_in_interval
from perla_dash.mcmc.random import accepts
from perla_dash.models.base import Draws, Stretch
from perla_dash.models.response import covariates
from perla_dash.models.risk_classes.density import (
    Counts,
    Priors,
    class_weights,
    covariate_term,
    log_effect_prior,
    log_prior,
    log_risk_prior,
)
from perla_dash.models.risk_classes.settings import RiskClassSettings

_SPLIT_SCALE = 0.2
"""Of the half-Cauchy gap between the log risks of a split class."""


class Problem(NamedTuple):
    """`effect_steps` turns white noise into a step of about the effects' uncertainty."""

    counts: Counts
    priors: Priors
    effect_steps: np.ndarray


class State(NamedTuple):
    """Row k - 1 is the mixture of k classes."""

    mixtures: np.ndarray
    traces: np.ndarray
    """Its log-likelihood, and the log ratios of its latest offers to split and to merge."""


def prepare(study: AreaStudy, settings: RiskClassSettings) -> Problem:
    """Lay the one outcome out."""
    assert study.expected is not None
    lower, upper = (end[:, 0] for end in count_bounds(study.values, study.lower, study.upper))
    known, design = np.isfinite(upper), np.ascontiguousarray(covariates(study).values)
    lower, upper, expected = (
        np.where(known, each, 0.0) for each in (lower, upper, study.expected[:, 0])
    )
    counts = Counts(lower, upper, expected, design, xlogy(lower, expected) - gammaln(lower + 1))
    information = (design.T * (lower + upper) / 2) @ design + np.eye(
        design.shape[1]
    ) / settings.effect_scale
    values = (
        settings.share_concentration,
        settings.cut_concentration,
        settings.effect_scale,
        settings.effect_freedom,
    )
    return Problem(
        counts,
        Priors(settings.most, *map(float, values)),
        np.linalg.cholesky(np.linalg.inv(information)),
    )


def start(problem: Problem, rng: np.random.Generator) -> State:
    """Risks at random quantiles of the raw ones."""
    counts, width = problem.counts, problem.priors.width
    raw = ((counts.lower + counts.upper + 1) / 2 / (counts.expected + 0.5))[counts.expected > 0]
    mixtures = np.full((width, 3 * width + counts.design.shape[1]), 0.5)
    for classes, row in enumerate(mixtures, 1):
        row[:classes] = np.sort(
            np.quantile(raw, rng.random(classes)) * rng.lognormal(0, 0.1, classes)
        )
        row[width : width + classes] = rng.dirichlet(np.full(classes, 3.0))
        row[3 * width :] = rng.normal(0, 0.1, counts.design.shape[1])
    return State(mixtures, np.zeros((width, 3)))


def advance(problem: Problem, state: State, rng: np.random.Generator, stretch: Stretch) -> Draws:
    """Run a stretch."""
    mixtures, traces = (np.empty((stretch.draws, *array.shape)) for array in state)
    _run(rng, problem, state, stretch, mixtures, traces)
    ratios = {"split_ratios": traces[:, :-1, 1], "merge_ratios": traces[:, 1:, 2]}
    return {"mixtures": mixtures, "log_likelihoods": traces[:, :, 0]} | ratios


@compiled
def _run(
    rng: np.random.Generator,
    problem: Problem,
    state: State,
    stretch: Stretch,
    mixture_draws: np.ndarray,
    trace_draws: np.ndarray,
) -> None:
    counts, priors, mixtures, traces = problem.counts, problem.priors, state.mixtures, state.traces
    width, areas = priors.width, len(counts.lower)
    # Each mixture's class weights, and two spare sets for the offers; `rooms` says whose is which.
    weights, rooms = np.empty((width + 2, areas, width + 2)), np.arange(width + 2)
    for k in range(width):
        traces[k, 0] = class_weights(counts, mixtures[k], k + 1, width, weights[k])
    for step in range(stretch.draws * stretch.thin):
        for k in range(width):
            _sweep(rng, problem, mixtures[k], k + 1, weights[rooms[k]])
            traces[k, 0] = class_weights(counts, mixtures[k], k + 1, width, weights[rooms[k]])
        for k in range((stretch.done + step) % 2, width - 1, 2):
            _exchange(rng, counts, priors, state, k, weights, rooms)
        if (step + 1) % stretch.thin == 0:
            linalg.copy_into(mixtures, mixture_draws[step // stretch.thin])
            linalg.copy_into(traces, trace_draws[step // stretch.thin])


@compiled
def _sweep(
    rng: np.random.Generator, problem: Problem, row: np.ndarray, classes: int, weights: np.ndarray
) -> None:
    """Labels from `weights`, and suppressed counts; then the rest given those."""
    lower, upper, expected, design, _ = problem.counts
    width = problem.priors.width
    sums, cases, means = np.zeros((3, classes)), np.empty(len(lower)), np.empty(len(lower))
    for area in range(len(lower)):
        left, label = rng.random() * weights[area, width] - weights[area, 0], 0
        while left > 0 and label + 1 < classes:
            label += 1
            left -= weights[area, label]
        offset = (
            expected[area] * math.exp(covariate_term(design, area, row))
            if design.shape[1]
            else expected[area]
        )
        means[area], cases[area] = offset * row[label], lower[area]
        if upper[area] > lower[area]:
            cases[area] = draw_in_interval(rng, lower[area], upper[area], means[area])
        sums[0, label] += expected[area] > 0  # an area without data is summed out
        sums[1, label] += cases[area]
        sums[2, label] += offset
        weights[area, 0] = label
    _update_shares(rng, row, sums[0], problem.priors)
    _update_risks(rng, row, sums[1], sums[2], problem.priors)
    if design.shape[1]:
        for area in range(len(lower)):
            means[area] = (
                expected[area]
                * math.exp(covariate_term(design, area, row))
                * row[int(weights[area, 0])]
            )
        _update_effects(rng, problem, row, cases, means)
    chosen = int(rng.random() * classes)
    if sums[0, chosen] == 0:
        _relocate(rng, row, classes, chosen, problem.priors)


@compiled
def _update_shares(
    rng: np.random.Generator, row: np.ndarray, sizes: np.ndarray, priors: Priors
) -> None:
    """shares ~ Dirichlet(alpha + the classes' sizes)."""
    total = 0.0
    for k in range(len(sizes)):
        row[priors.width + k] = max(rng.standard_gamma(priors.share + sizes[k]), 1e-200)
        total += row[priors.width + k]
    for k in range(len(sizes)):
        row[priors.width + k] /= total


@compiled
def _update_risks(
    rng: np.random.Generator,
    row: np.ndarray,
    cases: np.ndarray,
    offsets: np.ndarray,
    priors: Priors,
) -> None:
    """Each log risk, with density prior x risk^cases exp(-offset risk), and then its upper cut.

    A class with cases proposes from that likelihood; one without takes a random walk.
    """
    classes = len(cases)
    current = log_risk_prior(row, classes, priors)
    for k in range(classes):
        risk, log_ratio = row[k], 0.0
        if cases[k] > 0 and rng.random() < 0.8:
            row[k] = rng.standard_gamma(cases[k]) / offsets[k]
        else:
            change = rng.standard_normal() * rng.random() * 2 / math.sqrt(cases[k] + 1)
            row[k] = risk * math.exp(change)
            log_ratio = cases[k] * change - offsets[k] * (row[k] - risk)
        proposed = log_risk_prior(row, classes, priors)
        if accepts(rng, log_ratio + proposed - current):
            current = proposed
        else:
            row[k] = risk
        if k + 1 < classes:
            place = 2 * priors.width + k
            cut, row[place] = row[place], rng.random()
            proposed = log_risk_prior(row, classes, priors)
            if accepts(rng, proposed - current):
                current = proposed
            else:
                row[place] = cut


@compiled
def _relocate(
    rng: np.random.Generator, row: np.ndarray, classes: int, k: int, priors: Priors
) -> None:
    """Move an empty class, whose conditional is its prior, to a uniform u anywhere in the order."""
    proposed, width, u = row.copy(), priors.width, rng.random()
    risk, share = row[k], row[width + k]
    while k > 0 and proposed[k - 1] > u / (1 - u):
        proposed[k], proposed[width + k], k = proposed[k - 1], proposed[width + k - 1], k - 1
    while k + 1 < classes and proposed[k + 1] < u / (1 - u):
        proposed[k], proposed[width + k], k = proposed[k + 1], proposed[width + k + 1], k + 1
    proposed[k], proposed[width + k] = u / (1 - u), share
    log_ratio = log_risk_prior(proposed, classes, priors) - log_risk_prior(row, classes, priors)
    if accepts(rng, log_ratio + math.log(risk / (1 + risk) ** 2 / (u * (1 - u)))):
        linalg.copy_into(proposed, row)


@compiled
def _update_effects(
    rng: np.random.Generator,
    problem: Problem,
    row: np.ndarray,
    cases: np.ndarray,
    means: np.ndarray,
) -> None:
    """Random walks on the effects, with density t prior x the Poisson likelihood of the counts."""
    design, steps, priors = problem.counts.design, problem.effect_steps, problem.priors
    count, first = len(steps), 3 * priors.width
    change, factors = np.zeros(len(row)), np.empty(len(means))
    for _ in range(1 + count):
        length, proposed = 2.4 / math.sqrt(count), row.copy()
        for index in range(count):
            change[first + index] = 0.0
        for column in range(count):
            white = length * rng.standard_normal()
            for index in range(column, count):
                change[first + index] += steps[index, column] * white
                proposed[first + index] += steps[index, column] * white
        log_ratio = log_effect_prior(proposed, priors) - log_effect_prior(row, priors)
        for area in range(len(means)):
            linear = covariate_term(design, area, change)
            factors[area] = math.exp(linear)
            log_ratio += cases[area] * linear - means[area] * (factors[area] - 1)
        if accepts(rng, log_ratio):
            linalg.copy_into(proposed, row)
            for area in range(len(means)):
                means[area] *= factors[area]


@compiled
def _split_terms(share: float, part: float, gap: float) -> float:
    """The log of a split's Jacobian over the density of its Beta(2, 2) part and its gap."""
    return math.log(
        share * math.pi * _SPLIT_SCALE * (1 + (gap / _SPLIT_SCALE) ** 2) / (12 * part * (1 - part))
    )


@compiled
def _split(rng: np.random.Generator, row: np.ndarray, classes: int, width: int) -> float:
    """Part a random class in two with the same share and mean log risk, in place."""
    k, part, gap = (
        int(rng.random() * classes),
        rng.beta(2.0, 2.0),
        _SPLIT_SCALE * math.tan(0.5 * math.pi * rng.random()),
    )
    for start in range(0, 3 * width, width):
        for later in range(classes, k, -1):
            row[start + later] = row[start + later - 1]
    risk, share = row[k], row[width + k]
    row[k], row[k + 1] = risk * math.exp(-gap * (1 - part)), risk * math.exp(gap * part)
    row[width + k], row[width + k + 1], row[2 * width + k] = (
        share * part,
        share * (1 - part),
        rng.random(),
    )
    return _split_terms(share, part, gap)


@compiled
def _merge(rng: np.random.Generator, row: np.ndarray, classes: int, width: int) -> float:
    """Undo a split of two random neighbouring classes, in place."""
    k = int(rng.random() * (classes - 1))
    share, gap = row[width + k] + row[width + k + 1], math.log(row[k + 1] / row[k])
    part = row[width + k] / share
    risk = row[k] * math.exp(gap * (1 - part))
    for start in range(0, 3 * width, width):
        for later in range(k, classes - 1):
            row[start + later] = row[start + later + 1]
    row[k], row[width + k] = risk, share
    return -_split_terms(share, part, gap)


@compiled
def _exchange(
    rng: np.random.Generator,
    counts: Counts,
    priors: Priors,
    state: State,
    k: int,
    weights: np.ndarray,
    rooms: np.ndarray,
) -> None:
    """Offer mixture k, split, the place of mixture k + 1, and that one, merged, the place of k."""
    mixtures, traces, width = state.mixtures, state.traces, priors.width
    offers, fits = np.empty((2, mixtures.shape[1])), np.full(2, -math.inf)
    for side in range(2):
        classes, offer = k + 1 + side, offers[side]
        linalg.copy_into(mixtures[k + side], offer)
        log_ratio = (
            _merge(rng, offer, classes, width) if side else _split(rng, offer, classes, width)
        )
        prior = log_prior(offer, k + 2 - side, priors)
        if prior > -math.inf:
            fits[side] = class_weights(
                counts, offer, k + 2 - side, width, weights[rooms[width + side]]
            )
        log_ratio += (
            prior
            + fits[side]
            - log_prior(mixtures[k + side], classes, priors)
            - traces[k + side, 0]
        )
        traces[k + side, 1 + side] = log_ratio if log_ratio == log_ratio else -math.inf
    if accepts(rng, traces[k, 1] + traces[k + 1, 2]):
        for side in range(2):
            new = k + 1 - side
            linalg.copy_into(offers[side], mixtures[new])
            traces[new, 0], rooms[new], rooms[width + side] = (
                fits[side],
                rooms[width + side],
                rooms[new],
            )
