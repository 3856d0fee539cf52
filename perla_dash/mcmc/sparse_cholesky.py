"""Cholesky factors of matrices `diag(d) - w W` on a map's adjacency W, in compiled code.

The pattern of the factor is found once; each new matrix then costs arithmetic alone. The areas
are reordered inside, so callers use their own order throughout.

Most of a large factor lies in panels (supernodes): runs of columns that have the same rows below
them. These are worked on as dense arrays, which the processor takes several entries at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.inner import lean

_LEAST_PANEL = 3
"""Narrower panels do not repay gathering their rows."""
_REORDERED = {"reassoc", "contract"}
_ONE = np.uint64(1)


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
    panel_starts: np.ndarray
    row_starts: np.ndarray
    updates: np.ndarray
    """Row by row, the parts of panels left of the diagonal: the first column, the one after the
    last, and how many entries each column has from that row down."""


def analyse(adjacency: sparse.csr_array) -> Pattern:
    """The pattern of the factor under a minimum-degree ordering."""
    # Barely dominant with no positive entry off the diagonal: no fill cancels or underflows.
    matrix = sparse.csc_array(sparse.diags_array(adjacency.sum(axis=1) + 1e-6) - adjacency)
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    lower = sparse.csc_array(factors.L)
    lower.eliminate_zeros()
    lower.sort_indices()
    steps = _postorder(_parents(lower))
    order, lower = np.argsort(factors.perm_c)[steps], sparse.csc_array(lower[steps][:, steps])
    lower.sort_indices()
    size, lengths = len(order), np.diff(lower.indptr)
    continues = (_parents(lower)[:-1] == np.arange(1, size)) & (np.diff(lengths) == -1)
    opens = np.r_[True, ~continues]
    panel_starts = np.r_[np.flatnonzero(opens), size]
    rows, columns = lower.indices, np.repeat(np.arange(size), lengths)
    below = np.flatnonzero((rows != columns) & opens[columns])
    by_row = below[np.argsort(rows[below], kind="stable")]
    firsts = columns[by_row]
    ends = np.minimum(panel_starts[np.cumsum(opens)[firsts]], rows[by_row])
    return Pattern(
        order=order.astype(np.uint32),
        column_starts=lower.indptr.astype(np.uint32),
        areas=order[rows].astype(np.uint32),
        adjacent=np.asarray(adjacency[order[rows], order[columns]], dtype=np.int8),
        panel_starts=panel_starts.astype(np.uint32),
        row_starts=np.searchsorted(rows[by_row], np.arange(size + 1)).astype(np.uint32),
        updates=np.c_[firsts, ends, lower.indptr[firsts + 1] - by_row].astype(np.uint32),
    )


def _parents(lower: sparse.csc_array) -> np.ndarray:
    """The elimination tree: each column's first row below the diagonal, else the size."""
    seconds = np.append(lower.indices, 0)[lower.indptr[:-1] + 1]
    return np.where(np.diff(lower.indptr) > 1, seconds, lower.shape[0])


def _postorder(parents: np.ndarray) -> np.ndarray:
    """An order with the same factor in which every subtree is one run, so panels are whole."""
    size = len(parents)
    tree = sparse.csr_array((np.ones(size), (parents, np.arange(size))), (size + 1, size + 1))
    # Counting down visits the latest child first, which puts it just before its parent.
    return size - depth_first_order(tree[::-1, ::-1].sorted_indices(), 0, True, False)[:0:-1]


