"""GeoJSON, TopoJSON and KML, read without following any link in them."""

import html
import json
import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from perla_dash.data.files.access import MAX_AREAS, MAX_CELLS, MAX_POINTS, check_limit
from perla_dash.errors import InputError


def named_crs(name: str) -> pyproj.CRS:
    """A coordinate system from its code. Other forms can name files, and are refused."""
    code = re.search(r"(?i)^(\d+)$|(EPSG|ESRI)\D+(?:[\d.]+[:/])?(\d+)$|(CRS:?84)$", name.strip())
    try:
        if code is not None:
            return pyproj.CRS(4326 if code[4] else f"{code[2] or 'EPSG'}:{code[1] or code[3]}")
    except pyproj.exceptions.CRSError:
        pass
    raise InputError(f"'{name}' is no known coordinate system. Give a code such as EPSG:27700.")


def read_json_map(text: str, name: str, choose: Callable[[list[str]], str]) -> gpd.GeoDataFrame:
    """GeoJSON, or the layer of a TopoJSON file that `choose` picks."""
    check_limit(name, text.count('"Feature"'), MAX_AREAS, "areas")
    check_limit(name, text.count("["), MAX_POINTS, "points")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, is not valid JSON ({error.msg}). Export it again."
        ) from None
    if content.get("type") == "Topology":
        layer = content["objects"][choose(list(content["objects"]))]
        features = layer.get("geometries", [layer])
        check_limit(name, len(features), MAX_AREAS, "areas")
        lengths = [len(arc) for arc in content["arcs"]]
        check_limit(name, _points_used(features, lengths), MAX_POINTS, "points unpacked")
        topology = _Topology(content)
        shapes = [_shape(feature, topology.ring, topology.point) for feature in features]
    else:
        features = content["features"]
        shapes = [_shape(feature.get("geometry"), np.array, np.array) for feature in features]
    rows = [
        ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
        for feature in features
    ]
    stated = content.get("crs") or {}
    crs = named_crs(stated["properties"]["name"]) if stated.get("type") == "name" else 4326
    return _features(rows, shapes, crs, name)


def _points_used(part: Any, lengths: list[int]) -> int:
    """In TopoJSON geometries or their lists of arcs. An arc counts each time that it is used."""
    if isinstance(part, int):
        return lengths[part if part >= 0 else ~part]
    if isinstance(part, dict):
        arcs = (
            None
            if "Polygon" not in str(part.get("type"))
            else part.get("coordinates") or part.get("arcs")
        )
        part = [part.get("geometries"), arcs]
    return sum(_points_used(each, lengths) for each in part) if isinstance(part, list) else 0


def _features(
    rows: list[dict[str, Any]], shapes: list[Any], crs: Any, name: str
) -> gpd.GeoDataFrame:
    check_limit(name, len(rows) * len(set().union(*rows)), MAX_CELLS, "cells")
    frame = pd.DataFrame(rows, index=range(len(rows))).drop(columns="geometry", errors="ignore")
    return gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(shapes), crs=crs)


def _shape(
    geometry: dict[str, Any] | None, ring: Callable[..., Any], point: Callable[..., Any]
) -> Any:
    kind = geometry and geometry.get("type")
    if geometry is None or kind not in ("Point", "Polygon", "MultiPolygon", "GeometryCollection"):
        return None
    if kind == "GeometryCollection":
        parts = (_shape(part, ring, point) for part in geometry["geometries"])
        return shapely.GeometryCollection([part for part in parts if part is not None])
    content = geometry.get("coordinates") or geometry.get("arcs")
    if not content:
        return None
    if kind == "Point":
        return shapely.Point(point(content)[:2])
    polygons = [content] if kind == "Polygon" else content
    return _multipolygon([[ring(line) for line in rings] for rings in polygons])


def _multipolygon(polygons: list[list[np.ndarray]]) -> Any:
    parts = [
        shapely.Polygon(rings[0][:, :2], [hole[:, :2] for hole in rings[1:] if len(hole) > 2])
        for rings in polygons
        if rings and len(rings[0]) > 2
    ]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


class _Topology:
    """The shared arcs of a TopoJSON file, which may be quantised and stored as differences."""

    def __init__(self, content: dict[str, Any]) -> None:
        transform = content.get("transform") or {}
        self._scale, self._shift = transform.get("scale", 1), transform.get("translate", 0)
        arcs = (np.array([point[:2] for point in arc], dtype=float) for arc in content["arcs"])
        self._arcs = [self.point(arc.cumsum(axis=0)) if transform else arc for arc in arcs]

    def point(self, position: Any) -> np.ndarray:
        return np.asarray(position, dtype=float)[..., :2] * self._scale + self._shift

    def ring(self, numbers: list[int]) -> np.ndarray:
        return np.concatenate([self._arcs[n] if n >= 0 else self._arcs[~n][::-1] for n in numbers])


def read_kml(raw: bytes, name: str) -> gpd.GeoDataFrame:
    """Every placemark, with its name and its data as columns."""
    if re.search(rb"<!(DOCTYPE|ENTITY)", raw[:1_000_000].replace(b"\x00", b"")):
        raise ValueError("a document type")
    check_limit(name, raw.count(b"<Placemark"), MAX_AREAS, "areas")
    check_limit(name, raw.count(b"<"), MAX_CELLS, "tags")
    root = ElementTree.fromstring(raw.lstrip())
    if not root.tag.endswith("kml"):
        raise ValueError("not KML")
    placemarks = root.findall(".//{*}Placemark")
    return _features([*map(_kml_row, placemarks)], [*map(_kml_shape, placemarks)], 4326, name)


def _kml_row(placemark: ElementTree.Element) -> dict[str, Any]:
    row = {"Name": placemark.findtext("{*}name")}
    cells = r"(?is)<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>"  # as ArcGIS writes them
    for key, value in re.findall(cells, placemark.findtext("{*}description") or ""):
        row[html.unescape(key)] = html.unescape(value)
    for datum in placemark.findall(".//{*}SimpleData"):
        row[datum.attrib["name"]] = datum.text
    for datum in placemark.findall(".//{*}Data"):
        row[datum.attrib["name"]] = datum.findtext("{*}value")
    return {key: value for key, value in row.items() if value is not None}


def _kml_shape(placemark: ElementTree.Element) -> Any:
    def lines(element: ElementTree.Element, path: str) -> list[np.ndarray]:
        texts = (
            re.sub(r",\s+", ",", e.text or "") for e in element.findall(f"{path}//{{*}}coordinates")
        )
        return [np.array([p.split(",")[:2] for p in text.split()], dtype=float) for text in texts]

    if polygons := placemark.findall(".//{*}Polygon"):
        return _multipolygon(
            [lines(p, "{*}outerBoundaryIs") + lines(p, "{*}innerBoundaryIs") for p in polygons]
        )
    points = lines(placemark, ".//{*}Point")
    return shapely.Point(points[0][0]) if points else None
