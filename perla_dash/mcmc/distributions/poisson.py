"""Poisson counts that are known exactly, or only to lie in an interval (suppressed counts)."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled

_NEGLIGIBLE = 1e-17


@compiled
def poisson_log_mass(count: float, mean: float) -> float:
    """log P(Y = count)."""
    if count == 0:
        return -mean
    if mean == math.inf:
        return -math.inf
    return count * math.log(mean) - mean - math.lgamma(count + 1)


class Walk(NamedTuple):
    """An interval's likeliest count, the masses as multiples of its own, and the last one added."""

    peak: float
    total: float
    reached: float


@compiled
def _walk(lower: float, upper: float, mean: float, enough: float) -> Walk:
    """Add up masses outwards from the interval's likeliest count, until they come to `enough`."""
    peak = min(max(np.floor(mean), lower), upper)
    total, term, count = 1.0, 1.0, peak
    while total < enough and count > lower and term > _NEGLIGIBLE:
        term *= count / mean
        count -= 1
        total += term
    if total < enough:
        term, count = 1.0, peak
    while total < enough and count < upper and term > _NEGLIGIBLE:
        count += 1
        term *= mean / count
        total += term
    return Walk(peak, total, count)


@compiled
def interval_log_mass(lower: float, upper: float, mean: float) -> float:
    """log P(lower <= Y <= upper), however small. `upper` may be infinite."""
    margin = 10 * math.sqrt(mean) + 40
    if (lower <= 0 or mean == math.inf or lower < mean - margin) and upper >= mean + margin:
        return 0.0
    peak, total, _ = _walk(lower, upper, mean, math.inf)
    return poisson_log_mass(peak, mean) + math.log(total)


@compiled
def draw_in_interval(rng: np.random.Generator, lower: float, upper: float, mean: float) -> float:
    """A count given that lower <= Y <= upper."""
    total = _walk(lower, upper, mean, math.inf).total
    return _walk(lower, upper, mean, rng.random() * total).reached


def count_bounds(
    values: np.ndarray, lower: np.ndarray | None, upper: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Every cell as an interval: one count if observed, 0 to infinity if missing."""
    unknown = np.isnan(values)
    least = 0.0 if lower is None else np.nan_to_num(np.ceil(lower), nan=0.0)
    most = np.inf if upper is None else np.where(np.isnan(upper), np.inf, np.floor(upper))
    return np.where(unknown, least, values), np.where(unknown, most, values)


@compiled
def interval_log_masses(lower: np.ndarray, upper: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The log-likelihood of each cell at `means`, which is draws x cells."""
    result = np.empty(means.shape)
    for draw in range(means.shape[0]):
        for cell in range(means.shape[1]):
            result[draw, cell] = interval_log_mass(lower[cell], upper[cell], means[draw, cell])
    return result
