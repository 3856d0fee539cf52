"""The columns that tell an area's rows apart, and what is to be done with each."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.cells.ages import age_spans, overlapping
from perla_dash.data.cells.periods import year_spans
from perla_dash.data.cells.steps import even_steps, step_name
from perla_dash.data.cells.times import read_times, times_if_any, year_column
from perla_dash.data.files.tables import Table
from perla_dash.data.guessing.sample import Column, Sample
from perla_dash.data.joining.totals import overall_labels, summing_label
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import (
    Role,
    names_a_stratum,
    names_a_time,
    names_an_outcome,
    role_of,
    spoken,
)
from perla_dash.errors import InputError, Question, Reply

LONG_SERIES = 24
"""Over fewer periods of several years, counts that have a denominator are added up."""
_MOST_OUTCOMES = 12
_MOST_LEVELS = 200
_AMOUNTS = (None, Role.RATIO, Role.RATE, Role.CASES)


@dataclass(frozen=True)
class Dimensions:
    """The columns that part rows which would otherwise be alike."""

    time: str | None
    steps: int
    groups: list[str]
    """Columns whose levels recur from area to area."""
    parts: list[str]
    """Columns whose levels each lie in one area, such as its clinics."""
    dates: list[str]
    """Every column of times, whether or not it parts rows."""
    repeats: bool
    """Whether rows are still alike."""


class _Cells:
    """The groups of rows that the columns taken so far leave alike."""

    def __init__(self, table: Table, areas: np.ndarray) -> None:
        self._table, self._cell = table, pd.factorize(areas)[0]

    @property
    def repeat(self) -> bool:
        return bool(self._cell.max() + 1 < len(self._cell))

    def _parted(self, column: str) -> np.ndarray:
        codes, labels = pd.factorize(self._table.cells[column])
        return pd.factorize(self._cell.astype(np.int64) * len(labels) + codes)[0]

    def take(self, column: str) -> bool:
        """Whether a column parts any of them, as it now does."""
        before, self._cell = self._cell.max(), self._parted(column)
        return bool(self._cell.max() > before)

    def are_settled_by(self, column: str) -> bool:
        return self.repeat and bool(self._parted(column).max() + 1 == len(self._cell))


def find(sample: Sample) -> Dimensions:
    """A column is taken if it parts rows that the columns before it left alike."""
    table, spec = sample.table, sample.spec
    cells = _Cells(table, sample.areas)
    columns = [c for c in table.columns[:200] if c != spec.id and c not in spec.values]
    dates = {c: len(times) for c in columns if (times := times_if_any(table, c, spec)) is not None}

    def coarseness(column: str) -> tuple[int, bool, bool]:
        is_bare = bool(year_column(table, column))
        return -dates[column], table.role(column) is not Role.TIME, is_bare

    times = [spec.time] if spec.time in columns else sorted(dates, key=coarseness)
    time = next(filter(cells.take, times), None)
    if time and (year := year_column(table, time)):
        cells.take(year)
    groups: list[str] = []
    parts: list[str] = []
    for column in _labels(sample, [c for c in columns if c not in dates]):
        homes = pd.Series(sample.areas).groupby(table.cells[column].to_numpy()).nunique()
        is_nested = (
            homes.mean() < 1.2 and len(homes) > 3 and sample.areas.min() < sample.areas.max()
        )
        if (is_nested or len(homes) <= _MOST_LEVELS) and cells.take(column):
            (parts if is_nested else groups).append(column)
    # A few small numbers that part all the remaining rows are labels, if other numbers remain.
    amounts = [
        c for c in sample.numbers if c.name not in (*dates, *groups, *parts) and c.role in _AMOUNTS
    ]
    for each in amounts if len(amounts) > 1 else []:
        is_index = each.role is None and each.is_whole and len(np.unique(each.values)) <= 25
        if is_index and cells.are_settled_by(each.name) and cells.take(each.name):
            groups.append(each.name)
    return Dimensions(time, dates.get(time or "", 0), groups, parts, list(dates), cells.repeat)


def _labels(sample: Sample, columns: list[str]) -> list[str]:
    """The columns of words or codes: those named as outcomes first, then strata."""
    table, numbers = sample.table, {column.name: column for column in sample.numbers}

    def is_label(column: str) -> bool:
        role, texts = table.role(column), table.cells[column]
        if column in numbers:
            is_coded = role in (Role.CODE, Role.GROUP) and numbers[column].is_whole
            return is_coded and not (texts.is_unique and len(texts) > 3)
        is_remark = bool(re.search(r"note|flag|comment|compared|trend", spoken(column)))
        return not is_remark and role is not Role.LIMIT and (texts == "").mean() < 0.5

    def rank(column: str) -> tuple[bool, bool, bool]:
        is_code = table.role(column) is Role.CODE
        return not names_an_outcome(column), not names_a_stratum(column), is_code

    return sorted(filter(is_label, columns), key=rank)


def assign(sample: Sample, found: Dimensions, spec: DataSpec) -> dict[str, Any]:
    """`spec` has the values and their denominators."""
    table, counts = sample.whole, spec.scale == "count"
    keys: dict[str, Any] = {"outcome": spec.outcome, "strata": [], "sum_over": [], "filter": {}}
    people = next(
        (c for c in (*sample.numbers, *sample.supporting) if c.name in spec.population), None
    )
    if found.time:
        _assign_time(table, found, spec, keys)
    if found.parts:
        keys["repeats"] = "add" if counts else "average" if spec.scale == "continuous" else None
    for column in found.groups:
        if column in (spec.outcome, *spec.strata, *spec.sum_over):
            continue
        labels = table.cells[column].unique().tolist()
        overall = overall_labels(labels)
        is_stratum = (
            names_a_stratum(column)
            or table.role(column) is Role.GROUP
            or len(age_spans(text for text in labels if not text.isdigit())) > len(labels) / 2
        )
        is_named = names_an_outcome(column) and not is_stratum
        is_numeric = any(each.name == column for each in sample.numbers)
        free = keys["outcome"] is None
        if _are_measures(labels):
            keys |= _by_measure(column, labels, free, spec)
        elif counts and names_a_time(column):  # months without a year, say
            keys["sum_over"].append(column)
        elif counts and not is_named and (is_stratum or _parts_people(sample, column, people)):
            by_stratum = spec.expected or (people and people.table.find(column))
            keys["strata" if by_stratum else "sum_over"].append(column)
        elif not counts and not is_named and len(overall) == 1:
            keys["filter"][column] = overall[0]
        elif spec.scale == "continuous" and is_numeric and not is_named:
            keys["repeats"] = "average"
        elif free and (is_named or not (is_numeric or (is_stratum and len(labels) > 3))):
            keys["outcome"] = column
        elif counts and (
            overall or summing_label(table, sample.spec.id, column, _as_long(sample, found, spec))
        ):
            keys["sum_over"].append(column)
        else:
            raise _question(column, labels, free, spec)
    if keys["outcome"] and "outcomes" not in keys:
        keys["outcomes"] = spec.outcomes or _outcomes(sample, found, keys["outcome"], spec)
    if people and people.table is not sample.table:
        keys["sum_over"] += _own_groups(people.table, table)
    return keys


def _are_measures(labels: list[str]) -> bool:
    """Whether levels name kinds of number, as columns would: deaths and population, say."""
    roles = {role_of(label, labels) for label in labels[:50]}
    return len(roles - {None}) > 1 and roles <= {
        None,
        Role.LIMIT,
        Role.POPULATION,
        Role.EXPECTED,
        *_AMOUNTS,
    }


def _by_measure(column: str, labels: list[str], free: bool, spec: DataSpec) -> dict[str, Any]:
    people = [label for label in labels if role_of(label) is Role.POPULATION]
    cases = [label for label in labels if role_of(label, labels) is Role.CASES]
    if not (free and cases and len(people) == 1) or spec.population or spec.expected:
        raise _question(column, labels, False, spec.replace(scale=None))
    return {"outcome": column, "outcomes": cases, "population": people, "scale": "count"}


def _as_long(sample: Sample, found: Dimensions, spec: DataSpec) -> DataSpec:
    return spec.replace(
        values=spec.values or sample.spec.values, time=found.time, sum_over=found.groups
    )


def _assign_time(table: Table, found: Dimensions, spec: DataSpec, keys: dict[str, Any]) -> None:
    time = found.time or ""
    labels = table.cells[time].unique().tolist()
    spans = year_spans(labels)
    if spans and len(spans) == len(labels) and overlapping(dict(spans)):
        keys["filter"][time] = max(spans, key=lambda label: spans[label][::-1])
        return
    are_years = bool(spans) or all(re.match(r"\d{4}(\.0)?(?![\w/.-])", text) for text in labels)
    times = times_if_any(table, time, spec)
    is_yearly = times is not None and step_name(times) == "year"
    is_short = are_years and not is_yearly and found.steps < LONG_SERIES
    if spec.scale == "count" and (spec.population or spec.expected) and is_short and not spec.time:
        keys["sum_over"] += [*filter(None, [year_column(table, time)]), time]
    elif spec.scale == "count" and not spec.time and _is_uneven(table, time, spec):
        if spec.population or spec.expected:
            keys["repeats"] = "add"
        else:
            keys |= {"time": time, "time_step": "week"}
    elif table.headers != time:
        keys["time"] = time


def _is_uneven(table: Table, time: str, spec: DataSpec) -> bool:
    """Whether the times are the dates of events, and not the steps of a series."""
    times = times_if_any(table, time, spec)
    if not isinstance(times, pd.DatetimeIndex) or table.headers:
        return False
    try:
        return len(even_steps(times, table.name)) < LONG_SERIES and not step_name(times)
    except InputError:
        return not step_name(times)  # else a few are mistyped, which the reader will say


def _parts_people(sample: Sample, column: str, people: Column | None) -> bool:
    """Whether each level has a population of its own, as strata do and diseases do not."""
    if people is None or not people.table.find(column):
        return False
    if people.table is not sample.table:
        return True
    means = (
        pd.Series(people.values)
        .groupby([sample.areas, sample.table.cells[column].to_numpy()])
        .mean()
    )
    spread = means.groupby(level=0).std() / means.groupby(level=0).mean()
    return bool((spread > 0).mean() > 0.8)


def _own_groups(people: Table, counts: Table) -> list[str]:
    """Groups that only the population's table has."""
    grouping = (c for c in people.columns if people.role(c) is Role.GROUP and not counts.find(c))
    return [c for c in grouping if 1 < people.cells[c].nunique() <= len(people.cells) / 2]


