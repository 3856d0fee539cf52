"""The columns that tell an area's rows apart."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from perla_dash.data.cells.times import times_if_any, year_column
from perla_dash.data.files.tables import Table
from perla_dash.data.guessing.sample import Sample
from perla_dash.data.vocabulary import (
    Role,
    names_a_stratum,
    names_an_outcome,
    spoken,
)

LONG_SERIES = 24
"""Fewer times than this are too few to compare as series."""
AMOUNTS = (None, Role.RATIO, Role.RATE, Role.CASES)
_MOST_LEVELS = 200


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
        c for c in sample.numbers if c.name not in (*dates, *groups, *parts) and c.role in AMOUNTS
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
