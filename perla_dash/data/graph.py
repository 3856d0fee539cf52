"""Which areas are neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph over positions in `Places.ids`.

    `edges` holds each pair once, lower position first, in sorted order.
    """

    size: int
    edges: np.ndarray

    @classmethod
    def from_pairs(cls, size: int, pairs: ArrayLike) -> "Graph":
        """Build from pairs in any order; repeats and self-links are dropped."""
        ordered = np.sort(np.asarray(pairs, dtype=np.int64).reshape(-1, 2), axis=1)
        return cls(size, np.unique(ordered[ordered[:, 0] != ordered[:, 1]], axis=0))

    def shared_with(self, other: "Graph") -> int:
        """How many links both graphs have."""
        return int(np.isin(self.edges @ [self.size, 1], other.edges @ [self.size, 1]).sum())

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The symmetric 0/1 adjacency matrix."""
        both = np.concatenate([self.edges, self.edges[:, ::-1]])
        matrix = sparse.csr_array((np.ones(len(both)), tuple(both.T)), shape=(self.size,) * 2)
        matrix.sort_indices()
        return matrix

    @cached_property
    def starts(self) -> np.ndarray:
        """Area i's neighbours are `neighbours[starts[i]:starts[i + 1]]`."""
        return self.matrix.indptr.astype(np.int64)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Every area's neighbours, end to end."""
        return self.matrix.indices.astype(np.int64)

    @property
    def degrees(self) -> np.ndarray:
        """How many neighbours each area has."""
        return np.diff(self.starts)

    @property
    def islands(self) -> np.ndarray:
        """Positions of the areas without a neighbour."""
        return np.flatnonzero(self.degrees == 0)

    @cached_property
    def components(self) -> np.ndarray:
        """Each area's connected component, numbered from 0."""
        return connected_components(self.matrix, directed=False)[1].astype(np.int64)
