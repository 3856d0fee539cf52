"""Data drawn from the model, and the simulation design of Aiello and Banerjee's section 4."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from perla_dash.data.places import Places
from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.spatial.dagar import colour
from perla_dash.models.boundaries.disease_graph import UNDIRECTED
from perla_dash.models.boundaries.sampler.field import Field, new_field
from perla_dash.models.boundaries.sampler.problem import Structure, structure
from perla_dash.models.boundaries.settings import BoundarySettings

_PAPER_LINKS = ((1, 2), (2, 3), (1, 4), (3, 4))
_PAPER_COEFFICIENTS = {
    # A triangle of ones makes each outcome the one before it plus a field of its own.
    "unstructured": (1.0, 0.0, 1.0, 0.0, 0.0, 1.0),
    "directed": (0.3, 0.5, 0.4, 0.4, 0.5, 0.4, 0.8, 0.1),
    "undirected": (0.25,),
}


class Simulated(NamedTuple):
    """A study, the settings that fit it, and the truth as areas x outcomes."""

    study: AreaStudy
    settings: BoundarySettings
    labels: np.ndarray
    means: np.ndarray
    """The linear predictor: log relative risks, for counts."""

    @property
    def boundaries(self) -> np.ndarray:
        """Borders x outcomes: where the levels truly differ."""
        first, second = self.study.places.graph.edges.T
        return self.labels[first] != self.labels[second]


@dataclass(frozen=True)
class Truth:
    """The fixed parameters of a simulation. `links` follows the entries of the `DiseaseGraph`."""

    rho: np.ndarray
    eta: np.ndarray
    links: np.ndarray
    concentration: float
    atom_sd: float


def draw_latents(rng: np.random.Generator, layout: Structure, field: Field) -> np.ndarray:
    """The standardised latents, as outcomes x areas in DAGAR order."""
    dag, graph, spatial = layout.dag, layout.graph, field.spatial
    noise = np.linalg.solve(field.mixing.after, rng.standard_normal(spatial.roots.shape))
    parts = zip(spatial.weights, spatial.roots, np.ascontiguousarray(noise), strict=True)
    values = np.array([colour(dag, *part) for part in parts])
    if graph.kind != UNDIRECTED:
        here, across = np.r_[dag.parents, dag.children], np.r_[dag.children, dag.parents]
        links = zip(graph.sources, graph.targets, graph.via_neighbours, field.links, strict=True)
        for source, target, via, link in links:
            around = np.bincount(here, values[source, across], len(dag.order))
            values[target] += link * (around if via else values[source])
    return values / field.mixing.sds


def draw_levels(
    rng: np.random.Generator, study: AreaStudy, settings: BoundarySettings, truth: Truth
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's label and level, as areas x outcomes. The study's values are not read."""
    layout = structure(study, settings)
    latents = draw_latents(rng, layout, new_field(layout, truth.rho, truth.eta, truth.links))
    times = np.cumsum(rng.exponential(1 / truth.concentration, settings.atoms - 1))
    labels = np.searchsorted(times, -log_ndtr(-latents)).T[np.argsort(layout.dag.order)]
    return labels, rng.normal(0, truth.atom_sd, settings.atoms)[labels]


def _blank(places: Places, outcomes: int, scale: str, **attributes: np.ndarray) -> AreaStudy:
    return AreaStudy(
        places=places,
        outcomes=tuple(f"Disease {number + 1}" for number in range(outcomes)),
        scale=scale,
        values=np.zeros((len(places), outcomes)),
        attributes=pd.DataFrame(attributes, index=places.index),
    )


def simulate_counts(
    rng: np.random.Generator, places: Places, expected: np.ndarray, atom_sd: float = 0.35
) -> Simulated:
    """Poisson counts about `expected` (areas x outcomes), with outcomes correlated about 0.7."""
    outcomes = expected.shape[1]
    study, settings = (
        replace(_blank(places, outcomes, "count"), expected=expected),
        BoundarySettings(),
    )
    sources = structure(study, settings).graph.sources
    links = (sources == sources[:1]).astype(float)
    rho = rng.uniform(0.4, 0.8, (outcomes,))
    truth = Truth(rho, np.zeros((outcomes, 0)), links, 1.0, atom_sd)
    labels, levels = draw_levels(rng, study, settings, truth)
    counts = rng.poisson(expected * np.exp(levels)).astype(float)
    return Simulated(replace(study, values=counts), settings, labels, levels)


def simulate_paper(rng: np.random.Generator, places: Places, graph: str) -> Simulated:
    """Four Gaussian outcomes, with one covariate in the mean and another in the adjacency."""
    x, z = rng.standard_normal((2, len(places)))
    study = _blank(places, 4, "continuous", x=x, z=z)
    settings = BoundarySettings(
        disease_graph=graph,
        disease_links=[[f"Disease {a}", f"Disease {b}"] for a, b in _PAPER_LINKS],
        adjacency_covariates=["z"],
        atom_precision_rate=0.1,
        link_variance=100.0,
        standardise=False,
    )
    rho, eta = np.array([0.2, 0.8, 0.4, 0.6]), np.array([[0.4], [0.2], [0.3], [0.5]])
    truth = Truth(rho, eta, np.array(_PAPER_COEFFICIENTS[graph]), 5.0, 0.1**-0.5)
    labels, levels = draw_levels(rng, study, settings, truth)
    means = levels + np.array([2, 3, 4, 5]) + np.outer(x, [8, 7, 6, 5])
    values = rng.normal(means, 500**-0.5)
    return Simulated(replace(study, values=values, covariates=("x",)), settings, labels, means)
