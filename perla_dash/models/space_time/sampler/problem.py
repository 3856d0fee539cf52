"""What all chains share: the map, the priors and each outcome's counts, as areas x times."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate
from scipy.special import expit

from perla_dash.data.graph import Graph
from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError
from perla_dash.mcmc.spatial.sparse_cholesky import Pattern, analyse, factorise
from perla_dash.models.space_time.panel import Panel, fitted_covariates
from perla_dash.models.space_time.settings import ALWAYS, SpaceTimeSettings

LOGIT_LIMIT = 14.0
"""Both correlations stay within a millionth of 0 and 1."""
NO_TREND = 1e-4
"""Steps this small hold the times at one level."""
FIRST_SPREAD = 3.0
"""Of the normal prior on the log of the first time's variance over a step's."""
_CHEBYSHEV_DEGREE = 80


class Lattice(NamedTuple):
    """The Leroux precision is rho (diag(`degrees`) - W) + (1 - rho) I."""

    starts: np.ndarray
    neighbours: np.ndarray
    degrees: np.ndarray
    """1 for an island, which makes it independent with the variance of one step."""
    log_determinant: np.ndarray
    """Chebyshev coefficients, in logit rho over its limit."""


class Design(NamedTuple):
    """Standardised covariates, as columns x areas x times."""

    values: np.ndarray
    contrasts: np.ndarray
    """(diag(degrees) - W) times each."""


class Priors(NamedTuple):
    """The settings as numbers."""

    shape: float
    scale: float
    effect_variance: float
    trend_step: float
    lasting: bool
    first_spread: float = FIRST_SPREAD


class Counts(NamedTuple):
    """One outcome's `Panel`, and what it tells."""

    lower: np.ndarray
    upper: np.ndarray
    exposure: np.ndarray
    information: np.ndarray
    """About the levels and effects, if the field were known."""


class Problem(NamedTuple):
    """All of it."""

    lattice: Lattice
    pattern: Pattern
    design: Design
    priors: Priors
    outcomes: tuple[Counts, ...]


def prepare(study: SeriesStudy, settings: SpaceTimeSettings) -> Problem:
    """Raises InputError for covariates that repeat each other, or an outcome without counts."""
    graph, found = study.places.graph, fitted_covariates(study)
    values = np.ascontiguousarray(found.values.transpose(2, 0, 1))
    columns = found.values.reshape(graph.size * study.fitted, -1)
    if found.names and np.linalg.matrix_rank(columns - columns.mean(axis=0)) < len(found.names):
        raise InputError(
            "The covariates repeat each other: one follows exactly from the rest. Leave it out."
        )
    pattern = analyse(graph.matrix)
    lattice = _lattice(graph, pattern)
    contrasts = [lattice.degrees[:, None] * each - graph.matrix @ each for each in values]
    chosen = settings.as_dict() | settings.omitted(study)
    priors = Priors(
        float(settings.variance_shape),
        float(settings.variance_scale),
        float(settings.effect_variance),
        max(float(chosen["trend_step"]), NO_TREND) if chosen["trend"] == ALWAYS else NO_TREND,
        chosen["lasting_pattern"] == ALWAYS,
    )
    outcomes = tuple(_counts(Panel.of(study, n), values) for n in range(len(study.outcomes)))
    design = Design(values, np.reshape(contrasts, values.shape))
    return Problem(lattice, pattern, design, priors, outcomes)


def _lattice(graph: Graph, pattern: Pattern) -> Lattice:
    degrees, factor = np.maximum(graph.degrees, 1.0), np.empty(len(pattern.areas))

    def log_determinants(places: np.ndarray) -> np.ndarray:
        rhos = expit(LOGIT_LIMIT * places)
        return np.array([2 * factorise(pattern, r * degrees + 1 - r, r, factor) for r in rhos])

    return Lattice(
        graph.starts.astype(np.uint32),
        graph.neighbours.astype(np.uint32),
        degrees,
        chebinterpolate(log_determinants, _CHEBYSHEV_DEGREE),
    )


def _counts(panel: Panel, design: np.ndarray) -> Counts:
    means = panel.exposure * np.exp(panel.rough_log_risks(5.0))
    crossed = np.einsum("cat,at->ct", design, means)
    among = np.einsum("cat,dat->cd", design * means, design)
    information = np.block([[np.diag(means.sum(axis=0)), crossed.T], [crossed, among]])
    return Counts(*panel, np.ascontiguousarray(information))