def _question(column: str, labels: list[str], free: bool, spec: DataSpec) -> Question:
    replies = [
        Reply(f"keep only '{label}'", {"filter": {column: label}}) for label in sorted(labels)[:4]
    ]
    if free and len(labels) <= _MOST_OUTCOMES:
        replies.append(Reply("each is an outcome", {"outcome": column}))
    if spec.scale == "count":
        replies.append(
            Reply("add them up: no case is in two", {"sum_over": [*spec.sum_over, column]})
        )
    if spec.line_list is None and names_a_stratum(column) and len(labels) > 30:
        replies = [Reply("none: each row is one case", {"line_list": True}), *replies[-1:]]
    return Question(
        f"Each area has a row for several values of '{column}'. Which do you want?", replies
    )


def _outcomes(sample: Sample, found: Dimensions, column: str, spec: DataSpec) -> list[str]:
    """Without those that are sums or parts of others; empty for all of them."""
    table = sample.whole
    labels = table.cells[column].unique().tolist()
    kept = [label for label in labels if label and label not in overall_labels(labels)]
    if (mark := table.habits.leading_mark) and any(label.startswith(mark) for label in labels):
        kept = [label.removeprefix(mark) for label in labels if label.startswith(mark)]
    elif spec.scale == "count":
        total = summing_label(sample.table, sample.spec.id, column, _as_long(sample, found, spec))
        kept = [label for label in kept if label != total]
    if len(kept) > _MOST_OUTCOMES:
        values = next(
            c.values for c in sample.numbers if c.name in (*spec.values, *sample.spec.values)
        )
        names = sample.table.cells[column].str.removeprefix(mark or "").to_numpy()
        sizes = pd.Series(values).groupby(names).sum().reindex(kept).nlargest(6).index.tolist()
        replies = [Reply(name, {"outcomes": [name]}) for name in sizes[:4]]
        raise Question(
            f"'{column}' has {len(kept)} values, too many to fit together. Which do you want?",
            [*replies, Reply("the six largest", {"outcomes": sizes})],
        )
    return [] if len(kept) == len(labels) else sorted(kept)


