"""Fields drawn from the model, with dense algebra: for small maps, independent of the sampler."""

import numpy as np

from perla_dash.data.graph import Graph


def leroux_precision(graph: Graph, rho: float) -> np.ndarray:
    """With islands independent."""
    structure = np.diag(np.maximum(graph.degrees, 1)) - graph.matrix.toarray()
    return rho * structure + (1 - rho) * np.eye(graph.size)


def random_field(
    rng: np.random.Generator,
    graph: Graph,
    times: int,
    tau2: float,
    rho_space: float,
    rho_time: float,
    first_ratio: float = 1.0,
) -> np.ndarray:
    """One draw, as areas x times."""
    factor = np.linalg.cholesky(leroux_precision(graph, rho_space) / tau2)
    field = np.linalg.solve(factor.T, rng.standard_normal((graph.size, times)))
    field[:, 0] *= np.sqrt(first_ratio)
    for time in range(1, times):
        field[:, time] += rho_time * field[:, time - 1]
    return field
