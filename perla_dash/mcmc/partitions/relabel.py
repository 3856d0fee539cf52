"""Undoing label switching in mixture draws (ECR: Papastamoulis and Iliopoulos 2010)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from perla_dash.mcmc.compiled import compiled

_ROUNDS = 3


class Relabelling(NamedTuple):
    """Clusters that mean the same in every draw, largest first."""

    sources: np.ndarray
    """Draws x clusters: the sampler's label for each cluster in each draw."""
    membership: np.ndarray
    """Items x clusters: the share of draws that put each item in each cluster."""

    def apply(self, draws: np.ndarray) -> np.ndarray:
        """Reorder an array of draws x clusters x anything."""
        return draws[np.arange(len(draws))[:, None], self.sources]

    def rename(self, labels: np.ndarray) -> np.ndarray:
        """Translate the sampler's labels, draws x items."""
        return np.take_along_axis(np.argsort(self.sources).astype(labels.dtype), labels, axis=1)


def relabel(labels: np.ndarray, pivot: np.ndarray, clusters: int) -> Relabelling:
    """Permute each draw of `labels` (draws x items) to agree best with one partition.

    That partition is `pivot` at first and then each item's most frequent cluster, so the result
    does not hang on the accidents of one draw. Two clusters agree by the items they share over the
    geometric mean of their sizes. By plain counts, a draw's largest cluster would claim the largest
    name even if that left another name on items that have nothing to do with it.
    """
    pivot = pivot.astype(np.int64)
    for _ in range(_ROUNDS):
        agreement = _agreement(labels, pivot, clusters)
        sources = np.array([linear_sum_assignment(table, True)[1] for table in agreement])
        counts = _tally(labels, sources)
        pivot, previous = counts.argmax(axis=1), pivot
        if np.array_equal(pivot, previous):
            break
    order = np.lexsort((-counts.sum(axis=0), -np.bincount(pivot, minlength=clusters)))
    return Relabelling(sources[:, order], counts[:, order] / len(labels))


def co_clustering(labels: np.ndarray) -> np.ndarray:
    """Items x items: the share of draws in which two items share a cluster. Pass few items."""
    together = np.zeros((labels.shape[1],) * 2, np.float32)
    for cluster in range(int(labels.max()) + 1):
        inside = (labels == cluster).astype(np.float32)
        together += inside.T @ inside
    return together / len(labels)


def _agreement(labels: np.ndarray, pivot: np.ndarray, clusters: int) -> np.ndarray:
    """Draws x the pivot's clusters x the draw's."""
    shared = np.zeros((len(labels), clusters, clusters), np.int64)
    _count_shared(labels, pivot, shared)
    sizes = shared.sum(axis=1, keepdims=True) * shared.sum(axis=2, keepdims=True)
    return shared / np.sqrt(np.maximum(sizes, 1))


@compiled(boundscheck=True)
def _count_shared(labels: np.ndarray, pivot: np.ndarray, shared: np.ndarray) -> None:
    for draw in range(len(labels)):
        for item in range(len(pivot)):
            shared[draw, pivot[item], labels[draw, item]] += 1


def _tally(labels: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Items x clusters: how many draws put each item in each cluster."""
    sources = sources.astype(labels.dtype)
    return np.column_stack([(labels == source[:, None]).sum(axis=0) for source in sources.T])
