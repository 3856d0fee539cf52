"""State Cancer Profiles: one adjusted rate among its limits, ranks, trends and a yearly average."""

import re
from dataclasses import replace

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.vocabulary import Role
from perla_dash.errors import counted

_NO_FIGURE = r"(?i)[_#¶§]+|data not available|\*\*+"


def _recognise(table: Table, log: Log) -> Table | None:
    rate = next((c for c in table.columns if re.match(r"Age-Adjusted .*Rate", c)), None)
    if not rate or "FIPS" not in table.columns or "Average Annual Count" not in table.columns:
        return None
    cells, place = table.cells.copy(), table.columns[0]
    cells[place] = cells[place].str.replace(r"\s*\([\d,\s]+\)$", "", regex=True)  # footnote marks
    cells[rate] = cells[rate].str.replace(r"(?<=\d)\s*#+$", "", regex=True)
    for name in (rate, "Average Annual Count"):
        cells[name] = cells[name].mask(cells[name].str.fullmatch(_NO_FIGURE), "")
    codes = cells.FIPS.str.zfill(5)
    if place == "State":  # written like a county: 06000, but 02900 for Alaska
        cells["FIPS"] = codes.str[:2]
        kept = cells.FIPS.str.fullmatch(r"\d+") & (cells.FIPS != "00")
    else:
        kept = cells.FIPS.str.fullmatch(r"\d+") & ~codes.str.endswith("000")
    if not kept.all():
        log.note(f"{table.name}: {counted(int((~kept).sum()), 'row')} of totals or notes left out.")
    roles = dict.fromkeys(table.columns[2:], Role.COVARIATE) | {rate: Role.RATE}
    return replace(table, cells=cells[kept], habits=Habits(key="FIPS", roles=roles))


SOURCE = Source("State Cancer Profiles", _recognise)
