"""Whether one pattern over the ages fits every area, as smoothed rates assume."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from perla_dash.data.log import Log
from perla_dash.data.study import AgeBands

_LEVEL, _MATTERS = 0.01, 0.1


class Misfit(NamedTuple):
    """How far an area's risk differs between its younger, middle and older cases."""

    p_value: float
    spread: float
    """The standard deviation of those risks about the area's own, beyond chance."""


def misfit(cases: np.ndarray, expected: np.ndarray) -> Misfit:
    """Pearson's test on areas x ages, with the ages pooled into thirds of the cases.

    Given its total, an area's cases are multinomial, which gives the statistic's variance.
    """
    known = np.isfinite(cases + expected).all(axis=1)
    cases, expected = cases[known], expected[known]
    by_age = cases.sum(axis=0)
    third = (3 * (np.cumsum(by_age) - by_age / 2) / max(by_age.sum(), 1)).astype(int).clip(0, 2)
    pooling = np.eye(3)[third][:, np.bincount(third, by_age, 3) > 0]
    cases, expected = cases @ pooling, expected @ pooling
    usable = (cases.sum(axis=1) > 1) & (expected > 0).all(axis=1)
    cases, expected, groups = cases[usable], expected[usable], pooling.shape[1]
    if groups < 2 or len(cases) < 3:
        return Misfit(1.0, 0.0)
    totals = cases.sum(axis=1, keepdims=True)
    for _ in range(20):  # the common pattern, which outside rates need not have
        shares = expected / expected.sum(axis=1, keepdims=True)
        expected = expected * (cases.sum(axis=0) + 1e-9) / (totals * shares).sum(axis=0)
    pearson = ((cases - totals * shares) ** 2 / (totals * shares)).sum()
    sparse = ((1 / shares).sum(axis=1) - groups**2 - 2 * groups + 2) / totals[:, 0]
    mean = (len(cases) - 1) * (groups - 1)
    scale = max(1 + sparse.sum() / (2 * mean), 0.2)
    excess = max(pearson - mean, 0) / (totals[:, 0] * (1 - (shares**2).sum(axis=1))).sum()
    return Misfit(float(chdtrc(mean / scale, pearson / scale)), float(np.sqrt(excess)))


def warn_of_other_patterns(bands: AgeBands, outcomes: tuple[str, ...], log: Log) -> None:
    """Only where the difference is both sure and large enough to matter."""
    for position, outcome in enumerate(outcomes):
        cases, expected = (
            each[:, position].reshape(len(each), -1, each.shape[-1]).sum(axis=1)
            for each in (bands.cases, bands.expected)
        )
        found = misfit(cases, expected)
        if found.p_value < _LEVEL / len(outcomes) and found.spread > _MATTERS:
            log.warn(
                f"Areas differ in the age pattern of {outcome}, by about {found.spread:.0%}. "
                "Smoothed rates assume one pattern for all, so their intervals are too narrow. "
                "Where counts allow, trust the direct rate, or fit the ages apart."
            )
