"""Which of some dropped files is the map, which are tables, and which lists neighbours."""

import re
from pathlib import Path
from typing import Any

from perla_dash.data.files import access
from perla_dash.data.files.features import MAP_SUFFIXES
from perla_dash.data.geography.listed_links import GRAPH_SUFFIXES
from perla_dash.data.spec import DataSpec
from perla_dash.data.spelling import fold

_COMPANIONS = (".shx", ".prj", ".cpg", ".dic", ".qpj", ".sbn", ".sbx", ".xml", ".prm")
_LINKS = r"neighbo(?!u?rhood)|hoods? (graph|list|matrix|structure)|adjacen|edge ?list|\bedges\b"
_REFERENCE = r"reference rates|standard(?!i[sz]ed)"


def assign_files(folder: Path, names: list[str], spec: DataSpec) -> DataSpec:
    """Tell the map, the tables and the neighbours apart. Of several maps, the last is used."""
    stems = {Path(name).stem.lower() for name in names if access.suffix(name) == ".shp"}
    roles: dict[str, Any] = {"map": None, "table": [], "neighbours": "queen", "reference": None}
    for name in names:
        ending = access.suffix(name)
        if ending in _COMPANIONS or (ending == ".dbf" and Path(name).stem.lower() in stems):
            continue
        if ending in MAP_SUFFIXES or _holds_map(folder / name):
            roles["map"] = name
        elif ending in GRAPH_SUFFIXES or re.search(_LINKS, fold(Path(name).name)):
            roles["neighbours"] = name
        else:
            roles["table"].append(name)
    references = [name for name in roles["table"] if re.search(_REFERENCE, fold(Path(name).name))]
    others = [name for name in roles["table"] if name not in references]
    if references and others:
        roles |= {"reference": references[-1], "table": others}
    return spec.replace(**roles)


def _holds_map(path: Path) -> bool:
    if access.suffix(path.name) == ".zip":
        with access.open_archive(path) as archive:
            return any(access.suffix(name) in MAP_SUFFIXES for name in access.members(archive))
    return (
        access.suffix(path.name) == ".parquet"
        and b"primary_column" in access.read_bytes(path)[-300_000:]
    )
