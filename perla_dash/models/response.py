"""From a study's values, on any scale, to the matrices that a normal model takes."""

from typing import NamedTuple

import numpy as np

from perla_dash.data.study import AreaStudy
from perla_dash.errors import InputError, listing


class Standardised(NamedTuple):
    """Columns on the model's scale: `centres + spreads * values` is the original."""

    names: tuple[str, ...]
    values: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray


def response(study: AreaStudy) -> Standardised:
    """Areas x outcomes, zero at the reference level and NaN where unobserved.

    Log relative risks for every scale but "continuous", which gives standard scores.
    """
    for outcome, column in zip(study.outcomes, study.values.T, strict=True):
        if np.isnan(column).all():
            raise InputError(f"'{outcome}' has no value in any area. Leave it out.")
        if study.scale != "count" and np.nanmin(column) == np.nanmax(column):
            raise InputError(f"'{outcome}' is the same in every area. Leave it out.")
    if study.scale == "continuous":
        return _standardise(study.outcomes, study.values)
    count = len(study.outcomes)
    return Standardised(study.outcomes, _log_ratios(study), np.zeros(count), np.ones(count))


def covariates(study: AreaStudy) -> Standardised:
    """The covariates as standard scores, so that the rest of a model describes an average area."""
    design = study.design(study.covariates)
    scores = _standardise(tuple(design.columns), design.to_numpy(float))
    if design.shape[1] and np.linalg.matrix_rank(scores.values) < design.shape[1]:
        raise InputError(
            f"The covariates {listing(design.columns)} repeat each other: one follows exactly "
            "from the rest. Leave it out."
        )
    return scores


def _standardise(names: tuple[str, ...], values: np.ndarray) -> Standardised:
    centres, spreads = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    return Standardised(names, (values - centres) / spreads, centres, spreads)


def _log_ratios(study: AreaStudy) -> np.ndarray:
    values = study.values
    if study.scale == "log-ratio":
        return values
    if study.scale == "count":
        if study.expected is None:
            raise InputError(
                "Counts need something to be compared with. Choose a column of expected counts "
                "or of population."
            )
        return np.log(np.where(values == 0, 0.5, values) / study.expected)
    _require_positive(study)
    if study.scale == "ratio":
        return np.log(values)
    weights = np.ones(values.shape) if study.population is None else study.population
    weights = np.where(np.isnan(values), 0.0, np.nan_to_num(weights))
    return np.log(values * weights.sum(axis=0) / np.nansum(values * weights, axis=0))


def _require_positive(study: AreaStudy) -> None:
    places = study.places
    for outcome, column in zip(study.outcomes, study.values.T, strict=True):
        areas = [
            places.ids[i] + (f" ({places.names[i]})" if places.names[i] != places.ids[i] else "")
            for i in np.flatnonzero(column <= 0)
        ]
        if areas:
            raise InputError(
                f"'{outcome}' is zero or negative in {listing(areas)}, and a {study.scale} must "
                "be positive to be logged. Give counts instead, leave those cells empty, or choose "
                "the scale 'log-ratio' if the values are already logs."
            )
