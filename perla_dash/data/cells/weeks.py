"""Whether weeks are ISO's or the CDC's, where the name of their column bears on it."""

import re

from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold

_LIKE_ISO = r"\d{4}-?W\d\d"
_LIKE_A_WEEK = r"(?i)(\d{4}[-/ ,]*[a-z]{0,6}[- ]*)?\d\d?(\.0)?|[a-z]{1,6}[- ]*\d\d?[-/ ,]+\d{4}"


def with_week_system(tables: list[Table], spec: DataSpec, log: Log) -> DataSpec:
    """With `weeks` set for a column of MMWR weeks, so that `start` and `end` follow it too."""
    if spec.weeks:
        return spec
    for table in tables:
        if table.habits.weeks and any(re.search(r"(?i)\d-?k?w\d", t) for t in _texts(table, spec)):
            return spec.replace(weeks=table.habits.weeks)
        name = _time_name(table, spec)
        texts, words = _texts(table, spec), fold(name)
        named = re.search(r"mmwr|cdc ?(epi ?)?w", words) or (
            "week" in words and "iso" not in words and table.find("mmwr year")
        )
        if named and not re.search(r"month|quarter", words):
            if any(re.fullmatch(_LIKE_A_WEEK, text) for text in texts):
                log.note(
                    f"{table.name}: '{name}' was read as CDC (MMWR) weeks, from Sunday. If that "
                    f"is wrong, change {option('weeks')}."
                )
                return spec.replace(weeks="cdc")
        elif re.search(r"\bepi|^(se|ew)$", words) and any(
            re.fullmatch(_LIKE_ISO, text) for text in texts
        ):
            log.warn(
                f"{table.name}: '{name}' is written as ISO weeks and was read so, from Monday. "
                f"In the Americas epidemiological weeks start on Sunday. Set {option('weeks')}."
            )
    return spec


def _time_name(table: Table, spec: DataSpec) -> str:
    return spec.time or (table.columns[0] if spec.layout == "areas-in-columns" else "")


def _texts(table: Table, spec: DataSpec) -> list[str]:
    if column := table.find(_time_name(table, spec) or None):
        return table.cells[column].head(1000).tolist()
    return table.columns if spec.layout == "times-in-columns" else []
