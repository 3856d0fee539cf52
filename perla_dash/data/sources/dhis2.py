"""DHIS2: four columns for the period and four for the place, then one for each data element."""

from dataclasses import replace

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.vocabulary import Role


def _recognise(table: Table, log: Log) -> Table | None:
    period = table.find("periodid")
    if not period or not any(map(table.find, ("organisationunitid", "organisationunitname"))):
        return None
    labels = [c for c in table.columns if c.lower().startswith(("period", "org"))]
    roles = dict.fromkeys(labels, Role.CODE) | {period: Role.TIME}
    weekly = table.cells[period].str.fullmatch(r"\d{4}W\d\d?").all()
    return replace(table, habits=Habits(weeks="iso" if weekly else None, roles=roles))


SOURCE = Source("DHIS2", _recognise)