def of_cases(sample: Sample, people: Column | None) -> dict[str, Any]:
    """A line list is counted by area against a population, and without one by time too."""
    table, spec = sample.whole, sample.spec
    keys: dict[str, Any] = {"line_list": True, "scale": "count"}
    diseases = [
        c
        for c in table.columns
        if names_an_outcome(c)
        and not {"outcome", "site"} & set(spoken(c).split())
        and 1 < table.cells[c].nunique() <= _MOST_OUTCOMES
        and (table.cells[c] != "").all()
    ]
    keys["outcome"] = next(iter(diseases), None)
    if people:
        shared = (c for c in table.columns if names_a_stratum(c) and people.table.find(c))
        groups = {"strata": list(shared), "sum_over": _own_groups(people.table, table)}
        return keys | {"population": people.name} | groups
    dated = [c for c in table.columns if names_a_time(c) and "birth" not in spoken(c)]
    for column in sorted(dated, key=lambda c: "onset" not in spoken(c)):
        if isinstance(times_if_any(table, column, spec), pd.DatetimeIndex):
            times = read_times(table, column, spec)
            days = (times.max() - times.min()).days
            step = "day" if days < 7 * LONG_SERIES else "week" if days < 3650 else "month"
            return keys | ({"time": column, "time_step": step} if days >= LONG_SERIES else {})
    return keys
