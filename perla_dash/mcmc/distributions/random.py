"""Draws from standard distributions in compiled code, without allocation."""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.linalg import cholesky, solve_lower, solve_upper


@compiled
def inverse_gamma(rng: np.random.Generator, shape: float, scale: float) -> float:
    """A draw with density proportional to x^(-shape - 1) exp(-scale / x)."""
    return scale / rng.standard_gamma(shape)


@compiled
def half_cauchy_variance(
    rng: np.random.Generator, variance: float, count: int, squares: float, scale: float
) -> float:
    """One Gibbs update of a variance whose root is half-Cauchy(0, `scale`).

    `count` centred normals with this variance have the sum of squares `squares`. The auxiliary
    variable of Makalic and Schmidt (2016) is drawn afresh, so a chain need not keep it.
    """
    rate = rng.standard_exponential() / (1.0 / variance + 1.0 / scale**2)
    return inverse_gamma(rng, (count + 1) / 2, squares / 2 + rate)


@compiled(inline="always")
def categorical(rng: np.random.Generator, weights: np.ndarray, total: float) -> int:
    """An index drawn in proportion to `weights`, which sum to `total`."""
    remaining = rng.random() * total
    index = 0
    for place in range(len(weights) - 1):
        remaining -= weights[place]
        index += remaining >= 0.0
    return index


@compiled
def accepts(rng: np.random.Generator, log_ratio: float) -> bool:
    """The Metropolis-Hastings decision. A ratio that is NaN is refused."""
    return -rng.standard_exponential() < log_ratio


@compiled
def normal_from_precision(
    rng: np.random.Generator, precision: np.ndarray, linear: np.ndarray
) -> None:
    """Overwrite `linear` (b) with a draw from N(Q^-1 b, Q^-1), and `precision` with its factor."""
    cholesky(precision)
    normal_from_factor(rng, precision, linear)


@compiled
def normal_from_factor(rng: np.random.Generator, factor: np.ndarray, linear: np.ndarray) -> None:
    """Overwrite `linear` (b) with a draw from N(Q^-1 b, Q^-1), given Q's Cholesky factor."""
    solve_lower(factor, linear)
    for place in range(len(linear)):
        linear[place] += rng.standard_normal()
    solve_upper(factor, linear)


@compiled
def wishart_precision(
    rng: np.random.Generator, freedom: float, scatter: np.ndarray, precision: np.ndarray
) -> None:
    """Fill `precision` with the inverse of an inverse-Wishart(`freedom`, `scatter`) draw.

    Bartlett's decomposition. Only the lower triangle of `scatter` is read, and it is overwritten.
    """
    size = len(scatter)
    cholesky(scatter)
    for row in range(size):
        for column in range(size):
            precision[row, column] = rng.standard_normal() if column > row else 0.0
        precision[row, row] = math.sqrt(2.0 * rng.standard_gamma((freedom - row) / 2))
        solve_upper(scatter, precision[row])
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for inner in range(size):
                total += precision[inner, row] * precision[inner, column]
            scatter[row, column] = total
    for row in range(size):
        for column in range(row + 1):
            precision[row, column] = precision[column, row] = scatter[row, column]
