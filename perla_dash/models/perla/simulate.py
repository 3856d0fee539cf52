"""The three simulation designs of the PERLA paper (its section 4), on any map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from perla_dash.data.places import Places
from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.spatial.dagar import draw_dagar


class Simulated(NamedTuple):
    """A study and the truth behind it."""

    study: AreaStudy
    labels: np.ndarray
    """Each area's cluster, from 0."""
    means: np.ndarray
    """Clusters x outcomes."""
    log_risks: np.ndarray | None = None
    """Areas x outcomes, behind simulated counts."""


def spatial_labels(rng: np.random.Generator, places: Places, rhos: Sequence[float]) -> np.ndarray:
    """Each area's most probable cluster, under DAGAR sticks that run from south to north.

    Stick k is lowered by log(K - k), which makes the clusters about equally likely.
    """
    order = np.argsort(_centroids(places)[:, 1], kind="stable")
    fields = np.array([draw_dagar(rng, places.graph.edges, order, rho) for rho in rhos])
    stops = expit(fields - np.log(np.arange(len(rhos), 0, -1))[:, None])
    ones = np.ones((1, len(places)))
    return (np.r_[stops, ones] * np.r_[ones, np.cumprod(1 - stops, axis=0)]).argmax(axis=0)


def few_informative_outcomes(rng: np.random.Generator, places: Places) -> Simulated:
    """Simulation 1: three clusters and ten outcomes, each informative with probability 1/2."""
    labels = spatial_labels(rng, places, rng.uniform(0.8, 1, 2).tolist())
    means = rng.uniform(-0.5, 0.5, (3, 10)) * (rng.random(10) < 0.5)
    values = means[labels] + _noise(rng, len(places), 10, 0.1, 0.05)
    return Simulated(_study(places, values, "log-ratio"), labels, means)


def mixed_smoothness(rng: np.random.Generator, places: Places) -> Simulated:
    """Simulation 2: three outcomes and four clusters, from scattered to compact."""
    labels = spatial_labels(rng, places, (0.01, 0.455, 0.9))
    means = rng.uniform(-1, 1, (4, 3))
    values = means[labels] + _noise(rng, len(places), 3, 0.2, 0.07)
    return Simulated(_study(places, values, "log-ratio"), labels, means)


def crossed_counts(
    rng: np.random.Generator, places: Places, contrast: float = 0.5, exposure: float = 1.0
) -> Simulated:
    """Simulation 3: Poisson counts of five outcomes, with three covariates.

    Two outcomes differ between north and south, two between east and west, and one nowhere. The
    paper does not give their means; here they are plus and minus `contrast`. Its expected
    counts, of mean 33, are multiplied by `exposure`.
    """
    size, centres = len(places), _centroids(places)
    east, north = (centres > (centres.min(axis=0) + centres.max(axis=0)) / 2).T
    labels = 2 * north + east
    means = contrast * np.array([[a, -a, b, -b, 0] for a in (-1, 1) for b in (-1, 1)])
    design = rng.normal(-0.2, 0.5, (size, 3))
    noise = np.hstack([_noise(rng, size, outcomes, 0.1, 0.05) for outcomes in (2, 2, 1)])
    risks = np.exp(means[labels] + design @ rng.normal(0.02, 0.05, (3, 5)) + noise)
    expected = rng.gamma(1, exposure / 0.03, risks.shape)
    attributes = pd.DataFrame(design, places.index, ["x1", "x2", "x3"])
    counts = rng.poisson(risks * expected).astype(float)
    return Simulated(
        _study(places, counts, "count", expected, attributes), labels, means, np.log(risks)
    )


def _centroids(places: Places) -> np.ndarray:
    """In the map's own coordinates, which for the paper's map are longitude and latitude."""
    return shapely.get_coordinates(shapely.centroid(places.geometry.to_numpy()))


def _noise(
    rng: np.random.Generator, areas: int, outcomes: int, reach: float, variance: float
) -> np.ndarray:
    """Normal residuals whose correlations are uniform within `reach` of zero."""
    upper = np.triu(rng.uniform(-reach, reach, (outcomes, outcomes)), 1)
    factor = np.linalg.cholesky(variance * (np.eye(outcomes) + upper + upper.T))
    return rng.standard_normal((areas, outcomes)) @ factor.T


def _study(
    places: Places,
    values: np.ndarray,
    scale: str,
    expected: np.ndarray | None = None,
    attributes: pd.DataFrame | None = None,
) -> AreaStudy:
    attributes = pd.DataFrame(index=places.index) if attributes is None else attributes
    return AreaStudy(
        places=places,
        outcomes=tuple(f"outcome {j + 1}" for j in range(values.shape[1])),
        scale=scale,
        values=values,
        expected=expected,
        covariates=tuple(attributes.columns),
        attributes=attributes,
    )
