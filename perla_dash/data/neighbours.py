"""The neighbour graph: from shared borders, from distance or from a file, with the user's edits."""

import re
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from perla_dash.data.files import read_bytes, suffix
from perla_dash.data.graph import Graph
from perla_dash.data.keys import Matcher
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import NEIGHBOUR_RULES, DataSpec
from perla_dash.data.tables import read_table
from perla_dash.data.text import decode, fold
from perla_dash.errors import InputError, counted, listing, suggestion

GRAPH_SUFFIXES = (".gal", ".adj", ".graph", ".inla")
_METRES_A_DEGREE = 111_320.0
_SLIVER = 0.004
"""Gaps narrower than this share of a typical area's width are drawing errors."""


def build_graph(
    places: Places, file_order: list[str], spec: DataSpec, folder: Path, log: Log
) -> Graph:
    """The graph that `spec` asks for. INLA files count areas in `file_order`, the map's own."""
    size, matcher = len(places), Matcher(places.ids, places.names)
    if spec.neighbours not in NEIGHBOUR_RULES:
        pairs = _from_file(folder / spec.neighbours, matcher, file_order, spec, log)
    elif spec.neighbours == "nearest" or places.are_points:
        nearest = KDTree(places.centres).query(places.centres, min(spec.nearest + 1, size))[1]
        pairs = np.c_[np.repeat(np.arange(size), nearest.shape[1]), nearest.ravel()]
    else:
        pairs = _touching(places, spec, log)
    graph = Graph.from_pairs(
        size, np.r_[pairs, _positions(spec.add_links, matcher, "data.add_links")]
    )
    cut = np.sort(_positions(spec.cut_links, matcher, "data.cut_links"), axis=1)
    graph = Graph(size, graph.edges[~np.isin(graph.edges @ [size, 1], cut @ [size, 1])])
    if spec.link_islands and len(islands := graph.islands):
        found = shapely.STRtree(places.flat).query_nearest(places.flat[islands], exclusive=True)
        graph = Graph.from_pairs(size, np.r_[graph.edges, np.c_[islands[found[0]], found[1]]])
        log.note(f"Linked to the nearest area: {listing(places.names[i] for i in islands)}.")
    if not places.are_points:
        _describe(graph, places, log)
    return graph


def _describe(graph: Graph, places: Places, log: Log) -> None:
    pieces = int(graph.components.max()) + 1 - len(graph.islands)
    log.note(
        f"The map has {counted(len(places), 'area')} and {counted(len(graph.edges), 'pair')} of "
        "neighbours" + (f", in {pieces} separate pieces." if pieces > 1 else ".")
    )
    if len(graph.islands):
        (log.warn if len(graph.islands) > len(places) / 10 else log.note)(
            f"{counted(len(graph.islands), 'area')} without a neighbour can borrow no "
            "strength from "
            f"nearby: {listing(places.names[i] for i in graph.islands)}. data.link_islands links "
            "islands; data.snap closes gaps between borders."
        )


def _touching(places: Places, spec: DataSpec, log: Log) -> np.ndarray:
    """Queen or rook neighbours, in the map's own coordinates, where its borders were drawn."""
    shapes, crs = places.geometry.to_numpy(), places.geometry.crs
    metres = 1.0
    if crs is not None:
        metres = _METRES_A_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    widths = np.sqrt(shapely.area(shapes))
    reach = _SLIVER * widths if spec.snap is None else np.full(len(shapes), spec.snap / metres)
    left, bottom, right, top = shapely.bounds(shapes).T
    boxes = shapely.box(left - reach, bottom - reach, right + reach, top + reach)
    first, second = shapely.STRtree(shapes).query(boxes)
    first, second = first[first < second], second[first < second]
    reach = np.minimum(reach[first], reach[second])
    shapely.prepare(shapes)
    touch = shapely.intersects(shapes[first], shapes[second])
    near = touch.copy()
    near[~touch] = shapely.dwithin(shapes[first[~touch]], shapes[second[~touch]], reach[~touch])
    shapely.destroy_prepared(shapes)
    if spec.neighbours == "rook":
        along = shapely.relate_pattern(shapes[first[touch]], shapes[second[touch]], "****1****")
        touch[touch] = along
    # Across a gap, corners come close as borders do; only borders stay close for some length.
    unsure = near & ~touch if spec.neighbours == "rook" or spec.snap is None else near & False
    margin = shapely.buffer(shapes[second[unsure]], reach[unsure], quad_segs=2)
    shared = shapely.length(shapely.intersection(shapely.boundary(shapes[first[unsure]]), margin))
    near[unsure] = shared > (12 if spec.snap is None else 4) * reach[unsure]
    if spec.snap is None and (snapped := int((near & ~touch).sum())) and spec.neighbours == "queen":
        log.note(
            f"{counted(snapped, 'border')} with a sliver of a gap counted as shared; "
            "data.snap = 0 counts only borders that touch."
        )
    return np.c_[first[near], second[near]]


def _positions(pairs: list[list[str]], matcher: Matcher, source: str) -> np.ndarray:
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


def _from_file(
    path: Path, matcher: Matcher, file_order: list[str], spec: DataSpec, log: Log
) -> np.ndarray:
    if not path.suffix and not path.exists():
        raise InputError(
            f"data.neighbours cannot be '{path.name}'. {suggestion(path.name, NEIGHBOUR_RULES)}"
        )
    raw = read_bytes(path)
    if suffix(path.name) not in GRAPH_SUFFIXES and not re.match(rb"\s*\d+\s*[\r\n]", raw):
        return _positions(_edge_list(path, matcher, spec, log), matcher, path.name)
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
    return _positions(pairs, matcher, path.name)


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
