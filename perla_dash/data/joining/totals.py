"""Rows that add up other rows, known by their labels or by their numbers."""

import re

import numpy as np
import pandas as pd

from perla_dash.data.cells.ages import age_spans, covered
from perla_dash.data.cells.numbers import read_numbers
from perla_dash.data.cells.periods import year_spans
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError, counted, listing

TOTAL = r"(?i)\W*((grand|sub) ?)?(totals?|totale|sum|gesamt|insgesamt)( geral| general)?\W*"
_ALL_GROUPS = (
    rf"{TOTAL}|all|todos|todas|tutti|tous|alle|ambos( sexos)?|overall|persons|people|both"
    r"|both sexes|male and female|all (ages|races|sexes|genders|persons|years|causes)"
).replace("(?i)", "")
_NEARLY = 0.95
"""Parts that make up this much of their total are the whole: the rest are of unknown group."""


def overall_labels(labels: list[str]) -> list[str]:
    """Labels such as "Male and female", or "2012-2016" beside its years, where there are parts."""
    spans = year_spans(labels[:5000])
    overall = [
        label
        for label in labels[:5000]
        if re.fullmatch(_ALL_GROUPS, label, re.I)
        or (label in spans and str(spans[label][0]) in labels)
        or (label == "T" and {"M", "F"} & set(labels))
    ]
    return overall if len(overall) < len(labels) else []


def whole_groups(table: Table, key: str, spec: DataSpec, log: Log) -> dict[str, str]:
    """For each group whose parts do not add up to its labelled total, that total, as a filter."""
    found = {}
    for column in _added(table, spec) if table.habits.absent != "suppressed" else []:
        labels = table.cells[column].unique().tolist()
        if len(overall := overall_labels(labels)) != 1 or year_spans(overall):
            continue
        parts = table.keep(~table.cells[column].isin(_subtotals(labels)))
        total, rest = _beside(parts, key, column, overall[0], spec)
        if total.sum() > 0 and not _NEARLY <= (share := rest.sum() / total.sum()) <= 2 - _NEARLY:
            found[column] = overall[0]
            others = listing(repr(label) for label in labels if label != overall[0])
            log.warn(
                f"{table.name}, column '{column}': the rows for {others} add up to {share:.0%} of "
                f"those for '{overall[0]}', so only '{overall[0]}' was used."
            )
    return found


def without_totals(table: Table, key: str, spec: DataSpec, log: Log) -> Table:
    """Without rows that add up other rows, which would otherwise be counted twice."""
    cells = table.cells
    totals = _matching(cells[key], TOTAL)
    totals |= _matching(cells[table.columns[0]], TOTAL) & (cells[key] == "").to_numpy()
    sexes = [c for c in table.columns[:50] if re.search(r"sex|gender", fold(c))]
    added = _added(table, spec)
    for column in dict.fromkeys([*added, *filter(None, [table.find(spec.time)]), *sexes]):
        labels = cells[column].unique().tolist()
        if column in added or column not in sexes or len(labels) == 3:
            unwanted = overall_labels(labels) + _subtotals(labels) * (column in added)
            totals |= cells[column].isin(unwanted).to_numpy() if unwanted else False
    if (outcome := table.find(spec.outcome)) and not spec.outcomes:
        totals |= _matching(cells[outcome], TOTAL)
    if totals.any():
        log.note(f"{table.name}: {counted(int(totals.sum()), 'row')} of totals left out.")
    table = table.keep(~totals)
    for column in added:
        while (label := summing_label(table, key, column, spec)) is not None:
            log.note(
                f"{table.name}, column '{column}': '{label}' is the sum of the other rows, and "
                "was left out."
            )
            table = table.keep(table.cells[column] != label)
    return table


def summing_label(table: Table, key: str, column: str, spec: DataSpec) -> str | None:
    """The level of a column that is the sum of the other levels, whatever it is called."""
    codes, labels = pd.factorize(table.cells[column])
    if not 3 <= len(labels) <= 500 or (values := _measure(table, spec)) is None:
        return None
    sums = np.bincount(codes, np.nan_to_num(values))
    label, others = labels[sums.argmax()], np.delete(sums, sums.argmax())
    if not 0.5 < others.sum() / max(sums.max(), 1e-9) < 1.01 or (others > 0).sum() < 2:
        return None
    if re.fullmatch(r"(19|20)\d\d", label) or (label in age_spans([label]) and not label.isdigit()):
        return None
    total, rest = _beside(table, key, column, label, spec)
    total, rest = total[total > 0], rest[total > 0]
    equal = np.isclose(rest, total, rtol=0.002)
    nearly = (equal | (rest < total)) & (rest >= _NEARLY * total - 1)
    is_sum = (len(total) >= 3 and equal.mean() >= 0.9) or (len(total) >= 8 and nearly.mean() > 0.97)
    return label if is_sum else None


def _added(table: Table, spec: DataSpec) -> list[str]:
    return list(filter(None, map(table.find, dict.fromkeys([*spec.strata, *spec.sum_over]))))


def _subtotals(labels: list[str]) -> list[str]:
    return covered(age_spans(labels)) if len(labels) < 200 else []


def _matching(column: pd.Series, pattern: str) -> np.ndarray:
    return column.str.fullmatch(pattern, case=False).to_numpy(copy=True)


def _measure(table: Table, spec: DataSpec) -> np.ndarray | None:
    """The table's first column of things that add up. Its faults are for a later stage to name."""
    column = next(filter(None, map(table.find, [*spec.values, *spec.population])), None)
    if column is None or spec.line_list:
        return None
    try:
        return table.remember(
            ("measure", column),
            lambda: read_numbers(table, column, spec.replace(dash="zero"), Log(), True).values,
        )
    except InputError:
        return None


def _beside(
    table: Table, key: str, column: str, label: str, spec: DataSpec
) -> tuple[np.ndarray, np.ndarray]:
    """One level's values, and the sums of the other levels', wherever all of them are known."""
    values = _measure(table, spec)
    if values is None:
        return np.empty(0), np.empty(0)
    named = [key, *_added(table, spec), *map(table.find, (spec.time, spec.outcome))]
    others = [name for name in dict.fromkeys(named) if name and name != column]
    cell = table.cells.groupby(others, sort=False).ngroup().to_numpy()
    mine = (table.cells[column] == label).to_numpy()
    total, rest = (np.bincount(cell, np.where(rows, values, 0)) for rows in (mine, ~mine))
    known = np.isfinite(total + rest) & (np.bincount(cell, mine) > 0)
    return total[known], rest[known]
