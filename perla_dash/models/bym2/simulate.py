"""Risks drawn from BYM2, with dense algebra: for small maps, and independent of the sampler."""

import numpy as np

from perla_dash.data.graph import Graph


def scaled_covariance(graph: Graph) -> np.ndarray:
    """The covariance of the scaled intrinsic CAR."""
    covariance, precision = np.eye(graph.size), np.diag(graph.degrees) - graph.matrix.toarray()
    for piece in np.unique(graph.components[graph.degrees > 0]):
        block = np.ix_(*[np.flatnonzero(graph.components == piece)] * 2)
        inverse = np.linalg.pinv(precision[block], rtol=1e-10, hermitian=True)
        covariance[block] = inverse / np.exp(np.log(np.diag(inverse)).mean())
    return covariance


def random_effect(
    rng: np.random.Generator, covariance: np.ndarray, sd: float, share: float
) -> np.ndarray:
    """One draw of each area's log risk about the overall level."""
    mixed = share * covariance + (1 - share) * np.eye(len(covariance))
    return sd * np.linalg.cholesky(mixed) @ rng.standard_normal(len(covariance))
