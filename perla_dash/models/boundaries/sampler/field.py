"""The latent Gaussian field of all outcomes, standardised to unit marginal variances.

For every disease graph, independent standard normals come from the field in three linear steps:
mix outcomes (`before` within an area, `across` from its neighbours), take each outcome's DAGAR
innovations, and mix outcomes again (`after`, which only the undirected graph uses).
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.linalg import cholesky, solve_lower
from perla_dash.mcmc.spatial.dagar import (
    Dag,
    fill_coefficients,
    fill_neighbour_moments,
    fill_variances,
)
from perla_dash.models.boundaries.disease_graph import DIRECTED, UNDIRECTED, DiseaseGraph
from perla_dash.models.boundaries.sampler.problem import CUT_THRESHOLD, Structure


class Spatial(NamedTuple):
    """Each outcome's DAGAR. Every array has outcomes on its first axis."""

    weights: np.ndarray
    roots: np.ndarray
    log_roots: np.ndarray
    moments: np.ndarray
    """Outcomes x powers x powers x areas: `[d, 0, 0]` holds the marginal variances."""


class Mixing(NamedTuple):
    """What the links between outcomes imply."""

    before: np.ndarray
    across: np.ndarray
    after: np.ndarray
    loadings: np.ndarray
    """For variances: `[d, h, a]` is how much of outcome d is W^a times the DAGAR of outcome h."""
    sds: np.ndarray
    """Outcomes x areas: the marginal SDs before standardising."""


class Field(NamedTuple):
    """The field's parameters, what follows from them, and room to work."""

    rho: np.ndarray
    eta: np.ndarray
    links: np.ndarray
    spatial: Spatial
    mixing: Mixing
    innovations: np.ndarray
    """Outcomes x areas, as `whiten` last left them."""
    work: np.ndarray


def new_field(structure: Structure, rho: np.ndarray, eta: np.ndarray, links: np.ndarray) -> Field:
    """A field with these parameters."""
    outcomes, areas = len(rho), len(structure.dag.order)
    powers = int(structure.graph.depths.max()) + 1
    spatial = Spatial(
        np.zeros((outcomes, len(structure.dag.parents))),
        np.zeros((outcomes, areas)),
        np.zeros(outcomes),
        np.zeros((outcomes, powers, powers, areas)),
    )
    before, across, after = (np.zeros((outcomes, outcomes)) for _ in range(3))
    loadings = np.zeros((outcomes, outcomes, powers))
    mixing = Mixing(before, across, after, loadings, np.zeros((outcomes, areas)))
    rho, eta, links = (np.array(values, dtype=float) for values in (rho, eta, links))
    room = np.zeros((outcomes, areas)), np.zeros((2, outcomes, areas))
    field = Field(rho, eta, links, spatial, mixing, *room)
    for outcome in range(outcomes):
        set_spatial(structure, spatial, outcome, rho[outcome], eta[outcome])
    set_links(structure.graph, mixing, links)
    set_sds(structure.graph.depths, spatial.moments, mixing)
    return field


@compiled
def set_spatial(
    structure: Structure, spatial: Spatial, outcome: int, rho: float, eta: np.ndarray
) -> None:
    """Cut the arrows that eta separates and rebuild one outcome's DAGAR."""
    dag, gaps = structure.dag, structure.dissimilarities
    weights, roots = spatial.weights[outcome], spatial.roots[outcome]
    for arrow in range(len(weights)):
        distance = 0.0
        for covariate in range(len(eta)):
            distance += gaps[arrow, covariate] * eta[covariate]
        weights[arrow] = 1.0 if distance <= CUT_THRESHOLD else 0.0
    spatial.log_roots[outcome] = fill_coefficients(dag, rho, weights, roots)
    depth = structure.graph.depths[outcome]
    if depth == 0:
        fill_variances(dag, weights, roots, spatial.moments[outcome, 0, 0])
    else:
        fill_neighbour_moments(dag, weights, roots, depth, spatial.moments[outcome])


@compiled
def set_links(graph: DiseaseGraph, mixing: Mixing, links: np.ndarray) -> None:
    """Rebuild the mixing matrices and the loadings from the links' coefficients."""
    before, across, after, loadings, _ = mixing
    outcomes = len(before)
    loadings.fill(0.0)
    for outcome in range(outcomes):
        before[outcome, outcome] = after[outcome, outcome] = loadings[outcome, outcome, 0] = 1.0
    if graph.kind == UNDIRECTED:
        _set_undirected(graph, mixing, links)
        return
    for link in range(len(links)):
        source, target, via = graph.sources[link], graph.targets[link], graph.via_neighbours[link]
        if via:
            across[target, source] = -links[link]
        else:
            before[target, source] = -links[link]
        for origin in range(outcomes):
            for power in range(loadings.shape[2] - via):
                loadings[target, origin, power + via] += (
                    links[link] * loadings[source, origin, power]
                )


