"""Finding the table in a grid: its header, its rows, and the notes around it."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from perla_dash.data.files.grids import Grid
from perla_dash.data.log import Log
from perla_dash.data.spec import option
from perla_dash.data.spelling import fold
from perla_dash.data.vocabulary import Role, role_of
from perla_dash.errors import InputError, counted, listing, suggestion

Known = TypeVar("Known")
_NUMBER = r"[-+]?[\d.,]*\d%?"
_FOOTNOTE = r"(?i)(#|\*|(sources?|notes?|notas?|fonte|fuente|quelle|generated|exported)\b)"


class Habits(NamedTuple):
    """What a recognised publisher means by what it writes. Keys of `[data]` come first."""

    key: str | None = None
    roles: Mapping[str, Role | None] = {}
    dash: str | None = None
    blank: str | None = None
    absent: str | None = None
    repeats: str | None = None
    decimal: str | None = None
    weeks: str | None = None
    most_hidden: int | None = None
    """The largest count that it suppresses."""
    shows_zeros: bool | None = None
    """Whether it publishes zeros; None if only the counts themselves can tell."""
    by_state: bool = False
    """Whether it covers whole states, which are the first two digits of an area's code."""
    states: tuple[str, ...] = ()
    """The codes of the states or areas that it says it covers."""
    leading_mark: str | None = None
    """What it puts before the causes that do not overlap."""


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, indexed by the row numbers of the file."""

    name: str
    cells: pd.DataFrame
    separator: str = ""
    around: str = ""
    """The titles and notes above and below it."""
    footer: str = ""
    """The part of those that follows a line of dashes."""
    habits: Habits = field(default_factory=Habits)
    headers: str | None = None
    """In a wide table made long, the column that holds each value's former header."""

    @cached_property
    def columns(self) -> list[str]:
        """The column names."""
        return list(self.cells.columns)

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def remember(self, what: Any, work: Callable[[], Known]) -> Known:
        """Something worked out from these rows, worked out once."""
        if what not in self._known:
            self._known[what] = work()
        return self._known[what]

    @property
    def notes(self) -> str:
        """The text around the table, as one lower-case line."""
        return " ".join(self.around.replace('"', " ").lower().split())

    def role(self, column: str) -> Role | None:
        """What the publisher says that a column is, or else what its name suggests."""
        if column in self.habits.roles:
            return self.habits.roles[column]
        return role_of(column, self.columns[:200])

    def find(self, wanted: str | None) -> str | None:
        """The column of this name, whatever its case, spaces and accents."""
        if wanted is None or wanted in self.columns:
            found = [wanted]
        else:
            squeezed = fold(wanted).replace(" ", "")
            found = [c for c in self.columns if squeezed and fold(c).replace(" ", "") == squeezed]
        if len(found) > 1 or (found and f"{found[0]} (again)" in self.columns):
            raise InputError(f"{self.name} has more than one column '{wanted}'. Rename one.")
        return found[0] if found else None

    def require(self, wanted: str, key: str) -> str:
        """Like `find`, for a column that `data.<key>` names."""
        column = self.find(wanted)
        if column is None:
            raise InputError(
                f"{self.name} has no column '{wanted}', which {option(key)} names. "
                + suggestion(wanted, self.columns)
            )
        return column

    def ids(self, column: str) -> pd.Series:
        """A column of keys, without the ".0" of those that were once floats."""
        return self.cells[column].str.replace(r"^(\d+)\.0+$", r"\1", regex=True)

    def keep(self, rows: np.ndarray | pd.Series) -> "Table":
        """Only some rows."""
        return self if rows.all() else replace(self, cells=self.cells[np.asarray(rows)])

    def where(self, column: str, rows: np.ndarray | pd.Series) -> str:
        """Some cells, for a message: "deaths.csv, column 'n', rows 4 ('x') and 9 ('y')"."""
        found = self.cells[np.asarray(rows)]
        header = found[self.headers].iloc[0] if self.headers else column
        found = found[found[self.headers] == header] if self.headers else found
        shown = [f"{row} ('{text[:40]}')" for row, text in found[column].head(5).items()]
        more = [f"{len(found) - 5:,} more"] if len(found) > 5 else []
        return (
            f"{self.name}, column '{header}', row{'s' * (len(found) > 1)} {listing(shown + more)}"
        )


