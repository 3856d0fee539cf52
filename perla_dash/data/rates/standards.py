"""Standard populations, and their fit to the age groups of a study."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perla_dash.data.cells.ages import Span, age_span, age_spans, overlapping
from perla_dash.data.cells.numbers import numeric_share, read_numbers
from perla_dash.data.log import Log
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.vocabulary import names_an_age
from perla_dash.errors import InputError, listing

_EDGES = (0, 1, *range(5, 90, 5), math.inf)
_PUBLISHED = {
    "us-2000": (
        "the 2000 US standard population",
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 "
        "34264 31773 26999 17842 15508",
    ),
    "european-2013": (
        "the 2013 European standard population",
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 "
        "2500 2500",
    ),
    "who": (
        "WHO's world standard population",
        "17917 70652 86870 85970 84670 82171 79272 76073 71475 65877 60379 53681 45484 37187 "
        "29590 22092 15195 9097 6348",
    ),
    "segi": (
        "Segi's world standard population",
        "2400 9600 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 1000 "
        "500 500",
    ),
}
_FEWEST_YEARS = 30
"""Bare numbers that all lie below this are codes for groups, and not ages."""


class Standard(NamedTuple):
    """A population by age, whose size does not matter."""

    title: str
    weights: dict[Span, float]


class Alignment(NamedTuple):
    """The bands that a study and a standard share."""

    bands: dict[str, int]
    """The position of each of the study's labels."""
    weights: np.ndarray
    """Adding up to 1."""
    ages: Span


def read_standard(spec: DataSpec, folder: Path, log: Log) -> Standard:
    """The one that `data.standard` names, gives in full, or has a file of."""
    given = spec.standard
    if isinstance(given, Mapping):
        return _own(list(given), list(given.values()), "the analysis's own standard")
    if given in _PUBLISHED:
        title, sizes = _PUBLISHED[given]
        return Standard(title, dict(zip(pairwise(_EDGES), map(float, sizes.split()), strict=True)))
    if not Path(given).suffix:
        raise InputError(
            f"{option('standard')} cannot be '{given}'. Choose from {listing(_PUBLISHED)} or "
            "crude, or name a table of ages and weights."
        )
    table = read_table(folder / given, spec.replace(sheet=None), log)
    numeric = [name for name in table.columns[1:] if numeric_share(table.cells[name]) > 0.5]
    if len(numeric) != 1:
        raise InputError(f"{table.name} must have a column of ages, and then one of weights.")
    table = table.keep(~table.cells.iloc[:, 0].str.fullmatch("(?i)total|all ages"))
    weights = read_numbers(table, numeric[0], spec, log).values
    return _own(table.cells.iloc[:, 0].tolist(), weights.tolist(), f"the standard in {table.name}")


def _own(labels: list[str], sizes: list[object], title: str) -> Standard:
    spans = spans_of(labels)
    if unread := [label for label in labels if label not in spans]:
        raise InputError(f"In {title}, {listing(map(repr, unread))} are not ages such as 35-44.")
    numbers = [size for size in sizes if isinstance(size, int | float) and 0 < size < math.inf]
    if len(numbers) < len(labels) or not labels:
        raise InputError(f"In {title}, every age needs a weight above 0.")
    if overlapping(spans) or len(set(spans.values())) < len(labels):
        raise InputError(f"In {title}, some ages overlap. Give each age once.")
    return Standard(title, dict(zip(spans.values(), numbers, strict=True)))


def spans_of(labels: list[str]) -> dict[str, Span]:
    """Like `age_spans`. Bare numbers five or more apart begin bands, and the last is open."""
    spans = age_spans(labels)
    if not spans or not all(label.isdigit() for label in spans):
        return spans
    starts = sorted(first for first, _ in spans.values())
    if starts[-1] < _FEWEST_YEARS:
        return {}
    ends = dict(zip(starts, [*starts[1:], math.inf], strict=True))
    return {label: (int(label), ends[int(label)]) for label in spans}


def align(labels: list[str], standard: Standard, column: str) -> Alignment:
    """Merge the standard's bands to fit the study's, and any of those that lie within one."""
    spans, theirs = spans_of(labels), sorted(standard.weights)
    covering: dict[str, tuple[Span, ...]] = {
        label: tuple(band for band in theirs if band[0] < last and first < band[1])
        for label, (first, last) in spans.items()
    }

    def fits(label: str) -> bool:
        """The labels that share its bands must fill them exactly; an open band may end early."""
        bands = covering[label]
        mine = sorted({spans[other] for other in spans if set(covering[other]) & set(bands)})
        if not bands or (len(bands) > 1 and len(mine) > 1):
            return False
        joined = all(a[1] == b[0] for parts in (mine, bands) for a, b in pairwise(parts))
        ends_alike = mine[-1][1] == bands[-1][1] or (bands[-1][1] == math.inf and mine[-1][1] > 95)
        return joined and mine[0][0] == bands[0][0] and ends_alike

    if wrong := [label for label in labels if label not in spans or not fits(label)]:
        edges = listing((f"{first:g}" for first, _ in theirs), 6)
        raise InputError(
            f"Column '{column}': the ages {listing(map(repr, wrong), 12)} cannot be aligned with "
            f"{standard.title}, whose bands begin at {edges}. Write them like 35-44 or 85+, or "
            f"give {option('standard')} a table of your own ages and weights."
        )
    merged = sorted(set(covering.values()))
    weights = np.array([sum(standard.weights[band] for band in bands) for bands in merged])
    positions = {label: merged.index(bands) for label, bands in covering.items()}
    return Alignment(positions, weights / weights.sum(), (merged[0][0][0], merged[-1][-1][1]))


def age_column(strata: Mapping[str, list[str]]) -> str | None:
    """Of the strata and their labels, the one that holds ages."""
    named = (name for name in strata if names_an_age(name))
    worded = (
        name
        for name, labels in strata.items()
        if sum(bool(age_span(text)) and not text.isdigit() for text in labels) > len(labels) / 2
    )
    return next(named, None) or next(worded, None)
