"""Each area's course set against the whole map's, and which areas stand out."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.space_time.panel import scatter_error, slope_weights


class Courses(NamedTuple):
    """One outcome's pooled draws, on the log scale."""

    whole: np.ndarray
    """Draws x times: the map's risk, with each area weighted alike at all times."""
    period: np.ndarray
    """Draws x areas: the risk over all times together."""
    changes: np.ndarray
    """Draws x areas: the slope a step, less the whole map's."""


class Drift(NamedTuple):
    """The whole map's slope a step, with an interval that allows for its scatter about the line."""

    slope: float
    lower: float
    upper: float
    tail: float
    """The two-sided probability beyond no slope."""


def drift(whole: np.ndarray) -> Drift:
    """From draws x times of the map's log risk."""
    steps = np.arange(whole.shape[1])
    slopes = whole @ slope_weights(steps)
    slope = float(slopes.mean())
    error = float(np.hypot(slopes.std(), scatter_error(steps, whole.mean(axis=0)))) or np.inf
    reach = stats.norm.isf(0.025) * error
    return Drift(slope, slope - reach, slope + reach, 2 * stats.norm.sf(abs(slope) / error))


def summaries(changes: np.ndarray) -> dict[str, np.ndarray]:
    """The estimates of `trends.csv`, from draws x areas."""
    lower, upper = central_interval(changes)
    return {
        "change": changes.mean(axis=0, dtype=float),
        "lower": lower.astype(float),
        "upper": upper.astype(float),
        "p_rising": (changes > 0).mean(axis=0),
    }


def discovery_rates(changes: np.ndarray) -> np.ndarray:
    """The least false discovery rate at which each area stands out (Benjamini and Hochberg).

    The tails are those of a normal law, since a large map needs smaller ones than draws can show.
    """
    scores = changes.mean(axis=0, dtype=float) / np.maximum(changes.std(axis=0), 1e-12)
    return stats.false_discovery_control(2 * stats.norm.sf(np.abs(scores)))