@compiled
def _set_undirected(graph: DiseaseGraph, mixing: Mixing, links: np.ndarray) -> None:
    """Factor D - rho W of the disease graph, in which an unlinked outcome has degree 1."""
    outcomes = len(mixing.after)
    precision, column = np.zeros((outcomes, outcomes)), np.empty(outcomes)
    for link in range(len(graph.sources)):
        source, target = graph.sources[link], graph.targets[link]
        precision[target, source] = -links[0]
        precision[source, source] += 1
        precision[target, target] += 1
    for outcome in range(outcomes):
        precision[outcome, outcome] = max(precision[outcome, outcome], 1.0)
    cholesky(precision)
    for outcome in range(outcomes):
        column.fill(0.0)
        column[outcome] = 1.0
        solve_lower(precision, column)
        variance = 0.0
        for other in range(outcome, outcomes):
            mixing.after[outcome, other] = precision[other, outcome]
            variance += column[other] ** 2
        mixing.loadings[outcome, outcome, 0] = math.sqrt(variance)


@compiled(fastmath={"contract", "reassoc"})
def set_sds(depths: np.ndarray, moments: np.ndarray, mixing: Mixing) -> float:
    """Rebuild the marginal SDs; return the log determinant that they and `after` contribute."""
    loadings, sds = mixing.loadings, mixing.sds
    outcomes, areas = sds.shape
    sds.fill(0.0)
    log_total, product = 0.0, 1.0
    for outcome in range(outcomes):
        for origin in range(outcomes):
            for high in range(depths[origin] + 1):
                for low in range(high + 1):
                    share = loadings[outcome, origin, high] * loadings[outcome, origin, low]
                    share *= 1.0 if low == high else 2.0
                    if share != 0:
                        for area in range(areas):
                            sds[outcome, area] += share * moments[origin, high, low, area]
        for area in range(areas):
            sds[outcome, area] = np.sqrt(sds[outcome, area])
        diagonal = mixing.after[outcome, outcome]
        for area in range(areas):
            product *= sds[outcome, area] * diagonal
            if not 1e-150 < product < 1e150:
                log_total, product = log_total + math.log(product), 1.0
    return log_total + math.log(product)


@compiled(fastmath={"contract", "reassoc"})
def _add_mixture(matrix: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """target += matrix @ source."""
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            share = matrix[row, column]
            if share != 0:
                for area in range(source.shape[1]):
                    target[row, area] += share * source[column, area]


@compiled(fastmath={"contract", "reassoc"})
def whiten(dag: Dag, kind: int, field: Field, latents: np.ndarray) -> float:
    """Set `field.innovations` from `latents`; return their log density, less its normaliser."""
    parents, children, innovations = dag.parents, dag.children, field.innovations
    weights, roots, sds = field.spatial.weights, field.spatial.roots, field.mixing.sds
    first, second = field.work[0], field.work[1]
    outcomes, areas = latents.shape
    for outcome in range(outcomes):
        for area in range(areas):
            first[outcome, area] = latents[outcome, area] * sds[outcome, area]
    second.fill(0.0)
    _add_mixture(field.mixing.before, first, second)
    if kind == DIRECTED:
        innovations.fill(0.0)
        for arrow in range(len(parents)):
            for outcome in range(outcomes):
                innovations[outcome, children[arrow]] += first[outcome, parents[arrow]]
                innovations[outcome, parents[arrow]] += first[outcome, children[arrow]]
        _add_mixture(field.mixing.across, innovations, second)
    first.fill(0.0)
    for outcome in range(outcomes):
        for arrow in range(len(parents)):
            first[outcome, children[arrow]] += (
                weights[outcome, arrow] * second[outcome, parents[arrow]]
            )
        for area in range(areas):
            first[outcome, area] = roots[outcome, area] * (
                second[outcome, area] - first[outcome, area]
            )
    innovations.fill(0.0)
    _add_mixture(field.mixing.after, first, innovations)
    return -0.5 * sum_of_squares(innovations)


@compiled(fastmath={"contract", "reassoc"})
def sum_of_squares(cells: np.ndarray) -> float:
    """Over outcomes x areas."""
    total = 0.0
    for outcome in range(cells.shape[0]):
        for area in range(cells.shape[1]):
            total += cells[outcome, area] * cells[outcome, area]
    return total
