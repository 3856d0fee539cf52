"""The simple rules that a forecast has to beat. Each takes the past, with time last."""

import numpy as np

from perla_dash.models.series.forecast import quantiles

_LEAST_CHANGES = 8


def last_value(past: np.ndarray, steps: int) -> np.ndarray:
    """The last step's value, at every step ahead."""
    return np.repeat(past[..., -1:], steps, axis=-1)


def last_cycle(past: np.ndarray, steps: int, period: float | None) -> np.ndarray:
    """The value at the same time of the latest cycle; NaN where there is none."""
    if not period:
        return np.full((*past.shape[:-1], steps), np.nan)
    ahead = np.arange(steps)
    sources = past.shape[-1] + ahead - round(period) * (1 + ahead // round(period))
    return np.where(sources >= 0, past[..., sources.clip(0)], np.nan)


def random_walk(past: np.ndarray, steps: int, levels: np.ndarray) -> np.ndarray:
    """Quantiles of the last value plus one of the series' own past changes, either way."""
    found = np.full((*past.shape[:-1], steps, len(levels)), np.nan)
    for step in range(1, min(steps, past.shape[-1] - 1) + 1):
        changes = past[..., step:] - past[..., :-step]
        enough = np.isfinite(changes).sum(axis=-1, keepdims=True) >= _LEAST_CHANGES
        spread = quantiles(np.concatenate([changes, -changes], axis=-1), levels)
        found[..., step - 1, :] = np.where(enough, past[..., -1:] + spread, np.nan)
    return found
