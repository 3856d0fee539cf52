"""Findings that hold nothing of some places, so that no view of them can give those away."""

from dataclasses import replace

import numpy as np

from perla_dash.data.study import MappedStudy
from perla_dash.models.findings import Findings


def blank(findings: Findings, hidden: np.ndarray) -> Findings:
    """The same findings without the data and draws of `hidden`, which is places x outcomes.

    Hidden draws are replaced by those of a shown place, since labels cannot be NaN. No summary may
    report these stand-ins: see `Findings.shown`.
    """
    shown = np.flatnonzero(~hidden.any(axis=1))
    draws = {
        name: np.zeros_like(array)
        if name in findings.fit_draws
        else _with_stand_ins(array, _axes(findings, name), hidden, _donor(shown))
        for name, array in findings.draws.items()
    }
    blanked = findings.with_inputs(_without_counts(findings.study, hidden), draws)
    blanked.choice, blanked.hidden = findings.choice, hidden
    return blanked


def _donor(shown: np.ndarray) -> int | None:
    return int(shown[0]) if len(shown) else None


def _axes(findings: Findings, name: str) -> tuple[str, ...]:
    """If a model does not say which axes are its places, any of their length is taken for one."""
    if findings.place_draws is not None:
        return findings.place_draws.get(name, ())
    count = len(findings.study.places)
    return tuple("place" * (size == count) for size in findings.draws[name].shape[2:])


def _with_stand_ins(
    array: np.ndarray, axes: tuple[str, ...], hidden: np.ndarray, donor: int | None
) -> np.ndarray:
    for axis in (2 + n for n, name in enumerate(axes) if name == "place"):
        cells, shape = hidden.any(axis=1), [1] * array.ndim
        shape[axis] = len(hidden)
        if "outcome" in axes:
            other = 2 + axes.index("outcome")
            cells, shape[other] = hidden if axis < other else hidden.T, hidden.shape[1]
        stand_in = np.zeros((), array.dtype) if donor is None else array.take([donor], axis)
        array = np.where(cells.reshape(shape), stand_in, array)
    return array


def _without_counts(study: MappedStudy, hidden: np.ndarray) -> MappedStudy:
    cells = hidden.reshape(hidden.shape + (1,) * (study.values.ndim - 2))
    values = np.where(cells, np.nan, study.values)
    values[:, hidden.all(axis=0)] = 1.0  # a model refuses an outcome with no value at all
    lower, upper = (
        None if end is None else np.where(cells, np.nan, end) for end in (study.lower, study.upper)
    )
    repeats = [name for name in study.outcomes if name not in study.covariates]
    attributes = study.attributes.drop(columns=repeats, errors="ignore")
    ages = study.ages and replace(
        study.ages, cases=np.where(cells[..., None], np.nan, study.ages.cases)
    )
    return replace(
        study, reading="", ages=ages, values=values, lower=lower, upper=upper, attributes=attributes
    )
