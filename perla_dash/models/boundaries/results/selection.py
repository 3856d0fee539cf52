"""Choosing boundaries at a Bayesian false discovery rate (Müller et al. 2004)."""

from typing import NamedTuple

import numpy as np


class ErrorCurves(NamedTuple):
    """Expected error rates when the 0, 1, 2... most probable borders are selected."""

    false_discovery: np.ndarray
    false_negative: np.ndarray


def _ranked(probabilities: np.ndarray) -> np.ndarray:
    """Highest first. NaN, which a masked border has, takes no part."""
    return np.sort(probabilities[~np.isnan(probabilities)])[::-1]


def error_curves(probabilities: np.ndarray) -> ErrorCurves:
    """The shares of selected borders that do not differ, and of the others that do."""
    found = np.r_[0.0, np.cumsum(_ranked(probabilities))]
    chosen = np.arange(len(found))
    return ErrorCurves(
        (chosen - found) / np.maximum(chosen, 1), (found[-1] - found) / np.maximum(chosen[::-1], 1)
    )


def select(probabilities: np.ndarray, level: float) -> np.ndarray:
    """The largest set above a threshold whose mean of 1 - probability is within `level`.

    Being a threshold, it treats equally probable borders alike and takes none of probability 0.
    """
    ranked = np.r_[_ranked(probabilities), 0.0]
    within = error_curves(probabilities).false_discovery[1:] <= level + 1e-12
    ends = np.flatnonzero(within & (ranked[:-1] > ranked[1:]))
    return probabilities >= (ranked[ends[-1]] if len(ends) else np.inf)
