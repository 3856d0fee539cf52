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
        name = spec.time or (table.columns[0] if spec.layout == "areas-in-columns" else "")
        if column := table.find(name or None):
            texts = table.cells[column].head(1000).tolist()
        else:
            texts = table.columns if spec.layout == "times-in-columns" else []
        words = fold(name)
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
