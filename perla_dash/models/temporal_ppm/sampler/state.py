"""The temporal PPM's problem, its state, and where chains start."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from perla_dash.data.graph import Graph
from perla_dash.errors import InputError
from perla_dash.mcmc.partitions.cohesion import Cohesion
from perla_dash.mcmc.partitions.moves import Partition, first_partition, nearest_partners
from perla_dash.mcmc.spatial.dagar import Dag, build_dag, sweep_order
from perla_dash.models.temporal_ppm.design import Design

_LEAST_VARIANCE = 1e-9
_MOVES = 20, 300


class Priors(NamedTuple):
    """The settings of these names."""

    effect_mean: float
    effect_variance: float
    dynamics_mean: float
    dynamics_variance: float
    dynamics_scale: float
    dynamics_freedom: float
    nu: float
    xi_shape: float
    xi_rate: float
    alpha_a: float
    alpha_b: float
    spatial_shape: float
    spatial_scale: float
    link_mean: float
    link_variance: float


class Sums(NamedTuple):
    """All that is needed of the series, by area and outcome. Columns: terms, covariates, value."""

    counts: np.ndarray
    means: np.ndarray
    products: np.ndarray
    """Cross-products about the means."""
    guesses: np.ndarray
    """A rough noise variance, for proposals."""


class WhiteningLayout(NamedTuple):
    """Where the levels' prior has entries in R, which turns the levels into white noise.

    Rows and columns are cells: outcome x areas + area.
    """

    row_starts: np.ndarray
    columns: np.ndarray
    column_starts: np.ndarray
    entries: np.ndarray
    rows: np.ndarray
    """Column by column: each entry's place in the order by rows, and its row."""


class Problem(NamedTuple):
    """What all chains share."""

    sums: Sums
    priors: Priors
    cohesion: Cohesion
    partners: np.ndarray
    dag: Dag
    layout: WhiteningLayout
    starts: np.ndarray
    neighbours: np.ndarray
    ranks: np.ndarray
    """Each outcome's place in the order of the spatial prior."""
    terms: int
    slots: int
    moves: int
    own_variances: bool


class State(NamedTuple):
    """One chain. A series' noise variance is its cluster's times its own; one of them is 1."""

    partition: Partition
    variances: np.ndarray
    """Areas x outcomes."""
    levels: np.ndarray
    """phi: outcomes x areas."""
    effects: np.ndarray
    """beta: outcomes x covariates."""
    mean: np.ndarray
    precision: np.ndarray
    """Of a cluster's coefficients, outcome after outcome."""
    xi: np.ndarray
    alpha: np.ndarray
    spatial_variance: np.ndarray
    links: np.ndarray
    """omega: outcome x earlier outcome x (same area, neighbours)."""


