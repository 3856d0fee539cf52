"""CDC WONDER: label and code pairs, rows of totals, and a footer that says what is hidden."""

import re
from dataclasses import replace

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.errors import counted


def _recognise(table: Table, log: Log) -> Table | None:
    paired = table.columns[:1] == ["Notes"] and any(c.endswith(" Code") for c in table.columns)
    if not (paired or re.search(r"(?i)wonder\.cdc\.gov/wonder/help|Dataset:", table.footer)):
        return None
    notes = table.notes
    totals = table.cells[table.columns[0]].str.fullmatch("(?i)total")
    if totals.any():
        log.note(f"{table.name}: {counted(int(totals.sum()), 'row')} of totals left out.")
    hides_zeros = "show zero values: false" in notes or "rows with zero" in notes
    hides_small = "show suppressed: false" in notes or "rows with suppressed" in notes
    keys = [c for kind in ("County Code", "State Code") for c in table.columns if c.endswith(kind)]
    habits = Habits(
        key=next(iter(keys), None),
        absent="suppressed" if hides_small else "zero" if hides_zeros else None,
        most_hidden=_most_hidden(notes),
        shows_zeros=True if "show zero values: true" in notes else False if hides_zeros else None,
        by_state=True,
        states=_states(table.footer),
        leading_mark="#",
    )
    return replace(table.keep(~totals), habits=habits)


def _most_hidden(notes: str) -> int:
    most = 9
    for sentence in notes.split(". "):
        stated = re.search(r"(?:fewer|less) than (\d\d?) (?:cases|deaths|births)", sentence)
        about_counts = re.search(r"\b(data|cells|counts)\b", sentence)
        if stated and about_counts and "suppressed" in sentence and "unreliable" not in sentence:
            most = max(int(stated[1]) - 1, most)
    return most


def _states(footer: str) -> tuple[str, ...]:
    """The codes of the states or counties that were asked for. Their list may run over lines."""
    lines = footer.replace('"', "")
    asked = re.search(r"(?ms)^(?:\w+ )?States(?: and [\w ]+)?: (.*?)(?=^[^:\n(]+: |^---|\Z)", lines)
    return tuple(re.findall(r"\((\d{2}|\d{5})\)", asked[1])) if asked else ()


SOURCE = Source("CDC WONDER", _recognise)
