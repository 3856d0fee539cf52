"""Ratios of normalising constants by bridge sampling (Meng and Wong 1996)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from perla_dash.mcmc.diagnostics import diagnose

_REACH = 1e7


def log_ratio(forward: np.ndarray, backward: np.ndarray) -> tuple[float, float]:
    """log(Z2 / Z1) and its Monte Carlo error, which is infinite if the two barely overlap.

    `forward` is log(q2 / q1) at draws from the first density and `backward` is log(q1 / q2) at as
    many from the second, each as chains x draws.
    """

    def imbalance(value: float) -> float:
        return float(expit(forward - value).mean() - expit(backward + value).mean())

    if not imbalance(-_REACH) > 0 > imbalance(_REACH):
        return 0.0, np.inf
    estimate = brentq(imbalance, -_REACH, _REACH, xtol=1e-6, maxiter=200)
    terms = np.dstack([expit(forward - estimate), expit(backward + estimate)])
    if terms.sum(axis=(0, 1)).min() < 5:
        return estimate, np.inf
    sizes = np.clip(diagnose(terms)[1], 1, forward.size)
    return estimate, float(
        np.sqrt((terms.var(axis=(0, 1)) / terms.mean(axis=(0, 1)) ** 2 / sizes).sum())
    )
