"""How the files were read, in a sentence or two that a person can check against the source."""

import re

import numpy as np
import pandas as pd

from perla_dash.data.cells.periods import year_spans
from perla_dash.data.cells.steps import step_name
from perla_dash.data.cells.times import times_if_any
from perla_dash.data.counts.running_totals import summed_time
from perla_dash.data.joining.located import Located
from perla_dash.data.spec import DataSpec
from perla_dash.data.study import MappedStudy, SeriesStudy, Study
from perla_dash.data.understood import time_labels
from perla_dash.data.vocabulary import names_a_time, spoken
from perla_dash.errors import counted, listing

_EVENTS = ("deaths", "admissions", "injuries", "births", "visits", "notifications")
_PLACES = {
    r"count(y|ies)": "counties",
    r"tracts?": "tracts",
    r"districts?|kreis": "districts",
    r"munic\w+": "municipalities",
    r"zones?": "zones",
    r"provinces?": "provinces",
    r"regions?": "regions",
    r"states?": "states",
}
_KINDS = {"ratio": "Ratios", "log-ratio": "Log ratios", "rate": "Rates", "continuous": "Values"}


def reading(study: MappedStudy, located: Located) -> str:
    """Every figure is computed from the study as it will be fitted."""
    period, step = _period(study, located)
    where = f"in {study.has_data.sum():,} {_place_noun(study, located)}{period}"
    if study.scale == "count":
        sentence = _counts(study, located, where, step)
    else:
        sentence = _measurements(study, located.spec, where)
    kept = [
        f"{name} is {listing(wanted if isinstance(wanted, list) else [wanted], 3)}"
        for name, wanted in located.spec.filter.items()
    ]
    return sentence + f" Only rows where {listing(kept)} are used." * bool(kept)


def describe(study: Study) -> str:
    """The reading of any kind of study."""
    if isinstance(study, MappedStudy):
        return study.reading
    return (
        f"{counted(len(study.triggered), 'phone')}, of which {study.triggered.sum():,} triggered "
        f"in the {study.window:g} s before the detection."
    )


def coverage(study: Study) -> str:
    """How many places a model will have data for."""
    if not isinstance(study, MappedStudy):
        return ""
    size, noun = len(study.places), "stations" if study.places.are_points else "areas"
    fitted = int(study.has_data.sum())
    if fitted == size:
        return f"All {size:,} {noun} will be fitted."
    return f"{fitted:,} of the map's {size:,} {noun} will be fitted; the rest have no usable data."


def _number(value: float) -> str:
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000
        else f"{value:.4g}"
        if abs(value) >= 100
        else f"{value:.3g}"
    )


def _fitted(study: MappedStudy, array: np.ndarray) -> np.ndarray:
    """Outcomes x everything else."""
    array = array[..., : study.fitted] if isinstance(study, SeriesStudy) else array
    return np.moveaxis(array, 1, 0).reshape(len(study.outcomes), -1)


def _bounds(study: MappedStudy) -> list[np.ndarray]:
    """The least and the most that each value can be."""
    ends = (study.values if end is None else end for end in (study.lower, study.upper))
    return [_fitted(study, np.fmin(study.values, end)) for end in ends]


def _measurements(study: MappedStudy, spec: DataSpec, where: str) -> str:
    ranges = {
        name: f"from {_number(np.nanmin(each))} to {_number(np.nanmax(each))}"
        for name, each in zip(study.outcomes, _fitted(study, study.values), strict=True)
        if np.isfinite(each).any()
    }
    kind, averaged = _KINDS[study.scale], ", repeated rows averaged" * (spec.repeats == "average")
    if len(study.outcomes) == 1:
        return f"{kind} {listing(ranges.values())} ({study.outcomes[0]}{averaged}) {where}."
    return f"{kind} {where}{averaged}: {listing((' '.join(each) for each in ranges.items()), 4)}."


