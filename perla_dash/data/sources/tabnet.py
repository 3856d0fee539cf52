"""DATASUS TabNet: a dash is zero, and a place or a month without a case is left out."""

import re
from dataclasses import replace

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source

_SIGNS = r"(?i)datasus|\bSUS\b|\bMS/S|minist.rio da sa|per.odo:"


def _recognise(table: Table, log: Log) -> Table | None:
    if table.separator != ";" or not re.search(_SIGNS, table.around):
        return None
    return replace(table, habits=Habits(dash="zero", absent="zero", decimal=",", by_state=True))


SOURCE = Source("DATASUS TabNet", _recognise)
