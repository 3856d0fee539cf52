"""Tables with a column for each time or area, made long."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.cells.times import parse_times
from perla_dash.data.files.access import MAX_BYTES, check_limit
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.totals import TOTAL
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import Ambiguity, InputError, listing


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


def has_years_across(table: Table) -> bool:
    """Whether two or more columns are headed by a bare year."""
    return sum(bool(re.fullmatch(r"(19|20)\d\d", name)) for name in table.columns) > 1


def made_long(table: Table, spec: DataSpec, log: Log) -> tuple[Table, DataSpec]:
    """A wide table with a row a value, and the spec that reads it so."""
    value = spec.values[0] if spec.values else "value"
    if spec.layout == "times-in-columns":
        labels, new = time_headers(table, spec), spec.time or "time"
        spec = spec.replace(time=new)
        if not labels:
            raise InputError(
                f"{table.name} has no column headed by a date or year. Check {option('layout')}."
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
    # Each value gets its own copy of its header and of the rest of its row.
    copied = len(labels) * rest.memory_usage(deep=True).sum()
    copied += len(rest) * sum(map(len, labels.values()))
    check_limit(table.name, copied, 4 * MAX_BYTES, "bytes with a row for each value")
    cells = rest.iloc[np.tile(np.arange(len(rest)), len(labels))].copy()
    cells[new] = pd.array(list(labels.values()), dtype="str").repeat(len(rest))
    cells[value] = pd.concat([table.cells[name] for name in labels]).array
    long = replace(table, cells=cells, headers=new)
    return long, spec.replace(values=[value], layout="long")