def operations(pattern: Pattern) -> int:
    """How many multiplications one factorisation takes."""
    lengths = np.diff(pattern.column_starts).astype(np.int64)
    return int((lengths * (lengths + 1) // 2).sum())


@compiled(fastmath=_REORDERED)
def factorise(pattern: Pattern, diagonal: np.ndarray, weight: float, factor: np.ndarray) -> float:
    """Fill `factor` with L for `diag(diagonal) - weight W`; return log det L."""
    order, starts, areas, adjacent, _, row_starts, updates = pattern
    column, dense = np.zeros(len(order)), np.zeros(len(order))
    log_determinant = 0.0
    for step in range(len(order)):
        for place in range(row_starts[step], row_starts[step + 1]):
            first, end, count = updates[place, 0], updates[place, 1], updates[place, 2]
            top = starts[end] - count
            if first + 1 == end:
                multiplier = factor[top]
                for entry in range(top, top + count):
                    column[areas[entry]] -= multiplier * factor[entry]
                continue
            _add_products(factor, starts, first, end, count, dense)
            for row in range(count):
                column[areas[top + row]] -= dense[row]
                dense[row] = 0.0
        pivot = math.sqrt(diagonal[order[step]] + column[order[step]])
        inverse = 1 / pivot
        for entry in range(starts[step], starts[step + 1]):
            factor[entry] = (column[areas[entry]] - weight * adjacent[entry]) * inverse
            column[areas[entry]] = 0.0
        factor[starts[step]] = pivot
        log_determinant += math.log(pivot)
    return log_determinant


@lean
def _add_products(
    factor: np.ndarray, starts: np.ndarray, first: Any, end: Any, count: Any, dense: np.ndarray
) -> None:
    """With B the last `count` rows of some columns of a panel, add the first column of B B'."""
    while first + 4 <= end:
        a, b = starts[first + 1] - count, starts[first + 2] - count
        c, d = starts[first + 3] - count, starts[first + 4] - count
        times_a, times_b, times_c, times_d = factor[a], factor[b], factor[c], factor[d]
        for row in range(count):
            dense[row] += (
                times_a * factor[a + row]
                + times_b * factor[b + row]
                + times_c * factor[c + row]
                + times_d * factor[d + row]
            )
        first += 4
    for source in range(first, end):
        top = starts[source + 1] - count
        multiplier = factor[top]
        for row in range(count):
            dense[row] += multiplier * factor[top + row]


@compiled(fastmath=_REORDERED)
def forward_solve(pattern: Pattern, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L^-1 `vector`."""
    order, starts, areas, _, panels, _, _ = pattern
    dense = np.empty(len(order))
    for panel in range(len(panels) - 1):
        first, end = np.uint64(panels[panel]), np.uint64(panels[panel + 1])
        if end - first < _LEAST_PANEL:
            for step in range(first, end):
                value = vector[order[step]] / factor[starts[step]]
                for entry in range(starts[step], starts[step + _ONE]):
                    vector[areas[entry]] -= value * factor[entry]
                vector[order[step]] = value
            continue
        top = np.uint64(starts[first])
        height = starts[first + _ONE] - top
        for row in range(height):
            dense[row] = vector[areas[top + row]]
        for across in range(end - first):
            base = starts[first + across] - across
            dense[across] = value = dense[across] / factor[base + across]
            for row in range(across + _ONE, height):
                dense[row] -= value * factor[base + row]
        for row in range(height):
            vector[areas[top + row]] = dense[row]


@compiled(fastmath=_REORDERED)
def backward_solve(pattern: Pattern, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L'^-1 `vector`: white noise becomes a draw with this precision."""
    order, starts, areas, _, panels, _, _ = pattern
    dense = np.empty(len(order))
    for panel in range(len(panels) - 2, -1, -1):
        first, end = np.uint64(panels[panel]), np.uint64(panels[panel + 1])
        if end - first < _LEAST_PANEL:
            for back in range(end - first):
                step = end - _ONE - back
                total = vector[order[step]]
                for entry in range(starts[step] + _ONE, starts[step + _ONE]):
                    total -= factor[entry] * vector[areas[entry]]
                vector[order[step]] = total / factor[starts[step]]
            continue
        top = np.uint64(starts[first])
        height = starts[first + _ONE] - top
        for row in range(height):
            dense[row] = vector[areas[top + row]]
        for back in range(end - first):
            across = end - first - _ONE - back
            base, total = starts[first + across] - across, 0.0
            for row in range(across + _ONE, height):
                total += factor[base + row] * dense[row]
            dense[across] = (dense[across] - total) / factor[base + across]
            vector[areas[top + across]] = dense[across]


@compiled
def whiten(pattern: Pattern, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L' `vector`, which undoes `backward_solve`."""
    order, starts, areas = pattern.order, pattern.column_starts, pattern.areas
    for step in range(len(order)):
        total = 0.0
        for entry in range(starts[step], starts[step + 1]):
            total += factor[entry] * vector[areas[entry]]
        vector[order[step]] = total
