"""Carrying many simulated futures of one series forward at once."""

import numpy as np

from perla_dash.mcmc.compiled import compiled

_FARTHEST = 1e6


@compiled
def carry_forward(
    values: np.ndarray,
    steps: np.ndarray,
    lags: np.ndarray,
    coefficients: np.ndarray,
    pushes: np.ndarray,
    lowest: float,
    highest: float,
) -> None:
    """Fill the rows `steps` of `values` with a push plus the weighted past. Columns are draws.

    A persistence above 1 compounds without end, and the data vouch for it only within the range
    they span. So the part of a value beyond that range is carried with persistence 1.
    """
    draws = values.shape[1]
    brakes, totals = np.empty(draws), np.empty(draws)
    for draw in range(draws):
        persistence = 0.0
        for lag in range(len(lags)):
            persistence += coefficients[lag, draw]
        brakes[draw] = 1 - 1 / max(persistence, 1.0)
    for place, step in enumerate(steps):
        for draw in range(draws):
            totals[draw] = pushes[place, draw]
        for lag in range(len(lags)):
            past = values[step - lags[lag]]
            for draw in range(draws):
                beyond = past[draw] - min(max(past[draw], lowest), highest)
                totals[draw] += coefficients[lag, draw] * (past[draw] - brakes[draw] * beyond)
        for draw in range(draws):
            values[step, draw] = min(max(totals[draw], -_FARTHEST), _FARTHEST)
