"""The Humanitarian Exchange Language: a row of hashtags that says what each column is."""

from dataclasses import replace

from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.vocabulary import Role

_TAG = r"#[a-zA-Z]\w*( ?\+\w+)*"
_ROLES = {"#population": Role.POPULATION, "#date": Role.TIME, "#geo": Role.CODE}


def _recognise(table: Table, log: Log) -> Table | None:
    if len(table.cells) < 2:
        return None
    tags = table.cells.iloc[0]
    tags = tags[tags != ""].astype("str")
    if len(tags) < 2 or not tags.str.fullmatch(_TAG).all():
        return None
    roles = {
        name: role
        for name, tag in tags.items()
        if (role := Role.CODE if "+code" in tag else _ROLES.get(tag.split("+")[0].strip().lower()))
    }
    return replace(table, cells=table.cells.iloc[1:], habits=Habits(roles=roles))


SOURCE = Source("a service that tags its columns (HXL)", _recognise)
