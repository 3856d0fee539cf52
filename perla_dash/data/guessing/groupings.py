"""What is to be done with each column that tells an area's rows apart."""

import re
from typing import Any

import pandas as pd

from perla_dash.data.cells.ages import age_spans, overlapping
from perla_dash.data.cells.periods import year_spans
from perla_dash.data.cells.steps import even_steps, step_name
from perla_dash.data.cells.times import times_if_any, year_column
from perla_dash.data.files.tables import Table
from perla_dash.data.guessing.dimensions import AMOUNTS, LONG_SERIES, Dimensions
from perla_dash.data.guessing.sample import Column, Sample
from perla_dash.data.joining.totals import overall_labels, summing_label
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import (
    Role,
    names_a_stratum,
    names_a_time,
    names_an_outcome,
    role_of,
)
from perla_dash.errors import InputError, Question, Reply

MOST_OUTCOMES = 12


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
        keys["sum_over"] += own_groups(people.table, table)
    return keys


def _are_measures(labels: list[str]) -> bool:
    """Whether levels name kinds of number, as columns would: deaths and population, say."""
    roles = {role_of(label, labels) for label in labels[:50]}
    return len(roles - {None}) > 1 and roles <= {
        None,
        Role.LIMIT,
        Role.POPULATION,
        Role.EXPECTED,
        *AMOUNTS,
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


def own_groups(people: Table, counts: Table) -> list[str]:
    """Groups that only the population's table has."""
    grouping = (c for c in people.columns if people.role(c) is Role.GROUP and not counts.find(c))
    return [c for c in grouping if 1 < people.cells[c].nunique() <= len(people.cells) / 2]


def _question(column: str, labels: list[str], free: bool, spec: DataSpec) -> Question:
    replies = [
        Reply(f"keep only '{label}'", {"filter": {column: label}}) for label in sorted(labels)[:4]
    ]
    if free and len(labels) <= MOST_OUTCOMES:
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
    if len(kept) > MOST_OUTCOMES:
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
