"""Neighbours that the user lists: in an edge list, a GAL or INLA file, or the analysis."""

import re
from pathlib import Path

import numpy as np

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.files.access import read_bytes, suffix
from perla_dash.data.files.decoding import decode
from perla_dash.data.geography.graph_files import MapRows, Pairs, graph_pairs
from perla_dash.data.graph import Graph
from perla_dash.data.log import Log
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import NEIGHBOUR_RULES, DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError, listing, suggestion

GRAPH_SUFFIXES = (".gal", ".adj", ".graph", ".inla")


def link_positions(pairs: list[list[str]], matcher: Matcher, source: str) -> np.ndarray:
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f'{source} must hold pairs of area ids, such as [["A", "B"]].')
    keys = [str(key) for pair in pairs for key in pair]
    areas = matcher.match(dict.fromkeys(keys)).areas
    if unknown := [key for key in dict.fromkeys(keys) if key not in areas]:
        raise InputError(
            f"{source} names areas that are not on the map: {listing(unknown)}. "
            f"Use the map's ids, such as {matcher.ids[0]}."
        )
    return np.array([areas[key] for key in keys], dtype=np.int64).reshape(-1, 2)


def read_links(
    path: Path, matcher: Matcher, rows: MapRows, borders: Graph, spec: DataSpec, log: Log
) -> np.ndarray:
    """The links in a file. The map's `borders` settle what its numbers stand for, if in doubt."""
    if not path.suffix and not path.exists():
        raise InputError(
            f"{option('neighbours')} cannot be '{path.name}'. "
            f"{suggestion(path.name, NEIGHBOUR_RULES)}"
        )
    raw = read_bytes(path)
    if suffix(path.name) not in GRAPH_SUFFIXES and not re.match(rb"\s*\d+\s*[\r\n]", raw):
        return link_positions(_edge_list(path, matcher, spec, log), matcher, path.name)

    def fit(pairs: Pairs) -> float:
        graph = Graph.from_pairs(borders.size, link_positions(pairs, matcher, path.name))
        return graph.shared_with(borders)

    text = decode(raw, path.name, spec.encoding, log)
    pairs = graph_pairs(text, path.name, rows, matcher, fit, log)
    return link_positions(pairs, matcher, path.name)


def _edge_list(path: Path, matcher: Matcher, spec: DataSpec, log: Log) -> list[list[str]]:
    table = read_table(path, spec.replace(sheet=None), log)
    columns = [name for name in table.columns if name != "column 1"][:2]
    weight = next((name for name in table.columns if fold(name) in ("weight", "w")), None)
    rows = table.cells[~table.cells[weight].isin(("0", "0.0"))] if weight else table.cells
    header = [columns] if len(matcher.match(columns).areas) == 2 else []  # a list without a header
    return header + rows[columns].to_numpy().tolist()
