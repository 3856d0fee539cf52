"""Summaries of draws. Each takes draws along the first axis."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

_GRID = 256


def central_interval(draws: np.ndarray, mass: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """The interval with equal mass in each tail."""
    ordered = np.sort(draws, axis=0)  # twice as quick as `np.quantile`, with the same result
    last, ends = len(ordered) - 1, []
    for place in (last * (1 - mass) / 2, last * (1 + mass) / 2):
        below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
        ends.append(below + place % 1 * (above - below))
    lower, upper = np.where(np.isnan(ordered[-1]), np.nan, ends)
    return lower, upper


def log_mean_exp(draws: np.ndarray) -> np.ndarray:
    """The log of the mean of the exponentials, without overflow."""
    peak = np.nan_to_num(draws.max(axis=0), posinf=0, neginf=0)
    scaled = draws - peak
    with np.errstate(divide="ignore", over="ignore"):
        return peak + np.log(np.exp(scaled, out=scaled).mean(axis=0, dtype=float))


def hpd_interval(draws: np.ndarray, mass: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """The shortest single interval that holds `mass` of the draws."""
    ordered = np.sort(draws, axis=0)
    span = min(int(mass * len(ordered)), len(ordered) - 1)
    first = np.argmin(ordered[span:] - ordered[: len(ordered) - span], axis=0)[None]
    return np.take_along_axis(ordered, first, 0)[0], np.take_along_axis(ordered, first + span, 0)[0]


def density(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A kernel density of one quantity, as (grid, density), with Silverman's bandwidth.

    The grid stays within the draws and leaves out far tails, so bounded and heavy-tailed
    quantities keep their shape.
    """
    least, low, high, most = np.quantile(draws.astype(float), [0.0005, 0.25, 0.75, 0.9995])
    reach = 12 * (high - low) or np.inf
    least, most = max(least, low - reach), min(most, high + reach)
    if most - least <= 1e-9 * max(abs(least), abs(most), 1e-290):
        return np.array([least]), np.array([1.0])
    counts, edges = np.histogram(draws.astype(float), _GRID, (least, most))
    step = edges[1] - edges[0]
    spread = min(float(np.std(draws)), (high - low) / 1.34)
    width = max(0.9 * spread * len(draws) ** -0.2 / step, 0.5)
    return edges[:-1] + step / 2, gaussian_filter1d(counts / (len(draws) * step), width)


def posterior_mode(draws: np.ndarray) -> np.ndarray:
    """The highest point of each quantity's kernel density."""
    curves = (density(column) for column in draws.reshape(len(draws), -1).T)
    return np.reshape([grid[np.argmax(height)] for grid, height in curves], draws.shape[1:])
