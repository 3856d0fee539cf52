"""Choosing a table's rows: the user's filters, totals, and wide layouts made long."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.data.tables import WONDER, Table
from perla_dash.data.text import fold
from perla_dash.data.times import parse_times
from perla_dash.errors import Ambiguity, InputError, counted, listing, suggestion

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


def labels_like(wanted: object, table: Table, column: str, key: str) -> list[str]:
    """A column's own spellings of some values, each of which it must hold."""
    present = table.cells[column].unique().tolist()
    found = []
    for value in map(str, wanted if isinstance(wanted, list) else [wanted]):
        alike = [label for label in present if _plain(label) == _plain(value)]
        if not alike:
            raise InputError(
                f"{table.name}, column '{column}', has no '{value}', which data.{key} names. "
                + suggestion(value, present)
            )
        found += alike
    return found


def _plain(label: str) -> str:
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", label.casefold().strip("# "))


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


def time_headers(table: Table, spec: DataSpec) -> dict[str, str]:
    """The columns that are headed by a time, each with the text of that time."""
    texts = [re.sub(r"^[^\W\d]+[ _.]?(?=(19|20)\d\d$)", "", name) for name in table.columns]
    if (
        len(set(texts)) < len(texts)
        or not any(re.fullmatch(r"\d{4}", text) for text in texts)
        or any(
            re.match(r"(?i)jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec", c) for c in table.columns
        )
    ):
        texts = table.columns
    dated = [
        (name, text)
        for name, text in zip(table.columns, texts, strict=True)
        if re.search(r"\d", text)
    ]
    try:
        _, unread = parse_times([text for _, text in dated], spec)
    except Ambiguity as doubt:
        raise Ambiguity(
            f"{table.name}, header: {doubt.question}", doubt.key, doubt.options
        ) from None
    return {name: text for (name, text), bad in zip(dated, unread, strict=True) if not bad}


def made_long(table: Table, spec: DataSpec, log: Log) -> tuple[Table, DataSpec]:
    """A wide table with a row a value, and the spec that reads it so."""
    value = spec.values[0] if spec.values else "value"
    if spec.layout == "times-in-columns":
        labels, new = time_headers(table, spec), spec.time or "time"
        spec = spec.replace(time=new)
        if not labels:
            raise InputError(
                f"{table.name} has no column headed by a date or year. Check data.layout."
            )
        if totals := [name for name in table.columns if re.fullmatch(TOTAL, name)]:
            log.note(f"{table.name}: the column {listing(totals)} was left out.")
    else:
        time = table.require(spec.time, "time") if spec.time else table.columns[0]
        named = [spec.outcome, *spec.covariates, *spec.filter, *spec.strata, *spec.sum_over]
        others = {time, "column 1", *map(table.find, named)}
        labels, new = (
            {name: name for name in table.columns if name not in others},
            spec.id or "area",
        )
        spec = spec.replace(time=time, id=new)
    rest = table.cells.drop(columns=[*labels, new, value], errors="ignore")
    cells = rest.iloc[np.tile(np.arange(len(rest)), len(labels))].copy()
    cells[new] = pd.array(list(labels.values()), dtype="str").repeat(len(rest))
    cells[value] = pd.concat([table.cells[name] for name in labels]).array
    long = replace(table, cells=cells, headers=new)
    return long, spec.replace(values=[value], layout="long")
