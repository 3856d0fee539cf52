"""Eurostat: dimensions packed into the first column, and letters after values as flags."""

import re
from dataclasses import replace

import pandas as pd

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.vocabulary import Role
from perla_dash.errors import listing

_FLAGGED = r"^(:|-?[\d.]+) *([a-z]{1,3}|[a-z]{0,3}@[A-Z])$"
_FLAGS = {"p": "provisional", "e": "estimated", "b": "break in series", "u": "low reliability"}
_BOOKKEEPING = ("DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "LAST UPDATE", "OBS_FLAG", "CONF_STATUS")


def _recognise(table: Table, log: Log) -> Table | None:
    cells, first = table.cells, table.columns[0] if table.columns else ""
    if "OBS_VALUE" in cells and "geo" in cells:
        return _long(table, log)
    packed = re.fullmatch(r"(?i)((?:\w+,)*geo(?:,\w+)*)\\(?:time|time_period)", first)
    dated = [name for name in table.columns if re.match(r"(19|20)\d\d", name)]
    if not dated or not (packed or ("geo" in cells and table.separator == "\t")):
        return None
    if packed:
        names = packed[1].split(",")
        parts = cells[first].str.split(",", n=len(names) - 1, expand=True)
        parts = parts.reindex(columns=range(len(names))).fillna("").astype("str")
        cells = pd.concat([parts.set_axis(names, axis=1), cells.drop(columns=first)], axis=1)
    flags: set[str] = set()
    cells = cells.copy()
    for name in dated:
        found = cells[name].str.extract(_FLAGGED)
        flags |= set(found[1].dropna())
        secret = (found[0] == ":") & found[1].str.contains("c", case=False)
        cells[name] = found[0].fillna(cells[name]).mask(secret, ":c")
    _note(flags, table.name, log)
    return replace(table, cells=cells, habits=Habits(key="geo", weeks="iso"))


def _long(table: Table, log: Log) -> Table:
    cells = table.cells.drop(columns=list(_BOOKKEEPING), errors="ignore")
    for name in {"OBS_FLAG", "CONF_STATUS"} & set(table.columns):
        secret = table.cells[name].str.fullmatch("(?i)c|confidential") & (cells.OBS_VALUE == "")
        cells["OBS_VALUE"] = cells.OBS_VALUE.mask(secret, ":c")
    _note(set(table.cells.get("OBS_FLAG", ())) - {""}, table.name, log)
    roles = {"OBS_VALUE": None, "TIME_PERIOD": Role.TIME}
    return replace(table, cells=cells, habits=Habits(key="geo", weeks="iso", roles=roles))


def _note(flags: set[str], name: str, log: Log) -> None:
    if flags:
        shown = (f"{flag} ({_FLAGS[flag]})" if flag in _FLAGS else flag for flag in sorted(flags))
        log.note(f"{name}: values were read without their flags: {listing(shown)}.")


SOURCE = Source("Eurostat", _recognise)
