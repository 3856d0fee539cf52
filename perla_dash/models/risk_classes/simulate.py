"""The paper's four scenarios."""

import numpy as np

from perla_dash.data.graph import Graph

_CLASSES = {
    1: ((0.5, 1.0, 3.5), (0.2, 0.3, 0.5)),
    2: ((0.2, 0.5, 0.8, 1.0, 1.5, 2.5, 3.5), (1 / 7,) * 7),
}


def expected_counts(rng: np.random.Generator, size: int = 86) -> np.ndarray:
    """A stand-in for Valencia's boroughs, with the same error in their raw ratios."""
    return rng.lognormal(2.91, 0.9, size)


def scenario_risks(rng: np.random.Generator, scenario: int, graph: Graph) -> np.ndarray:
    """Three classes, seven classes, the convolution model, or independent risks."""
    if scenario in _CLASSES:
        risks, shares = _CLASSES[scenario]
        return rng.choice(risks, graph.size, p=shares)
    log_risks = rng.normal(0, 0.01) + rng.normal(0, 0.1, graph.size)
    if scenario == 3:
        values, vectors = np.linalg.eigh(np.diag(graph.degrees) - graph.matrix.toarray())
        kept = values > 1e-9
        log_risks += (
            0.05 * vectors[:, kept] @ (rng.standard_normal(kept.sum()) / np.sqrt(values[kept]))
        )
    return np.exp(log_risks)
