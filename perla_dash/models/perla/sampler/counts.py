"""The Poisson layer's data, with a normal stand-in for each count's likelihood.

The stand-in only shapes moves. Its errors cost speed, never correctness.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.distributions.poisson import count_bounds, interval_log_masses

_NEWTON_STEPS = 15
_LEAST_DISPERSION = 0.03


class Counts(NamedTuple):
    """Outcomes x areas, so that loops over areas vectorise."""

    exact: np.ndarray
    """Zero where suppressed or missing."""
    expected: np.ndarray
    """Zero where missing."""
    lower: np.ndarray
    upper: np.ndarray
    """Equal unless the count is suppressed; both zero where it is missing."""
    weights: np.ndarray
    pulls: np.ndarray
    """The stand-in's log-likelihood at a log risk eta is pull eta - weight eta^2 / 2."""
    constants: np.ndarray
    """For each area, the terms of its exact counts' log-likelihood that are free of eta."""


def lay_out(study: AreaStudy) -> tuple[Counts, np.ndarray]:
    """The counts, and rough log risks (areas x outcomes) from which chains can start."""
    assert study.expected is not None
    known = ~np.isnan(study.values) | study.suppressed
    arrays = (*count_bounds(study.values, study.lower, study.upper), study.expected)
    lower, upper, expected = (np.where(known, array, 0.0).T.copy() for array in arrays)
    exact = np.where(lower == upper, lower, 0.0)
    log_risks, weights, pulls = np.stack(list(map(_expand, lower, upper, expected)), axis=1)
    constants = exact * np.log(np.where(exact > 0, expected, 1.0)) - gammaln(exact + 1)
    counts = Counts(exact, expected, lower, upper, weights, pulls, constants.sum(axis=0))
    return counts, log_risks.T


def _expand(lower: np.ndarray, upper: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """One outcome's posterior modes under a common normal prior, with weights and pulls there."""
    middle, known = (lower + upper) / 2, expected > 0
    overall = (middle.sum() + 0.5) / expected.sum()
    fitted = overall * expected[known]
    dispersion = (((middle[known] - fitted) ** 2 / fitted).sum() - known.sum()) / fitted.sum()
    precision = 1 / np.log1p(max(dispersion, _LEAST_DISPERSION))
    modes, weights = np.log((middle + precision) / (expected + precision / overall)), middle
    for _ in range(_NEWTON_STEPS):
        # Differences over one posterior standard deviation see the shoulder of an interval.
        width = (weights + precision) ** -0.5
        points = modes + np.outer([-1, 0, 1], width)
        below, at, above = interval_log_masses(lower, upper, expected * np.exp(points))
        slopes = (above - below) / (2 * width)
        weights = np.maximum(2 * at - above - below, 0) / width**2
        pulls = slopes + weights * modes
        step = (slopes + precision * (np.log(overall) - modes)) / (weights + precision)
        modes = modes + np.clip(step, -1, 1)
    return np.array([modes, weights, pulls])
