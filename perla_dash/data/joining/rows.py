"""Choosing a table's rows: the user's filters."""

import re

from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import bare_label
from perla_dash.errors import InputError, counted, listing, suggestion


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
