"""Choosing a table's rows: the user's filters, and totals."""

import re

import numpy as np
import pandas as pd

from perla_dash.data.files.tables import WONDER, Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import bare_label, fold
from perla_dash.errors import InputError, counted, listing, suggestion

TOTAL = r"(?i)\W*((grand|sub) ?)?(totals?|totale|sum|gesamt|insgesamt)( geral| general)?\W*"
_ALL_GROUPS = (
    rf"{TOTAL}|(?i:all|todos|persons|both|both sexes|male and female|all (ages|races|sexes|years|"
    r"causes))"
).replace("(?i)", "")


def filtered(table: Table, spec: DataSpec, log: Log) -> Table:
    """The rows that `data.filter` keeps, as far as it names this table's columns."""
    for name, wanted in spec.filter.items():
        if column := table.find(name):
            rows = table.cells[column].isin(labels_like(wanted, table, column, f"filter.{name}"))
            log.note(
                f"{table.name}: the filter on '{column}' keeps {counted(int(rows.sum()), 'row')}."
            )
            table = table.keep(rows)
    return table


def filtered_reference(table: Table, spec: DataSpec, log: Log) -> Table:
    """Like `filtered`, for reference rates, which may come from another year or place."""
    kept = {}
    for name, wanted in spec.filter.items():
        if column := table.find(name):
            labels = table.cells[column].unique().tolist()
            values = wanted if isinstance(wanted, list) else [wanted]
            present = [value for value in values if _plain(str(value)) in map(_plain, labels)]
            if present or len(labels) > 1:
                kept[name] = present or values
            else:
                log.warn(
                    f"{table.name} has rates only for {column} '{labels[0]}', while "
                    f"{option('filter')} keeps {listing(values)}. They were used as they are."
                )
    return filtered(table, spec.replace(filter=kept), log)


def labels_like(wanted: object, table: Table, column: str, key: str) -> list[str]:
    """A column's own spellings of some values, each of which it must hold."""
    present = table.cells[column].unique().tolist()
    found = []
    for value in map(str, wanted if isinstance(wanted, list) else [wanted]):
        alike = [label for label in present if _plain(label) == _plain(value)]
        if not alike:
            raise InputError(
                f"{table.name}, column '{column}', has no '{value}', which {option(key)} names. "
                + suggestion(value, present)
            )
        found += alike
    return found


def _plain(label: str) -> str:
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", bare_label(label))


def without_totals(table: Table, key: str | None, spec: DataSpec, log: Log) -> Table:
    """Without rows that add up other rows, which would otherwise be counted twice."""
    cells = table.cells
    first = cells[table.columns[0]]
    totals = _matching(cells[key] if key else first, TOTAL)
    if key:
        totals |= (
            _matching(first, TOTAL) & ((cells[key] == "") | (table.source == WONDER)).to_numpy()
        )
    for column in filter(None, map(table.find, [*spec.strata, *spec.sum_over, spec.time])):
        totals |= _overall(cells[column])
    if (outcome := table.find(spec.outcome)) and not spec.outcomes:
        totals |= _matching(cells[outcome], TOTAL)
    for column in table.columns[:50]:
        if re.search(r"sex|gender", fold(column)) and cells[column].nunique() == 3:
            totals |= _overall(cells[column])
    if totals.any():
        log.note(f"{table.name}: {counted(int(totals.sum()), 'row')} of totals left out.")
    return table.keep(~totals)


def _matching(column: pd.Series, pattern: str) -> np.ndarray:
    return column.str.fullmatch(pattern, case=False).to_numpy(copy=True)


def _overall(column: pd.Series) -> np.ndarray:
    """Labels such as "Male and female", or "2012-2016" beside its years, where there are parts."""
    labels = column.unique().tolist()
    overall = [
        label
        for label in labels[:5000]
        if re.fullmatch(_ALL_GROUPS, label, re.I)
        or ((span := re.fullmatch(r"(\d{4}) ?[-–] ?(\d{4})", label)) and span[1] in labels)
    ]
    return column.isin(overall if len(overall) < len(labels) else []).to_numpy(copy=True)
