"""A first look at the raw data: what to map, and how alike neighbours are."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from perla_dash.data.graph import Graph
from perla_dash.data.study import MappedStudy, SeriesStudy

_MOST_PAIRS = 5_000_000
_NARROW = 1.25


class Moran(NamedTuple):
    """Moran's I with row-standardised weights, and its moments under random shuffling."""

    value: float
    mean: float
    sd: float

    @property
    def p_value(self) -> float:
        """Two-sided, from the normal approximation."""
        return float(2 * ndtr(-abs(self.value - self.mean) / self.sd)) if self.sd > 0 else np.nan


def raw_values(study: MappedStudy) -> tuple[np.ndarray, str]:
    """One number for each place and outcome, and its name. Series are averaged over time."""
    values, expected = np.atleast_3d(study.values), study.expected
    if study.lower is not None and study.upper is not None:  # a sum with a small hidden part
        lower, upper = np.atleast_3d(study.lower), np.atleast_3d(study.upper)
        values = np.where((lower > 0) & (upper <= _NARROW * lower), (lower + upper) / 2, values)
    if isinstance(study, SeriesStudy):
        values = values[:, :, : study.fitted]
    seen = ~np.isnan(values)
    totals, counts = np.nansum(values, axis=2), seen.sum(axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        if study.scale == "count" and expected is not None:
            ratios = totals / np.where(seen, np.atleast_3d(expected)[:, :, : seen.shape[2]], 0).sum(
                axis=2
            )
            return np.where(np.isfinite(ratios), ratios, np.nan), "Observed / expected"
        name = {"continuous": "value"}.get(study.scale, study.scale.replace("-", " "))
        return totals / counts, (f"Mean {name}" if values.shape[2] > 1 else name.capitalize())


def moran(values: np.ndarray, links: sparse.csr_array) -> Moran:
    """Moran's I over the areas that have a value (Cliff and Ord 1981)."""
    known = np.flatnonzero(np.isfinite(values))
    links, n = links[known][:, known], len(known)
    if n < 4 or links.nnz == 0 or np.ptp(values[known]) == 0:
        return Moran(np.nan, np.nan, np.nan)
    weights = sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1)) @ links
    z = values[known] - values[known].mean()
    s0, s1 = weights.sum(), (weights + weights.T).power(2).sum() / 2
    s2 = ((weights.sum(axis=0) + weights.sum(axis=1)) ** 2).sum()
    kurtosis = n * (z**4).sum() / (z @ z) ** 2
    second = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    second -= kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = second / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2
    return Moran(
        float(n / s0 * (z @ (weights @ z)) / (z @ z)), -1 / (n - 1), float(max(variance, 0)) ** 0.5
    )


def rings(graph: Graph, most: int = 6) -> list[sparse.csr_array]:
    """The pairs of areas that are exactly 1, 2, ... borders apart."""
    reached = ring = sparse.eye_array(graph.size, format="csr")
    found: list[sparse.csr_array] = []
    while len(found) < most and reached.nnz < _MOST_PAIRS:
        onward = ((ring @ graph.matrix) > 0).astype(float)
        ring = onward - onward.multiply(reached)
        ring.eliminate_zeros()
        if ring.nnz == 0:
            break
        found.append(ring)
        reached = reached + ring
    return found
