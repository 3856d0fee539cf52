"""Ratios of normalising constants by bridge sampling (Meng and Wong 1996)."""

import math

import numpy as np
from scipy.special import expit

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.diagnostics.convergence import diagnose

_REACH = 1e7
_TOLERANCE = 1e-7


def log_ratio(forward: np.ndarray, backward: np.ndarray) -> tuple[float, float]:
    """log(Z2 / Z1) and its Monte Carlo error, which is infinite if the two barely overlap.

    `forward` is log(q2 / q1) at draws from the first density and `backward` is log(q1 / q2) at as
    many from the second, each as chains x draws.
    """
    estimate = _balance(*(np.ravel(ratios).astype(float) for ratios in (forward, backward)))
    if math.isnan(estimate):
        return 0.0, np.inf
    terms = np.dstack([expit(forward - estimate), expit(backward + estimate)])
    if terms.sum(axis=(0, 1)).min() < 5:
        return estimate, np.inf
    sizes = np.clip(diagnose(terms.astype(np.float32))[1], 1, forward.size)
    return estimate, float(
        np.sqrt((terms.var(axis=(0, 1)) / terms.mean(axis=(0, 1)) ** 2 / sizes).sum())
    )


@compiled
def _balance(forward: np.ndarray, backward: np.ndarray) -> float:
    """The root of `_imbalance`, or NaN: Newton's method from 0, within a shrinking bracket."""
    low, high, value = -_REACH, _REACH, 0.0
    if not _imbalance(forward, backward, low)[0] > 0 > _imbalance(forward, backward, high)[0]:
        return math.nan
    for _ in range(200):
        gap, slope = _imbalance(forward, backward, value)
        step = gap / slope if gap else 0.0
        if abs(step) < _TOLERANCE or high - low < _TOLERANCE:
            break
        low, high = (value, high) if gap > 0 else (low, value)
        value = value + step if low < value + step < high else (low + high) / 2
    return value


@compiled
def _imbalance(forward: np.ndarray, backward: np.ndarray, value: float) -> tuple[float, float]:
    """The sum of expit(forward - value) less that of expit(backward + value); how fast it falls."""
    gap = slope = 0.0
    for draw in range(len(forward)):
        there = 1 / (1 + math.exp(value - forward[draw]))
        back = 1 / (1 + math.exp(-value - backward[draw]))
        gap, slope = gap + there - back, slope + there * (1 - there) + back * (1 - back)
    return gap, slope
