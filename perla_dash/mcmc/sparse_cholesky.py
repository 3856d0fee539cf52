"""Cholesky factors of matrices `diag(d) - w W` on a map's adjacency W, in compiled code.

The pattern of the factor is found once; each new matrix then costs arithmetic alone. The areas
are reordered inside, so callers use their own order throughout.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from perla_dash.mcmc.compiled import compiled


class Pattern(NamedTuple):
    """Where a factor's entries lie: column by column in elimination order, diagonal first.

    Indices are unsigned, which spares compiled loops the check for negative ones.
    """

    order: np.ndarray
    """The area eliminated at each step."""
    column_starts: np.ndarray
    areas: np.ndarray
    """The area whose row each entry is in."""
    adjacent: np.ndarray
    """1 for an entry that is an edge of the map, 0 for fill and the diagonal."""
    row_starts: np.ndarray
    row_entries: np.ndarray
    """The entries left of the diagonal, row by row."""
    row_ends: np.ndarray
    """Where the column of each of `row_entries` ends."""


def analyse(adjacency: sparse.csr_array) -> Pattern:
    """The pattern of the factor under a minimum-degree ordering."""
    # Barely dominant with no positive entry off the diagonal: no fill cancels or underflows.
    matrix = sparse.csc_array(sparse.diags_array(adjacency.sum(axis=1) + 1e-6) - adjacency)
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    order = np.argsort(factors.perm_c)
    lower = sparse.csc_array(factors.L)
    lower.eliminate_zeros()
    lower.sort_indices()
    rows, columns = lower.indices, np.repeat(np.arange(len(order)), np.diff(lower.indptr))
    below = np.flatnonzero(rows != columns)
    by_row = below[np.argsort(rows[below], kind="stable")]
    return Pattern(
        order=order.astype(np.uint32),
        column_starts=lower.indptr.astype(np.uint32),
        areas=order[rows].astype(np.uint32),
        adjacent=np.asarray(adjacency[order[rows], order[columns]], dtype=float),
        row_starts=np.searchsorted(rows[by_row], np.arange(len(order) + 1)).astype(np.uint32),
        row_entries=by_row.astype(np.uint32),
        row_ends=lower.indptr[columns[by_row] + 1].astype(np.uint32),
    )


def operations(pattern: Pattern) -> int:
    """How many multiplications one factorisation takes."""
    return int((pattern.row_ends - pattern.row_entries).sum()) + len(pattern.areas)


@compiled
def factorise(pattern: Pattern, diagonal: np.ndarray, weight: float, factor: np.ndarray) -> float:
    """Fill `factor` with L for `diag(diagonal) - weight W`; return log det L."""
    order, starts, areas, adjacent, row_starts, row_entries, row_ends = pattern
    column = np.zeros(len(order))
    log_determinant = 0.0
    for step in range(len(order)):
        for place in range(row_starts[step], row_starts[step + 1]):
            multiplier = factor[row_entries[place]]
            for entry in range(row_entries[place], row_ends[place]):
                column[areas[entry]] -= multiplier * factor[entry]
        pivot = math.sqrt(diagonal[order[step]] + column[order[step]])
        for entry in range(starts[step], starts[step + 1]):
            factor[entry] = (column[areas[entry]] - weight * adjacent[entry]) / pivot
            column[areas[entry]] = 0.0
        factor[starts[step]] = pivot
        log_determinant += math.log(pivot)
    return log_determinant


@compiled
def forward_solve(pattern: Pattern, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L^-1 `vector`."""
    order, starts, areas = pattern.order, pattern.column_starts, pattern.areas
    for step in range(len(order)):
        value = vector[order[step]] / factor[starts[step]]
        for entry in range(starts[step], starts[step + 1]):
            vector[areas[entry]] -= value * factor[entry]
        vector[order[step]] = value


@compiled
def backward_solve(pattern: Pattern, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L'^-1 `vector`: white noise becomes a draw with this precision."""
    order, starts, areas = pattern.order, pattern.column_starts, pattern.areas
    for step in range(len(order) - 1, -1, -1):
        total = vector[order[step]]
        vector[order[step]] = 0.0
        for entry in range(starts[step], starts[step + 1]):
            total -= factor[entry] * vector[areas[entry]]
        vector[order[step]] = total / factor[starts[step]]


@compiled
def whiten(pattern: Pattern, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L' `vector`, which undoes `backward_solve`."""
    order, starts, areas = pattern.order, pattern.column_starts, pattern.areas
    for step in range(len(order)):
        total = 0.0
        for entry in range(starts[step], starts[step + 1]):
            total += factor[entry] * vector[areas[entry]]
        vector[order[step]] = total
