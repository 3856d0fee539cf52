"""What a chain remembers, where it starts, and how it tunes itself in warm-up."""

from typing import NamedTuple

import numpy as np

from perla_dash.models.space_time.panel import Panel
from perla_dash.models.space_time.sampler.problem import Counts, Problem

LOG_VARIANCE, SPACE, TIME, FIRST = range(4)
"""The field's parameters: log tau2, the logits of both rho, and the log of the first time's
variance over tau2."""
LEAP, WALK = range(2)
RETUNED_AT = (8, 20, 50, 100, 170, 250, 500, 1000, 2000)
_SETTLED = 40
"""Iterations between two tunings from which their sums are worth keeping."""


class Position(NamedTuple):
    """One outcome's unknowns. Each log risk is `fixed` + `field`, as areas x times."""

    field: np.ndarray
    coefficients: np.ndarray
    """Each time's level, then each covariate's effect."""
    parameters: np.ndarray
    cases: np.ndarray
    """With suppressed counts filled in."""
    fixed: np.ndarray
    means: np.ndarray
    """The counts' present means."""


class Tuning(NamedTuple):
    """The Gaussian stand-in for the likelihood, and the sizes of steps."""

    anchor: np.ndarray
    """The log risks at which the stand-in has the true slope."""
    anchor_means: np.ndarray
    area_weights: np.ndarray
    time_weights: np.ndarray
    """A cell's curvature is its area's weight times its time's."""
    centre: np.ndarray
    walk: np.ndarray
    """The parameters' mean, and a factor of their covariance."""
    log_steps: np.ndarray
    risk_sums: np.ndarray
    moments: np.ndarray
    """Sums of products of the parameters and 1, over the same iterations."""


class State(NamedTuple):
    """Every array has the outcome as its first axis."""

    position: Position
    tuning: Tuning
    streams: np.ndarray
    """Each outcome's own random generator, so that their turns may be of any length."""

    def of(self, outcome: int) -> tuple[Position, Tuning]:
        """Views of one outcome's arrays."""
        return (
            Position(*(array[outcome] for array in self.position)),
            Tuning(*(array[outcome] for array in self.tuning)),
        )


def start(problem: Problem, rng: np.random.Generator) -> State:
    """From nearly raw ratios to a nearly flat map, with any correlations."""
    positions, tunings = zip(*(_start(problem, c, rng) for c in problem.outcomes), strict=True)
    return State(
        Position(*map(np.stack, zip(*positions, strict=True))),
        Tuning(*map(np.stack, zip(*tunings, strict=True))),
        rng.integers(2**63, size=(len(positions), 4)).astype(np.uint64),
    )


def _start(problem: Problem, counts: Counts, rng: np.random.Generator) -> tuple[Position, Tuning]:
    lower, upper, exposure, _ = counts
    strength = np.exp(rng.uniform(0, 4))
    anchor = Panel(lower, upper, exposure).rough_log_risks(strength)
    log_risks = anchor + rng.standard_normal(lower.shape) / np.sqrt(lower + 4 * strength)
    fixed, first = np.full(lower.shape, log_risks.mean()), rng.normal() * problem.priors.lasting
    position = Position(
        log_risks - fixed,
        np.r_[fixed[0], np.zeros(len(problem.design.values))],
        np.r_[-np.log(strength), rng.logistic(size=2).clip(-4, 4), first],
        lower.copy(),
        fixed,
        exposure * np.exp(log_risks),
    )
    areas, times = lower.shape
    tuning = Tuning(
        anchor=np.zeros(lower.shape),
        anchor_means=np.zeros(lower.shape),
        area_weights=np.zeros(areas),
        time_weights=np.zeros(times),
        centre=position.parameters.copy(),
        walk=np.eye(4) * min(10 / np.sqrt(lower.size), 0.5),
        log_steps=np.log([0.4, 1.0]),
        risk_sums=np.zeros(lower.shape),
        moments=np.zeros((5, 5)),
    )
    _anchor_at(anchor, exposure, tuning)
    return position, tuning


def retune(counts: Counts, tuning: Tuning) -> None:
    """Fit the stand-in and the proposals to the iterations so far, the later ones more."""
    count = tuning.moments[-1, -1]
    _anchor_at(tuning.risk_sums / count, counts.exposure, tuning)
    tuning.centre[:] = mean = tuning.moments[-1, :-1] / count
    if count >= 30:
        covariance = tuning.moments[:-1, :-1] / count - np.outer(mean, mean)
        ridge = np.diag(0.05 * np.diag(covariance) + 1e-8)
        tuning.walk[:] = np.linalg.cholesky(covariance + ridge)
    for sums in (tuning.risk_sums, tuning.moments):
        sums *= 0.8 * (count >= _SETTLED)


def _anchor_at(log_risks: np.ndarray, exposure: np.ndarray, tuning: Tuning) -> None:
    tuning.anchor[:] = log_risks
    tuning.anchor_means[:] = means = exposure * np.exp(log_risks)
    by_time = means.sum(axis=0) + 1e-300
    tuning.area_weights[:] = means.mean(axis=1)
    tuning.time_weights[:] = np.maximum(by_time / by_time.mean(), 1e-4)
