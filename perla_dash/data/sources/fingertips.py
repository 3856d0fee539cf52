"""England's Fingertips: areas of several kinds, some again by category or by parent area."""

from dataclasses import replace

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.vocabulary import Role
from perla_dash.errors import counted

_SIGNS = {"Indicator Name", "Area Code", "Time period", "Value"}
_ROW = ("Indicator Name", "Area Code", "Sex", "Age", "Time period")


def _recognise(table: Table, log: Log) -> Table | None:
    cells = table.cells
    if not set(table.columns) >= _SIGNS:
        return None
    whole = cells.get("Category Type", cells.Value.str[:0]) == ""
    first = ~cells.assign(whole=whole).duplicated([c for c in _ROW if c in cells] + ["whole"])
    kept = whole & first if whole.any() else ~whole
    if not kept.all():
        log.note(
            f"{table.name}: {counted(int((~kept).sum()), 'row')} left out, which repeat an area "
            "by category or under another parent."
        )
    roles = {"Value": Role.RATE, "Count": Role.CASES, "Denominator": Role.POPULATION}
    return replace(table.keep(kept), habits=Habits(key="Area Code", roles=roles))


SOURCE = Source("Fingertips", _recognise)
