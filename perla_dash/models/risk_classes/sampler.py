"""The risk-class sampler. Each chain holds a mixture for every number of classes from 1 up.

Each is updated by Gibbs steps. Then neighbours in that ladder offer to change places.
"""

import math

import numpy as np

from perla_dash.mcmc import linalg
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.poisson import draw_in_interval
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.models.base import Stretch
from perla_dash.models.quantities import Draws
from perla_dash.models.risk_classes.density import (
    Priors,
    class_weights,
    covariate_term,
    log_effect_prior,
    log_risk_prior,
)
from perla_dash.models.risk_classes.exchange import exchange
from perla_dash.models.risk_classes.state import Problem, State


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
            exchange(rng, counts, priors, state, k, weights, rooms)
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
