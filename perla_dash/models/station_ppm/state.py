"""The station PPM's problem, its state, and where chains start."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from perla_dash.data.study import SeriesStudy
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.partitions.cohesion import G2, Cohesion, X, Y, spatial
from perla_dash.mcmc.partitions.moves import Partition, first_partition, nearest_partners
from perla_dash.models.station_ppm.design import Design, own_residuals
from perla_dash.models.station_ppm.settings import StationSettings


class Priors(NamedTuple):
    """The settings of these names."""

    persistence_a: float
    persistence_b: float
    shock_shape: float
    shock_scale: float
    noise_shape: float
    noise_scale: float
    effect_shape: float
    effect_scale: float


class Dynamics(NamedTuple):
    """AR(1) parameters, of clusters or of stations."""

    persistence: np.ndarray
    """phi."""
    shock: np.ndarray
    """tau^2."""


@compiled
def dynamics_of(parameters: np.ndarray) -> Dynamics:
    """Named views of the clusters' parameters, which the moves of a partition keep in one array."""
    return Dynamics(parameters[:, 0, 0], parameters[:, 0, 1])


class Problem(NamedTuple):
    """What all chains share."""

    values: np.ndarray
    """Stations x times; NaN in gaps. These and `columns` are divided by the seasons' scales."""
    columns: np.ndarray
    """Stations x effects x times."""
    counts: np.ndarray
    guesses: Dynamics
    """Each station's, roughly, for starts and proposals."""
    priors: Priors
    cohesion: Cohesion
    partners: np.ndarray
    moves: int
    scatter: tuple[float, float]
    """Of the stations' logit phi and log tau^2 about their cluster's; 0 in the plain model."""


class State(NamedTuple):
    """One chain. A cluster's parameters are one block: persistence phi and shock variance tau^2."""

    partition: Partition
    noise: np.ndarray
    """sigma^2 of each station."""
    effects: np.ndarray
    """beta: stations x effects."""
    effect_variances: np.ndarray


def greatest_distance(study: SeriesStudy, settings: StationSettings) -> float:
    """The limit of g2, in the units of the map."""
    return settings.max_distance or float(np.median(pdist(study.places.centres)))


def _guesses(values: np.ndarray, columns: np.ndarray) -> Dynamics:
    """From the residuals of each station's own regression."""
    centred = np.nan_to_num(own_residuals(values, columns))
    counts = np.maximum(np.isfinite(values).sum(axis=1), 1)
    variances = (centred**2).sum(axis=1) / counts + 1e-3
    persistence = np.clip(
        (centred[:, 1:] * centred[:, :-1]).sum(1) / counts / variances, 0.05, 0.95
    )
    return Dynamics(persistence, variances * (1 - persistence**2))


def prepare(study: SeriesStudy, settings: StationSettings) -> Problem:
    """Coordinates are centred and divided by one spread, so that distances keep their shape."""
    design, centres = Design(study, settings), study.places.centres
    spread = float(np.sqrt(centres.var(axis=0).mean())) or 1.0
    points, reach = (centres - centres.mean(axis=0)) / spread, settings.spread_penalty
    if settings.similarity == "g2":
        reach = greatest_distance(study, settings) / spread
    wishart = settings.place_strength, settings.place_freedom, settings.place_scale
    scales = design.scales[: study.fitted]
    values = np.ascontiguousarray(design.response.values[:, 0] / scales)
    columns = design.columns[:, : study.fitted] / scales[:, None]
    guesses = _guesses(values, columns)
    features = np.c_[2 * guesses.persistence, np.log(guesses.shock)]
    return Problem(
        values,
        np.ascontiguousarray(columns.swapaxes(1, 2)),
        np.isfinite(values).sum(axis=1).astype(float),
        guesses,
        Priors(*(float(getattr(settings, name)) for name in Priors._fields)),
        spatial(points, settings.mass, settings.similarity, reach, wishart),
        nearest_partners(features if settings.similarity == "none" else np.c_[features, points]),
        int(np.clip(len(values) // 3, 20, 300)),
        (2.0 * settings.scatter, 2.0 * settings.scatter),
    )


def start(problem: Problem, rng: np.random.Generator, chain: int) -> State:
    """Odd chains start from singletons; even ones from one cluster, or as few as g2 allows."""
    size, count = problem.columns.shape[:2]
    labels, cohesion = np.arange(size) * (chain % 2), problem.cohesion
    if cohesion.similarity == G2 and chain % 2 == 0:
        tree = linkage(pdist(cohesion.moments[:, [X, Y]]), "complete")
        labels = fcluster(tree, cohesion.reach * (1 - 1e-9), "distance") - 1
    partition = first_partition(labels, np.zeros((size, 1, 2)))
    shares = np.column_stack(problem.guesses) / partition.sizes[labels, None]
    np.add.at(partition.parameters[:, 0], labels, shares)
    noise = problem.guesses.shock * rng.uniform(0.02, 0.5)
    return State(partition, noise, np.zeros((size, count)), np.ones(count))
