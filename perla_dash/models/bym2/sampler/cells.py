"""The likelihood of one area's count, exact or within an interval, and its slope."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.inner import inner


class Cells(NamedTuple):
    """One outcome. A size is an expected count, a number at risk or a weight; 0 marks a gap."""

    lower: np.ndarray
    upper: np.ndarray
    sizes: np.ndarray
    offsets: np.ndarray
    binomial: bool
    gaussian: bool


class StandIn(NamedTuple):
    """Each count's likelihood as a Gaussian in its predictor: exp(pull x - weight x^2 / 2)."""

    weights: np.ndarray
    pulls: np.ndarray


def stacked(outcomes: Sequence[Cells]) -> Cells:
    """Several outcomes as one, whose arrays have an axis of outcomes first."""
    *arrays, binomial, gaussian = zip(*outcomes, strict=True)
    return Cells._make((*map(np.array, arrays), binomial[0], gaussian[0]))


@compiled(inline="always")
def count_terms(
    lower: float, upper: float, size: float, linear: float, binomial: bool
) -> tuple[float, float]:
    """The log-likelihood, up to a constant, and its derivative, at a log risk or log odds."""
    odds = math.exp(min(linear, 200.0))
    if binomial:
        value, mean = lower * linear - size * math.log1p(odds), size * odds / (1 + odds)
    else:
        value, mean = lower * linear - size * odds, size * odds
    count, term, total, moment = lower, 1.0, 1.0, lower
    while count < upper:  # each count's mass as a multiple of the lowest's
        term *= odds * (size - count if binomial else size) / (count + 1)
        count += 1
        total, moment = total + term, moment + count * term
        if total > 1e100:
            value, term, moment, total = value + math.log(total), term / total, moment / total, 1.0
    if upper > lower:
        value, moment = value + math.log(total), moment / total
    return value, moment - mean


@compiled
def expand(cells: Cells, centres: np.ndarray, stand_in: StandIn) -> None:
    """Match `stand_in` to each count near `centres`."""
    lower, upper, sizes, offsets, binomial, _ = cells
    weights, pulls = stand_in
    for area in range(len(centres)):
        here, step = centres[area] + offsets[area], 1e-4
        _, slope = count_terms(lower[area], upper[area], sizes[area], here, binomial)
        _, further = count_terms(lower[area], upper[area], sizes[area], here + step, binomial)
        weights[area] = max((slope - further) / step, 0.0)
        pulls[area] = slope + weights[area] * centres[area]


@inner
def mismatch(cells: Cells, stand_in: StandIn, linear: np.ndarray, slopes: np.ndarray) -> float:
    """The log of the likelihood over its Gaussian stand-in; its gradient goes to `slopes`."""
    lower, upper, sizes, offsets, binomial, gaussian = cells
    (weights, pulls), total = stand_in, 0.0
    for area in range(0 if gaussian else len(linear)):
        x = linear[area]
        value, slope = count_terms(
            lower[area], upper[area], sizes[area], x + offsets[area], binomial
        )
        total += value + x * (0.5 * weights[area] * x - pulls[area])
        slopes[area] = slope + weights[area] * x - pulls[area]
    return total
