"""Neighbours that the user lists: in an edge list, a GAL or INLA file, or the analysis."""

import re
from pathlib import Path

import numpy as np

from perla_dash.data.files import read_bytes, suffix
from perla_dash.data.keys import Matcher
from perla_dash.data.log import Log
from perla_dash.data.spec import NEIGHBOUR_RULES, DataSpec, option
from perla_dash.data.tables import read_table
from perla_dash.data.text import decode, fold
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
    path: Path, matcher: Matcher, file_order: list[str], spec: DataSpec, log: Log
) -> np.ndarray:
    if not path.suffix and not path.exists():
        raise InputError(
            f"{option('neighbours')} cannot be '{path.name}'. "
            f"{suggestion(path.name, NEIGHBOUR_RULES)}"
        )
    raw = read_bytes(path)
    if suffix(path.name) not in GRAPH_SUFFIXES and not re.match(rb"\s*\d+\s*[\r\n]", raw):
        return link_positions(_edge_list(path, matcher, spec, log), matcher, path.name)
    header, _, body = (
        decode(raw, path.name, spec.encoding, log).replace("\r", "\n").strip().partition("\n")
    )
    lists = _neighbour_lists(body.split(), path.name)
    numbers = sorted(int(key) if key.isdigit() else -1 for key in lists)
    numbered = numbers in (list(range(len(file_order))), list(range(1, len(file_order) + 1)))
    keyed = suffix(path.name) == ".gal" and len(header.split()) > 1
    known = len(matcher.match(lists).areas) == len(lists)
    pairs = [[area, other] for area, others in lists.items() for other in others]
    if numbered and not (known and (keyed or suffix(path.name) == ".gal")):
        log.note(f"{path.name} numbers the areas; they were counted in the order of the map file.")
        ids = {str(n + numbers[0]): area for n, area in enumerate(file_order)}
        pairs = [[ids.get(key, key) for key in pair] for pair in pairs]
    return link_positions(pairs, matcher, path.name)


def _neighbour_lists(words: list[str], name: str) -> dict[str, list[str]]:
    """GAL and INLA files alike give an area, how many neighbours it has, and then those."""
    lists, place = {}, 0
    while place < len(words):
        count = words[place + 1] if place + 1 < len(words) else ""
        if not count.isdigit() or place + 2 + int(count) > len(words):
            raise InputError(
                f"{name}: the list of neighbours of '{words[place]}' is incomplete. Export it "
                "again."
            )
        lists[words[place]] = words[place + 2 : place + 2 + int(count)]
        place += 2 + int(count)
    return lists


def _edge_list(path: Path, matcher: Matcher, spec: DataSpec, log: Log) -> list[list[str]]:
    table = read_table(path, spec.replace(sheet=None), log)
    columns = [name for name in table.columns if name != "column 1"][:2]
    weight = next((name for name in table.columns if fold(name) in ("weight", "w")), None)
    rows = table.cells[~table.cells[weight].isin(("0", "0.0"))] if weight else table.cells
    header = [columns] if len(matcher.match(columns).areas) == 2 else []  # a list without a header
    return header + rows[columns].to_numpy().tolist()