def _counts(study: MappedStudy, located: Located, where: str, step: str | None) -> str:
    spec, table = located.spec, located.tables[0].table
    words = spoken(" ".join([*spec.values, table.name])).split()
    noun = next((event for event in _EVENTS if event in words), "cases")
    totals = [
        f"{least:,.0f}" + f" to {most:,.0f}" * bool(most > least)
        for least, most in zip(*(np.nansum(end, axis=1) for end in _bounds(study)), strict=True)
    ]
    sources = ["a row each" if spec.line_list else f"column {spec.values[0]}"]
    sources = [f"a column for each {table.headers}"] if table.headers else sources
    sources = sources * (len(spec.values) == 1) + ["from running totals"] * bool(spec.cumulative)
    sources += [f"{study.suppressed.sum():,} suppressed"] * bool(study.suppressed.any())
    source = f" ({', '.join(sources)})" * bool(sources)
    against, levels = _against(study, spec, step)
    if len(totals) == 1 and not spec.outcome:
        return (
            f"{totals[0]} {noun}{source} {where}, {against}"
            + f": {levels[0]}" * bool(levels[0])
            + "."
        )
    parts = (
        f"{name} {total}" + f" ({level})" * bool(level)
        for name, total, level in zip(study.outcomes, totals, levels, strict=True)
    )
    opening = noun.capitalize() if spec.outcome else "Counts"
    return f"{opening}{source} {where}, {against}: {listing(parts, 4)}."


def _against(study: MappedStudy, spec: DataSpec, step: str | None) -> tuple[str, list[str]]:
    """What the counts are set against, and each outcome's expected total or rate."""
    given = study.expected if spec.expected else study.population
    if given is None:
        return "with no population to set them against", [""] * len(study.outcomes)
    cases, amounts = np.mean(_bounds(study), axis=0), _fitted(study, given)
    known = np.isfinite(cases + amounts)
    cases, amounts = (np.where(known, each, 0).sum(axis=1) for each in (cases, amounts))
    if spec.expected:
        against = f"against the expected counts in column {listing(spec.expected, 3)}"
        return against, [f"{total:,.0f} expected" for total in amounts]
    strata = [name for name in spec.strata if not isinstance(spec.filter.get(name), str)]
    names = listing(spec.population, 3)
    against = f"against {'population ' * ('population' not in spoken(names))}{names}, " + (
        f"standardised by {listing(strata)}" if strata else "not standardised"
    )
    about, span = "about " * bool(study.suppressed.any()), f" a {step}" * bool(step)
    rates = 1e5 * cases / np.maximum(amounts, 1e-9)
    return against, [f"{about}{_number(rate)} per 100,000{span}" for rate in rates]


def _place_noun(study: MappedStudy, located: Located) -> str:
    spec = located.spec
    if study.places.are_points:
        return "stations" if study.scale == "continuous" else "places"
    cells = located.tables[0].table.cells.iloc[:50_000, :30]
    size = cells[spec.id].nunique() if spec.id in cells else len(study.places)
    alike = [column for column in cells if 0.9 * size <= cells[column].nunique() <= size]
    for text in (spec.id or "", spec.map or "", *alike):
        for pattern, noun in _PLACES.items():
            if re.search(rf"\b({pattern})\b", spoken(text)):
                return noun
    return "areas"


def _period(study: MappedStudy, located: Located) -> tuple[str, str | None]:
    """The words for the period, and the step that each row's population is counted for."""
    spec, table = located.spec, located.tables[0].table
    if isinstance(study, SeriesStudy):
        times = study.times[: study.fitted]
        labels, step = time_labels(times), step_name(times)
        labels = [label[: {"month": 7, "year": 4}.get(step or "")] for label in labels]
        if len(times) == 1:
            return f" in {labels[0]}", step
        if step == "year":
            return f" over {labels[0]}-{labels[-1]}", step
        return f" over {len(times):,} {step or 'time'}s from {labels[0]} to {labels[-1]}", step
    summed = table.find(summed_time(table, spec))
    for column in [summed] if summed else filter(names_a_time, table.columns[:30]):
        if (times := times_if_any(table, column, spec)) is None:
            continue
        if spans := year_spans(table.cells[column].unique().tolist()[:200]):
            return f" over {listing(sorted(spans), 3)}", None
        step = step_name(times) if summed or len(times) == 1 else None
        if not isinstance(times, pd.DatetimeIndex) and not 1800 < times.min() <= times.max() < 2200:
            continue
        ends = times[[times.argmin(), times.argmax()]]
        first, last = time_labels(
            ends.normalize() if isinstance(ends, pd.DatetimeIndex) else ends.astype(int)
        )
        if first == last:
            return f" in {first}", step
        return (f" over {first}-{last}" if len(first) == 4 else f" from {first} to {last}"), step
    return "", None
