"""Whether clusters of series differ by more than chance."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from perla_dash.models.reporting.answer import Strength

CLEAR_DOUBT, SUGGESTIVE_DOUBT = 0.001, 0.01


class Contrast(NamedTuple):
    """How clusters differ in one trait."""

    doubt: float
    """The least two-sided tail among the clusters, times the number of comparisons made."""
    least: float
    most: float
    """The range of the clusters' means."""

    @property
    def strength(self) -> Strength:
        """By the doubt alone."""
        if self.doubt < CLEAR_DOUBT:
            return Strength.CLEAR
        return Strength.SUGGESTIVE if self.doubt < SUGGESTIVE_DOUBT else Strength.NONE


def contrast(averages: np.ndarray, sizes: np.ndarray, traits: int) -> Contrast:
    """Each cluster against all places, from draws x clusters of one of several `traits`.

    Tails come from a normal approximation, since they lie beyond what the draws can count.
    """
    means = averages.mean(axis=0)
    if len(sizes) < 2:
        return Contrast(1.0, 0.0, 0.0)
    gaps = averages - np.average(averages, axis=1, weights=sizes)[:, None]
    scores = np.abs(gaps.mean(axis=0)) / np.maximum(gaps.std(axis=0), 1e-6 * np.ptp(averages))
    doubt = 2 * ndtr(-scores.max()) * len(sizes) * traits
    return Contrast(min(float(doubt), 1.0), float(means.min()), float(means.max()))
