"""A study and its settings, laid out for BYM2's sampler."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from perla_dash.data.spec import option
from perla_dash.data.study import AreaStudy
from perla_dash.errors import InputError, listing
from perla_dash.mcmc.distributions.poisson import count_bounds
from perla_dash.models.bym2.sampler.cells import Cells
from perla_dash.models.bym2.sampler.structure import Structure, scale, share_prior
from perla_dash.models.bym2.settings import BINOMIAL, GAUSSIAN, Bym2Settings
from perla_dash.models.response import covariates, response


class Priors(NamedTuple):
    """`shares` and `below` tabulate the CDF of the spatial share."""

    sd_rate: float
    noise_rate: float
    effect_precision: float
    shares: np.ndarray
    below: np.ndarray


class Problem(NamedTuple):
    """The outcomes are fitted one by one, with nothing shared but the map."""

    structure: Structure
    design: np.ndarray
    """Coefficients x areas, the intercept first."""
    priors: Priors
    cells: tuple[Cells, ...]


def unsuitable(study: AreaStudy) -> str | None:
    """Why no setting could fit this study, or None."""
    if study.scale == "count":
        return (
            None
            if study.expected is not None
            else "Counts need expected counts or populations. Name one of those columns."
        )
    try:
        response(study)
    except InputError as error:
        return str(error)
    return None


def prepare(study: AreaStudy, settings: Bym2Settings) -> Problem:
    """Check the settings against the study."""
    graph = study.places.graph
    design = np.r_[np.ones((1, graph.size)), covariates(study).values.T]
    table = share_prior(graph, settings.share_limit, settings.share_probability)
    priors = Priors(settings.sd_rate, settings.noise_rate, 1 / settings.effect_variance, *table)
    return Problem(
        scale(graph).structure, np.ascontiguousarray(design), priors, outcome_cells(study, settings)
    )


def outcome_cells(study: AreaStudy, settings: Bym2Settings) -> tuple[Cells, ...]:
    """Each outcome's data as the likelihood sees them."""
    family, shape = settings.family(study), study.values.shape
    offsets = np.zeros(shape)
    if family == GAUSSIAN:
        lower = upper = response(study).values
        sizes = np.ones(shape) if study.population is None else study.population
        sizes = np.nan_to_num(sizes / np.nanmean(sizes, axis=0), nan=1.0) * ~np.isnan(lower)
    elif study.scale != "count" or study.expected is None:
        raise InputError(
            f'The likelihood "{family}" needs counts. Choose "gaussian", or the scale "count".'
        )
    else:
        lower, upper = count_bounds(study.values, study.lower, study.upper)
        sizes = np.where(np.isfinite(upper), study.expected, 0.0)
        if family == BINOMIAL:
            sizes, offsets = _trials(study, lower, sizes)
            upper = np.minimum(upper, sizes)
    known = [np.where(sizes > 0, array, 0.0) for array in (lower, upper, sizes)]
    by_outcome = np.ascontiguousarray(np.transpose([*known, offsets], (2, 0, 1)))
    return tuple(
        Cells._make((*rows, family == BINOMIAL, family == GAUSSIAN)) for rows in by_outcome
    )


def _trials(
    study: AreaStudy, lower: np.ndarray, expected: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The number at risk, and the log odds of the expected share."""
    if study.population is None:
        raise InputError(
            'The likelihood "binomial" needs the number at risk. Name its column in '
            f"{option('population')}."
        )
    trials = np.where(expected > 0, np.round(study.population), 0.0)
    if (wrong := (expected > 0) & ~((lower <= trials) & (expected < trials))).any():
        areas = np.array(study.places.names)[wrong.any(axis=1)]
        raise InputError(
            f"There are more cases, observed or expected, than people in {listing(areas)}. Correct "
            "the population."
        )
    overall = expected.sum(axis=0) / trials.sum(axis=0)
    return trials, logit(np.where(trials > 0, expected / np.maximum(trials, 1), overall))
