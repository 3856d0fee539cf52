"""SEER*Stat: text whose column names and value labels are in a dictionary file beside it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from perla_dash.data.files.access import companions, read_bytes
from perla_dash.data.files.decoding import decode
from perla_dash.data.files.grids import Grid, spelled_out
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.spec import DataSpec
from perla_dash.errors import InputError


def _headed(grid: Grid, path: Path, spec: DataSpec, log: Log) -> Grid | None:
    dictionary, name = companions(path).get(".dic"), path.name
    if not dictionary or not grid.separator:
        return None
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in decode(read_bytes(dictionary), dictionary.name, spec.encoding, log).splitlines():
        if heading := re.fullmatch(r"\[(.*)\]", line.strip()):
            entries = sections.setdefault(heading[1], {})
        elif "=" in line:
            key, value = line.split("=", 1)
            entries[key.strip()] = value.strip().strip('"').strip()
    everything = {key: value for section in sections.values() for key, value in section.items()}
    columns = [value for key, value in everything.items() if re.fullmatch(r"Var\d+Name", key)]
    if not columns:
        return None
    cells = grid.cells
    if cells.shape[1] != len(columns):
        raise InputError(
            f"{dictionary.name} describes {len(columns)} columns but {name} has {cells.shape[1]}. "
            "Export the two together again."
        )
    cells = cells.set_axis(columns, axis=1).iloc[int(cells.iloc[0, 0] == columns[0]) :]

    def labelled(number: int) -> tuple[np.ndarray, list[str]]:
        codes, distinct = pd.factorize(cells.iloc[:, number])
        labels = sections.get(f"Format={columns[number]}", {})
        return codes, [labels.get(text, text) for text in distinct.tolist()]

    spelled = spelled_out(map(labelled, range(len(columns))), name)
    cells = spelled.set_axis(columns, axis=1).set_axis(cells.index)
    log.note(f"{name} is a SEER*Stat export; names and labels come from {dictionary.name}.")
    return Grid(cells, grid.separator, has_header=True)


SOURCE = Source("SEER*Stat", lambda table, log: None, _headed)
