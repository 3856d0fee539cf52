"""The directed acyclic graph autoregression of Datta et al. (2019).

Areas are put in an order, and each is normal about a weighted sum of its parents: its neighbours
that come earlier. Compiled functions index areas by their rank in that order.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled

_COLUMNS = 32


class Dag(NamedTuple):
    """A map's borders as arrows from the earlier area to the later, sorted by the later."""

    order: np.ndarray
    """The map position of the area of each rank."""
    parents: np.ndarray
    children: np.ndarray
    """The two ends of each arrow."""
    starts: np.ndarray
    """The arrows into area i are `starts[i]:starts[i + 1]`."""
    out_arrows: np.ndarray
    out_starts: np.ndarray
    """The arrows out of area i are `out_arrows[out_starts[i]:out_starts[i + 1]]`."""
    slots: np.ndarray
    """Each area's row in a covariance matrix of just the areas that still have children to come."""
    width: int
    """The size of that matrix: about the square root of the number of areas, for a sweep."""


def sweep_order(centres: np.ndarray) -> np.ndarray:
    """Positions of areas from south to north, or from west to east if the map is wider."""
    east, north = centres.T
    return np.lexsort((north, east) if np.ptp(east) > np.ptp(north) else (east, north))


def build_dag(edges: np.ndarray, order: np.ndarray) -> Dag:
    """Direct `edges`, which are pairs of map positions, along `order`."""
    size = len(order)
    ends = np.sort(np.argsort(order)[edges].reshape(-1, 2), axis=1)
    parents, children = ends[np.lexsort(ends.T)].T
    out_arrows = np.argsort(parents, kind="stable")
    slots = _slots(size, parents, children)
    ranks = np.arange(size + 1)
    indices = (
        parents,
        children,
        np.searchsorted(children, ranks),
        out_arrows,
        np.searchsorted(parents[out_arrows], ranks),
        slots,
    )
    # Unsigned indices spare compiled code a test for negative ones at every look-up.
    ups, downs, starts, out, out_starts, rows = (array.astype(np.uint32) for array in indices)
    positions = np.array(order, dtype=np.int64)
    return Dag(positions, ups, downs, starts, out, out_starts, rows, int(slots.max()) + 1)


def _slots(size: int, parents: np.ndarray, children: np.ndarray) -> np.ndarray:
    """Give each area a row that no other takes until its last child is done."""
    last_needed = np.arange(size)
    np.maximum.at(last_needed, parents, children)
    slots = np.empty(size, np.int64)
    taken: list[tuple[int, int]] = []
    for area in range(size):
        slots[area] = heapq.heappop(taken)[1] if taken and taken[0][0] < area else len(taken)
        heapq.heappush(taken, (last_needed[area], slots[area]))
    return slots


@compiled
def fill_coefficients(dag: Dag, rho: float, weights: np.ndarray, roots: np.ndarray) -> float:
    """Set each arrow's weight b and each area's root precision; return the sum of the log roots.

    On entry `weights` is 1 for an arrow that is kept and 0 for one that is cut.
    """
    starts = dag.starts
    log_total, product = 0.0, 1.0
    for area in range(len(roots)):
        kept = 0.0
        for arrow in range(starts[area], starts[area + 1]):
            kept += weights[arrow]
        spread = 1 + (kept - 1) * rho * rho
        weight = rho / spread
        for arrow in range(starts[area], starts[area + 1]):
            weights[arrow] *= weight
        roots[area] = math.sqrt(spread / (1 - rho * rho))
        product *= roots[area]
        if product > 1e200:
            log_total, product = log_total + math.log(product), 1.0
    return log_total + math.log(product)


@compiled(fastmath=True)
def fill_variances(dag: Dag, weights: np.ndarray, roots: np.ndarray, variances: np.ndarray) -> None:
    """Exact marginal variances, in time proportional to arrows x `dag.width`.

    Cov(i, j) is the weighted sum of Cov(parent of i, j) for every earlier j, and only areas with
    children still to come are ever asked for again.
    """
    starts, parents, slots, width = dag.starts, dag.parents, dag.slots, dag.width
    front, row = np.zeros((width, width)), np.empty(width)
    for area in range(len(roots)):
        for other in range(width):
            row[other] = 0.0
        for arrow in range(starts[area], starts[area + 1]):
            weight, slot = weights[arrow], slots[parents[arrow]]
            if weight != 0:
                for other in range(width):
                    row[other] += weight * front[slot, other]
        variance = 1 / (roots[area] * roots[area])
        for arrow in range(starts[area], starts[area + 1]):
            variance += weights[arrow] * row[slots[parents[arrow]]]
        slot = slots[area]
        row[slot] = variances[area] = variance
        for other in range(width):
            front[slot, other] = front[other, slot] = row[other]


@compiled(fastmath=True)
def fill_neighbour_moments(
    dag: Dag, weights: np.ndarray, roots: np.ndarray, depth: int, moments: np.ndarray
) -> None:
    """Set `moments[a, b, i]` to Cov((W^a x)_i, (W^b x)_i) for b <= a <= depth; W sums neighbours.

    Follows a few areas' innovations through the map at a time: quadratic time, linear memory.
    """
    parents, children, size = dag.parents, dag.children, len(roots)
    spread = np.empty((depth + 1, size, _COLUMNS))
    moments.fill(0.0)
    for first in range(0, size, _COLUMNS):
        spread.fill(0.0)
        for column in range(min(_COLUMNS, size - first)):
            spread[0, first + column, column] = 1 / roots[first + column]
        field = spread[0]
        for arrow in range(dag.starts[first], len(parents)):
            parent, child, weight = parents[arrow], children[arrow], weights[arrow]
            for column in range(_COLUMNS):
                field[child, column] += weight * field[parent, column]
        for power in range(depth):
            source, summed = spread[power], spread[power + 1]
            for arrow in range(len(parents)):
                parent, child = parents[arrow], children[arrow]
                for column in range(_COLUMNS):
                    summed[child, column] += source[parent, column]
                for column in range(_COLUMNS):
                    summed[parent, column] += source[child, column]
        for high in range(depth + 1):
            for low in range(high + 1):
                for area in range(size):
                    total = 0.0
                    for column in range(_COLUMNS):
                        total += spread[high, area, column] * spread[low, area, column]
                    moments[high, low, area] += total


@compiled
def colour(dag: Dag, weights: np.ndarray, roots: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """The field that has these standard normal innovations."""
    field = np.empty(len(roots))
    for area in range(len(roots)):
        field[area] = innovations[area] / roots[area]
        for arrow in range(dag.starts[area], dag.starts[area + 1]):
            field[area] += weights[arrow] * field[dag.parents[arrow]]
    return field


def draw_dagar(
    rng: np.random.Generator,
    edges: np.ndarray,
    order: np.ndarray,
    rho: float,
    standardised: bool = False,
) -> np.ndarray:
    """One field, by map position. Its variances are not 1 unless it is `standardised`."""
    dag = build_dag(edges, order)
    weights, roots, variances = np.ones(len(dag.parents)), np.empty(len(order)), np.ones(len(order))
    fill_coefficients(dag, float(rho), weights, roots)
    if standardised:
        fill_variances(dag, weights, roots, variances)
    field = colour(dag, weights, roots, rng.standard_normal(len(order))) / np.sqrt(variances)
    return field[np.argsort(order)]