def find_table(grid: Grid, name: str, log: Log) -> Table:
    """Name the columns, and set aside titles, empty rows and footnotes."""
    cells, around = grid.cells, grid.footnotes
    if grid.has_header:
        header = list(cells.columns)
    else:
        first = _header_row(cells, name)
        header, titles, cells = list(cells.iloc[first]), cells.iloc[:first], cells.iloc[first + 1 :]
        footer = _footer(cells, sum(map(bool, header)))
        for part, place in ((titles, "above the header"), (cells[footer], "below the table")):
            lines = [line for row in part.to_numpy() if (line := " ".join(row).strip())]
            around += "\n".join(["", *lines])
            if lines:
                log.note(
                    f"{name}: {counted(len(lines), 'line')} {place} left out ('{lines[0][:60]}')."
                )
        cells = cells[~footer]
        if first < len(grid.lengths):
            header = _fit_header(header, grid.lengths[first], cells, name)
        repeats = cells[cells.iloc[:, 0] == header[0]]
        cells = cells.drop(repeats.index[(repeats == header).all(axis=1)])
    filled = (cells != "").to_numpy()
    used = filled.any(axis=0) | np.array([bool(title) for title in header], dtype=bool)
    cells = cells.set_axis(_distinct(header), axis=1).loc[filled.any(axis=1), used]
    if cells.empty and not grid.has_header:
        raise InputError(f"{name} has a header but no rows. Check that it is the right file.")
    return Table(name, cells, grid.separator, around, grid.footnotes)


def _header_row(cells: pd.DataFrame, name: str) -> int:
    """The position of the first row that is as full as the rows of data."""
    head = cells.head(200)
    comment = head.iloc[:, 0].str.startswith("#").to_numpy()
    filled = (head != "").sum(axis=1).to_numpy()
    if filled.max(initial=0) < 2:
        raise InputError(
            f"{name} has only one column. Save it as CSV, with a comma or semicolon between "
            "columns."
        )
    full = filled >= np.quantile(filled[filled > 1], 0.5, method="lower")
    numbers = head.apply(lambda column: column.str.fullmatch(_NUMBER)).sum(axis=1).to_numpy()
    first = int(np.argmax(full & ~comment if (full & ~comment).any() else full))
    # A full row of words under another is the header, and the upper one a title with separators.
    while first + 2 < len(head) and numbers[first + 2 :].any():
        below = first + 1 + int(np.argmax(filled[first + 1 :] > 0))
        if numbers[below] or filled[below] < filled[first] + (below == first + 1) or below == first:
            break
        first = below
    above = first - 1
    if above >= 0 and numbers[first] and (comment[above] or filled[above] > 1):
        unnamed_start = head.iloc[above, 0] == "" and filled[above] >= filled[first] - 1
        wordy = not numbers[above] and filled[above] >= max(filled[first] - 1, 0.7 * filled[first])
        return above if unnamed_start or wordy else first
    return first


def _footer(cells: pd.DataFrame, width: int) -> np.ndarray:
    """Which of the last rows are notes: lone cells, known openings, sparse rows after a gap."""
    tail = cells.tail(500)
    filled = (tail != "").sum(axis=1).to_numpy()
    opening = tail.iloc[:, 0].str.match(_FOOTNOTE).to_numpy() & (filled < max(width, 3))
    worded = ~tail.apply(lambda column: column.str.fullmatch(_NUMBER)).any(axis=1).to_numpy()
    introduced = np.maximum.accumulate(opening | (filled == 0)) & (filled < width)
    note = (filled == 0) | opening | (worded & ((filled == 1) | introduced))
    footer = np.zeros(len(cells), bool)
    footer[len(cells) - len(tail) :] = np.logical_and.accumulate(note[::-1])[::-1]
    return footer if not footer.all() else ~footer


def _fit_header(header: list[str], length: int, cells: pd.DataFrame, name: str) -> list[str]:
    """Refuse rows longer than the header, unless all are by one: R leaves row names unheaded."""
    beyond = (cells.iloc[:, length:] != "").sum(axis=1)
    rows = (cells != "").any(axis=1)
    if not beyond.any():
        return header
    if (beyond[rows] == 1).all() and cells.iloc[:, 0][rows].is_unique and header[0]:
        labels = cells.iloc[:, 0][rows]
        if (labels == np.arange(1, len(labels) + 1).astype(str)).all():
            return ["", *header[:-1]]
    raise InputError(
        f"{name}, row {beyond.gt(0).idxmax()}, has more cells than the header has names. "
        "Put quotation marks around any text or number that holds the separator."
    )


def _distinct(header: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for number, title in enumerate(header, 1):
        title = " ".join(title.split()) or f"column {number}"
        names.append(title + " (again)" * seen[title])
        seen[title] += 1
    return names