def _own_fits(counts: np.ndarray, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' coefficients, effects and noise variance by itself, lightly ridged."""
    terms = products.shape[-1] - 1
    ridge = 1e-3 * products[..., -1:, -1:] / np.maximum(counts, 1)[..., None, None] + 1e-9
    crossed = products[..., :terms, -1:]
    fits = np.linalg.solve(products[..., :terms, :terms] + ridge * np.eye(terms), crossed)
    squares = products[..., -1, -1] - (fits * crossed).sum(axis=(2, 3))
    usable = (counts > terms + 2) & (squares > _LEAST_VARIANCE * counts)
    variances = squares / np.maximum(counts - terms - 1, 1)
    usual = np.median(variances[usable]) if usable.any() else 1.0
    return fits[..., 0], np.where(usable, variances, usual)


def summed(design: Design) -> Sums:
    """Reduce the series to cross-products, after which their length costs nothing."""
    shape = design.response.values.shape[:2]
    width = len(design.terms) + len(design.covariates.names) + 1
    counts, means = np.zeros(shape), np.zeros((*shape, width))
    products = np.zeros((*shape, width, width))
    for cell in np.ndindex(shape):
        if len(rows := design.rows(*cell)):
            counts[cell], means[cell] = len(rows), rows.mean(axis=0)
            products[cell] = (rows - means[cell]).T @ (rows - means[cell])
    for name, total in zip(design.study.outcomes, counts.sum(axis=0), strict=True):
        if total == 0:
            raise InputError(
                f"'{name}' has so many gaps that no value has all of its lags. Use fewer lags."
            )
    guesses = _own_fits(counts, products)[1]
    # A series that never moves would have a variance of 0, and then dictate every shared effect.
    # So it counts as white noise, as faint as that of the steadiest series.
    flat = (design.flat | (products[..., -1, -1] < _LEAST_VARIANCE * counts)) & (counts > 1)
    faintest = np.where(flat, guesses.max(axis=0), guesses).min(axis=0)
    products[..., -1, -1] += counts * np.where(flat, faintest, _LEAST_VARIANCE)
    for lag in range(len(design.lags)):
        products[..., lag, lag] += flat * products[..., -1, -1]
    return Sums(counts, means, products, np.where(flat, faintest, guesses))


def _layout(graph: Graph, order: np.ndarray, ranks: np.ndarray) -> WhiteningLayout:
    around, rank = graph.matrix + sparse.eye_array(graph.size), np.argsort(order)
    parents = sparse.csr_array(sparse.tril(around[order][:, order]))[rank][:, rank]
    earlier = (ranks[:, None] > ranks).astype(float)
    by_row = sparse.csr_array(
        sparse.kron(np.eye(len(ranks)), parents) + sparse.kron(earlier, parents @ around)
    )
    by_row.eliminate_zeros()
    by_row.data = np.arange(1.0, by_row.nnz + 1)
    by_column = by_row.tocsc()
    parts = by_row.indptr, by_row.indices, by_column.indptr, by_column.data - 1, by_column.indices
    return WhiteningLayout(*(part.astype(np.uint32) for part in parts))


def prepare(design: Design) -> Problem:
    """Raises InputError for settings that the data cannot bear."""
    study, settings, terms = design.study, design.settings, len(design.terms)
    graph, size, dimension = study.places.graph, len(study.places), terms * len(study.outcomes)
    freedom = settings.dynamics_freedom or dimension + 2
    if freedom <= dimension - 1:
        raise InputError(
            f"dynamics_freedom must exceed {dimension - 1} for these lags and outcomes. Raise it, "
            "or leave it empty."
        )
    values = settings.as_dict() | {"dynamics_freedom": freedom}
    sums, own = summed(design), settings.variances == "area"
    fits = _own_fits(sums.counts, sums.products)[0][..., :terms].reshape(size, -1)
    order = sweep_order(study.places.centres) if study.order is None else study.order
    return Problem(
        sums,
        Priors(*(float(values[name]) for name in Priors._fields)),
        settings.partition_prior(graph),
        nearest_partners(fits if own else np.c_[fits, 0.7 * np.log(sums.guesses)]),
        build_dag(graph.edges, order),
        _layout(graph, order, design.ranks),
        graph.starts,
        graph.neighbours,
        design.ranks,
        terms,
        min(size, settings.max_clusters),
        int(np.clip(size // 5, *_MOVES)),
        own,
    )


def start(problem: Problem, rng: np.random.Generator, chain: int) -> State:
    """Even chains start from one cluster; odd ones from as many as are allowed."""
    sums, terms, slots = problem.sums, problem.terms, problem.slots
    size, outcomes = sums.counts.shape
    labels = rng.permutation(size) % (slots if chain % 2 else 1)
    fits, effects = np.split(_own_fits(sums.counts, sums.products)[0], [terms], axis=2)
    guesses = sums.guesses
    own = np.dstack([fits, np.ones_like(guesses) if problem.own_variances else guesses])
    partition = first_partition(labels, np.zeros((slots, outcomes, terms + 1)))
    np.add.at(partition.parameters, labels, own / partition.sizes[labels, None, None])
    explained = (partition.parameters[labels, :, :terms] * sums.means[..., :terms]).sum(axis=2)
    levels = np.ascontiguousarray((sums.means[..., -1] - explained).T)
    return State(
        partition,
        guesses.copy() if problem.own_variances else np.ones_like(guesses),
        levels,
        np.ascontiguousarray(np.median(effects, axis=0)),
        fits.mean(axis=0).ravel(),
        10 * np.eye(outcomes * terms),
        np.array([np.median(guesses)]),
        0.1 + 0.8 * rng.random(int(outcomes)),
        levels.var(axis=1) + 0.01,
        np.zeros((outcomes, outcomes, 2)),
    )
