"""The neighbour graph: from shared borders, from distance or from a file, with the user's edits."""

from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.geography.graph_files import MapRows
from perla_dash.data.geography.listed_links import link_positions, read_links
from perla_dash.data.graph import Graph
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import NEIGHBOUR_RULES, DataSpec, option
from perla_dash.errors import InputError, counted, listing

_METRES_A_DEGREE = 111_320.0
_SLIVER = 0.004
"""Gaps narrower than this share of a typical area's width are drawing errors."""


def build_graph(places: Places, rows: MapRows, spec: DataSpec, folder: Path, log: Log) -> Graph:
    """The graph that `spec` asks for. A neighbour file may name areas by the map's `rows`."""
    size, matcher = len(places), Matcher(places.ids, places.names)
    if spec.neighbours not in NEIGHBOUR_RULES:
        path, borders = folder / spec.neighbours, _borders(places, spec)
        pairs = read_links(path, matcher, rows, borders, spec, log)
        if not places.are_points:
            _warn_of_disagreement(Graph.from_pairs(size, pairs), borders, path.name, log)
    elif spec.neighbours == "nearest" or places.are_points:
        pairs = _nearest(places, spec)
    else:
        pairs = _touching(places, spec, log)
    graph = Graph.from_pairs(
        size, np.r_[pairs, link_positions(spec.add_links, matcher, option("add_links"))]
    )
    cut = np.sort(link_positions(spec.cut_links, matcher, option("cut_links")), axis=1)
    graph = Graph(size, graph.edges[~np.isin(graph.edges @ [size, 1], cut @ [size, 1])])
    if spec.link_islands and len(islands := graph.islands):
        found = shapely.STRtree(places.flat).query_nearest(places.flat[islands], exclusive=True)
        graph = Graph.from_pairs(size, np.r_[graph.edges, np.c_[islands[found[0]], found[1]]])
        log.note(f"Linked to the nearest area: {listing(places.names[i] for i in islands)}.")
    return graph


def _nearest(places: Places, spec: DataSpec) -> np.ndarray:
    nearest = KDTree(places.centres).query(places.centres, min(spec.nearest + 1, len(places)))[1]
    return np.c_[np.repeat(np.arange(len(places)), nearest.shape[1]), nearest.ravel()]


def _borders(places: Places, spec: DataSpec) -> Graph:
    """The neighbours that the map itself suggests; none if its shapes lie on top of each other."""
    if places.are_points:
        return Graph.from_pairs(len(places), _nearest(places, spec))
    try:
        pairs = _touching(places, spec.replace(neighbours="queen"), Log())
    except InputError:
        return Graph.from_pairs(len(places), [])
    return Graph.from_pairs(len(places), pairs)


def _warn_of_disagreement(listed: Graph, borders: Graph, name: str, log: Log) -> None:
    """A file may well add to the borders, or keep only some. One that does neither is suspect."""
    shared = listed.shared_with(borders)
    if shared < min(len(listed.edges), len(borders.edges)) / 2:
        log.warn(
            f"{name} mostly disagrees with the map's borders: only {shared:,} of its "
            f"{counted(len(listed.edges), 'link')} join areas that touch. It may be for another "
            f"map, or another order of the areas. Export it again, or set {option('neighbours')} "
            "to queen."
        )


def describe_graph(places: Places, log: Log) -> None:
    """Say how the areas hang together."""
    graph = places.graph
    pieces = int(graph.components.max()) + 1 - len(graph.islands)
    log.note(
        f"The map has {counted(len(places), 'area')} and {counted(len(graph.edges), 'pair')} of "
        "neighbours" + (f", in {pieces} separate pieces." if pieces > 1 else ".")
    )
    if len(graph.islands):
        (log.warn if len(graph.islands) > len(places) / 10 else log.note)(
            f"{counted(len(graph.islands), 'area')} without a neighbour can borrow no strength "
            f"from nearby: {listing(places.names[i] for i in graph.islands)}. Turn on "
            f"{option('link_islands')}, or close gaps between borders with {option('snap')}."
        )


def _overlapping(shapes: np.ndarray, boxes: np.ndarray, name: str) -> np.ndarray:
    """Pairs of a box and a shape in it, a few boxes at a time: a pile of shapes has too many."""
    tree, parts, room = shapely.STRtree(shapes), [], max(100 * len(shapes), 2_000_000)
    for start in range(0, len(boxes), 100):
        parts.append(tree.query(boxes[start : start + 100]) + np.array([[start], [0]]))
        room -= parts[-1].shape[1]
        if room < 0:
            raise InputError(
                f"{name} has too many areas on top of each other to find their borders. Give a "
                f"map whose areas do not overlap, or change {option('neighbours')} or "
                f"{option('snap')}."
            )
    return np.concatenate(parts, axis=1)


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
    first, second = _overlapping(shapes, boxes, Path(spec.map or "The map").name)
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
            f"{counted(snapped, 'border')} with a sliver of a gap counted as shared. Set "
            f"{option('snap')} to 0 to count only borders that touch."
        )
    return np.c_[first[near], second[near]]
