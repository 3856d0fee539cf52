"""The fourth stage: observations to the arrays of a study."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import pdtr, pdtrc

from perla_dash.data.cells.steps import all_steps
from perla_dash.data.cells.times import bound
from perla_dash.data.counts import attributes
from perla_dash.data.counts.observations import Observations, is_series
from perla_dash.data.counts.reference import reference_rates
from perla_dash.data.files.access import MAX_CELLS, check_limit
from perla_dash.data.joining.join import label
from perla_dash.data.joining.located import Located
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.study import AreaStudy, MappedStudy, SeriesStudy
from perla_dash.errors import InputError, counted, listing

AnyStudy = TypeVar("AnyStudy", bound=MappedStudy)


def assemble(found: Observations, located: Located, log: Log) -> AreaStudy | SeriesStudy:
    """The study, with its covariates."""
    places, tables, spec, _ = located
    name = tables[0].table.name
    times = all_steps(pd.Index(found.frame.time), name, spec) if is_series(spec) else None
    fields = _arrays(found, places, times, spec, log)
    required = [*(spec.covariates if times is None else []), *filter(None, [spec.order])]
    by_area = [joined for joined in tables if (joined.areas >= 0).all()]
    table = attributes.area_attributes(by_area, places, required, spec, log)
    fields |= {"places": places, "covariates": tuple(spec.covariates), "attributes": table}
    fields["order"] = attributes.area_order(table, spec.order) if spec.order else None
    fields["coordinates"] = attributes.area_coordinates(by_area, places, spec, log)
    if times is None:
        return AreaStudy(**fields)
    fitted = (
        len(times)
        if spec.end is None
        else int((times <= bound(spec.end, "end", times, spec)).sum())
    )
    if later := len(times) - fitted:
        log.note(
            f"The {later:,} times after {option('end')} are not fitted; forecasts are drawn "
            "against them."
        )
    series = {
        name: attributes.covariate_series(tables, name, len(places), times, spec, log)
        for name in spec.covariates
    }
    return SeriesStudy(**fields, times=times, fitted=fitted, covariate_series=series)


def _arrays(
    found: Observations, places: Places, times: pd.Index | None, spec: DataSpec, log: Log
) -> dict[str, Any]:
    """The fields of a study that hold its values, with groups added up."""
    frame = found.frame
    shape = (len(places), len(found.outcomes), *(() if times is None else (len(times),)))
    size = int(np.prod(shape))
    check_limit("The study", size, MAX_CELLS, "cells")
    steps = () if times is None else (times.get_indexer(frame.time),)
    cell = np.ravel_multi_index((frame.area.to_numpy(), frame.outcome.to_numpy(), *steps), shape)
    present = np.bincount(cell, minlength=size).reshape(shape) > 0

    def total(column: pd.Series) -> np.ndarray:
        """NaN if any part is."""
        return np.where(
            present, np.bincount(cell, column.to_numpy(float), size).reshape(shape), np.nan
        )

    values = total(frame.value)
    lower, upper = (total(frame[end].fillna(frame.value)) for end in ("lower", "upper"))
    hidden = np.isnan(values) & ~np.isnan(lower)
    lower, upper = (np.where(hidden, end, np.nan) for end in (lower, upper))
    scale = found.scale
    if scale == "rate" and spec.reference_rate:
        rates = reference_rates(spec, found.outcomes).reshape(-1, *[1] * len(steps))
        values, lower, upper, scale = values / rates, lower / rates, upper / rates, "ratio"
        log.note("The rates were divided by the reference rate.")
    fields = {
        name: total(frame[name]) if name in frame else None for name in ("expected", "population")
    }
    _check(found, places, values, hidden, present, fields["expected"], log)
    _warn_of_implausible_ranges(found, places, log)
    bounds = {"lower": lower, "upper": upper} if hidden.any() else {}
    return {"outcomes": found.outcomes, "scale": scale, "values": values} | fields | bounds


def _check(
    found: Observations,
    places: Places,
    values: np.ndarray,
    hidden: np.ndarray,
    present: np.ndarray,
    expected: np.ndarray | None,
    log: Log,
) -> None:
    def areas(cells: np.ndarray) -> list[str]:
        return [
            label(places, a) for a in np.flatnonzero(cells.reshape(len(places), -1).any(axis=1))
        ]

    for position, outcome in enumerate(found.outcomes):
        if np.isnan(values[:, position]).all() and not hidden[:, position].any():
            raise InputError(
                f"The outcome '{outcome}' has no values. Check {option('values')}, or leave it out."
            )
    if expected is not None and (impossible := (values > 0) & (expected == 0)).any():
        raise InputError(
            f"{found.frame.file.dropna().iloc[0]} has cases but a population or expected count of "
            f"0 for {listing(areas(impossible))}. Correct it."
        )
    empty = present.reshape(len(places), -1).sum(axis=1) == 0
    if empty.any():
        log.warn(
            f"No data for {counted(int(empty.sum()), 'area')} of the map: "
            f"{listing(areas(empty), 40)}. "
            "They stay on the map, and what is shown for them comes from their neighbours alone. "
            f"If they are outside the study, set {option('extent')} to table."
        )
    gaps = np.isnan(values) & ~hidden
    gaps[empty] = False
    for cells, word in ((gaps, "missing"), (hidden, "suppressed")):
        if cells.any():
            log.note(
                f"{int(cells.sum()):,} of {cells.size:,} values are {word}, in "
                f"{listing(areas(cells), 5)}."
            )


def _warn_of_implausible_ranges(found: Observations, places: Places, log: Log) -> None:
    """Row by row, since the interval of a sum also holds its published parts."""
    frame = found.frame
    if found.scale != "count" or "expected" not in frame:
        return
    rows = frame[frame.lower.notna() & (frame.expected > 0)]
    lower, upper, expected = (rows[name].to_numpy(float) for name in ("lower", "upper", "expected"))
    at_least = np.where(lower > 1, pdtrc(np.maximum(lower - 1, 0), expected), 1)
    rows = rows[np.minimum(pdtr(upper, expected), at_least) < min(0.001, 0.01 / len(frame))]
    if len(rows):
        log.warn(
            f"The range of {counted(len(rows), 'suppressed count')} is implausible beside the "
            f"expected count, in {listing(label(places, area) for area in rows.area.unique())}. "
            "The mark may mean that there is no figure, or hide a large count to protect a small "
            f"one. If so, empty those cells, or change {option('suppressed_range')}"
            + (f" or {option('absent')}." if rows.row.isna().any() else ".")
        )


def without_unusable_counts(study: AnyStudy) -> AnyStudy:
    """Counts that have nothing to be set against become missing, as the models require."""
    if study.expected is None or study.scale != "count":
        return study
    unusable = (~np.isnan(study.values) | study.suppressed) & ~(study.expected > 0)
    if not unusable.any():
        return study
    areas = np.flatnonzero(unusable.reshape(len(study.places), -1).any(axis=1))
    warning = (
        f"{counted(int(unusable.sum()), 'count')} had no population or expected count above 0, and "
        f"were treated as missing: {listing(label(study.places, area) for area in areas)}."
    )
    masked: dict[str, Any] = {
        name: np.where(unusable, np.nan, array)
        for name in ("values", "lower", "upper")
        if (array := getattr(study, name)) is not None
    }
    return replace(study, warnings=(*study.warnings, warning), **masked)
