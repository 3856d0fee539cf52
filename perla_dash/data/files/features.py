"""Map files of every format to features, before any meaning is given to them.

GDAL guesses formats from content, and several of its drivers follow references to other files or
URLs. So it sees only shapefiles and GeoPackages, as copies whose content has been checked; the
text formats are read by `text_maps`.
"""

import io
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path, PurePosixPath

import geopandas as gpd
import pandas as pd
import pyogrio

from perla_dash.data.files import access
from perla_dash.data.files.decoding import decode, guess_encoding, unless_utf8
from perla_dash.data.files.packed_size import check_parquet_size
from perla_dash.data.files.text_features import read_json_map, read_kml
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.errors import Ambiguity, InputError, suggestion

MAP_SUFFIXES = (".shp", ".geojson", ".json", ".topojson", ".gpkg", ".kml", ".kmz", ".geoparquet")


def read_features(path: Path, spec: DataSpec, log: Log) -> gpd.GeoDataFrame | None:
    """The features in a map file, or None if it is of no map format."""
    raw = access.read_bytes(path)
    if raw[:2] != b"PK":
        parts = access.companions(path)
        return _read(
            raw, path.name, lambda s: access.read_bytes(parts[s]) if s in parts else None, spec, log
        )
    with access.open_archive(path) as archive:
        names = access.members(archive)
        maps = [name for name in names if access.suffix(name) in MAP_SUFFIXES]
        maps = [name for name in maps if access.suffix(name) == ".shp"] or maps
        if not maps:
            return None
        stems = [PurePosixPath(name).stem for name in maps]
        labels = stems if len(set(stems)) == len(stems) else maps
        chosen = maps[labels.index(choose_layer(labels, spec.layer, path.name)) if maps[1:] else 0]
        beside = {
            access.suffix(name): name
            for name in names
            if name.lower().rpartition(".")[0] == chosen.lower().rpartition(".")[0]
        }
        return _read(
            access.member_bytes(archive, chosen),
            path.name,
            lambda ending: (
                access.member_bytes(archive, beside[ending]) if ending in beside else None
            ),
            spec.replace(layer=None) if maps[1:] else spec,
            log,
        )


def choose_layer(layers: list[str], wanted: str | None, name: str) -> str:
    """The layer asked for, or the only one."""
    if not layers:
        raise InputError(f"{name} holds no map layer. Check that it is the right file.")
    if wanted is not None and wanted not in layers:
        raise InputError(f"{name} has no layer '{wanted}'. {suggestion(wanted, layers)}")
    if wanted is None and len(layers) > 1:
        options = {layer: f"the layer {layer}" for layer in layers}
        raise Ambiguity(f"{name} holds several layers. Which is the map?", "layer", options)
    return wanted or layers[0]


def _read(
    raw: bytes, name: str, part: Callable[[str], bytes | None], spec: DataSpec, log: Log
) -> gpd.GeoDataFrame | None:
    if raw[:4] == b"\x00\x00\x27\x0a":
        with access.unreadable(name, "a shapefile"):
            return _shapefile(raw, name, part, spec.encoding, log)
    if raw[:16] == b"SQLite format 3\x00":
        with access.unreadable(name, "a GeoPackage"):
            return _geopackage(raw, name, spec.layer)
    if raw[:4] == b"PAR1":
        with access.unreadable(name, "GeoParquet"):
            return _geoparquet(raw, name)
    opening = raw[:200].translate(None, b"\x00\xef\xbb\xbf\xff\xfe \t\r\n")[:1]
    if opening == b"{":
        with access.unreadable(name, "GeoJSON or TopoJSON"):
            text = decode(raw, name, spec.encoding, log)
            return read_json_map(text, name, lambda layers: choose_layer(layers, spec.layer, name))
    if opening == b"<":
        with access.unreadable(name, "KML"):
            return read_kml(raw, name)
    if access.suffix(name) in MAP_SUFFIXES:
        raise InputError(
            f"{name} is empty or damaged. Export it again from the program that made it."
        )
    return None


def _shapefile(
    raw: bytes, name: str, part: Callable[[str], bytes | None], encoding: str | None, log: Log
) -> gpd.GeoDataFrame:
    attributes = part(".dbf")
    if attributes is None:
        raise InputError(
            f"{name} came without its .dbf file, which holds the areas' ids. "
            "Give the .shp, .dbf and .prj files together, loose or zipped."
        )
    access.check_limit(name, _dbf_size(attributes, name), access.MAX_AREAS, "areas")
    parts = {".shp": raw, ".shx": _shape_index(raw), ".dbf": attributes, ".prj": part(".prj")}
    return _through_gdal(parts, name, encoding or _code_page(part(".cpg")), log)


def read_dbf(path: Path, encoding: str | None, log: Log) -> pd.DataFrame:
    """A dBASE table."""
    raw, page = access.read_bytes(path), access.companions(path).get(".cpg")
    with access.unreadable(path.name, "a DBF table"):
        _dbf_size(raw, path.name)
        encoding = encoding or _code_page(access.read_bytes(page) if page else None)
        return _through_gdal({".dbf": raw}, path.name, encoding, log)


def _dbf_size(raw: bytes, name: str) -> int:
    """The number of rows, once the header is known to be dBASE's and within the limits."""
    rows, header_bytes = struct.unpack_from("<IH", raw, 4)
    # No text format, whose driver GDAL might choose instead, has a zero byte this early.
    if 0 not in raw[:8] or header_bytes > len(raw):
        raise ValueError("not dBASE")
    access.check_limit(name, rows * (header_bytes // 32 - 1), access.MAX_CELLS, "cells")
    return rows


def _shape_index(shapes: bytes) -> bytes:
    """The .shx file, which follows from the .shp file and is often lost."""
    entries: list[bytes] = []
    offset = 100
    while offset + 8 <= len(shapes) and len(entries) <= access.MAX_AREAS:
        (words,) = struct.unpack_from(">I", shapes, offset + 4)
        entries.append(struct.pack(">II", offset // 2, words))
        offset += 8 + 2 * words
    if offset > len(shapes):
        raise ValueError("cut short")
    return (
        shapes[:24] + struct.pack(">I", 50 + 4 * len(entries)) + shapes[28:100] + b"".join(entries)
    )


def _code_page(stated: bytes | None) -> str | None:
    page = (stated or b"").decode("ascii", "ignore").strip().lower().removeprefix("ansi ")
    page = {"65001": "utf-8", "88591": "latin-1", "system": ""}.get(page, page)
    return (f"cp{page}" if page.isdigit() else page) or None


def _through_gdal(
    parts: dict[str, bytes | None], name: str, encoding: str | None, log: Log
) -> pd.DataFrame:
    """Read the parts of a shapefile. Latin-1 lets every byte through, to be decoded here."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for ending, content in parts.items():
            if content:
                Path(folder, f"map{ending}").write_bytes(content)
        main = Path(folder, "map" + next(iter(parts)))
        frame = pyogrio.read_dataframe(main, encoding="latin1", force_2d=True, on_invalid="fix")
    worded = [column for column in frame if pd.api.types.is_string_dtype(frame[column].dropna())]
    texts = [
        *frame.columns,
        *(text for column in worded for text in frame[column].dropna().unique()),
    ]
    raw = "\n".join(texts).encode("latin1")
    page = unless_utf8(raw, encoding) or guess_encoding(raw, name, log)
    decoded = {text: text.encode("latin1").decode(page, "replace") for text in texts}
    for column in worded:
        frame[column] = frame[column].map(decoded)
    return frame.rename(columns=decoded)


def _geopackage(raw: bytes, name: str, wanted: str | None) -> gpd.GeoDataFrame:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder, "map.gpkg")
        copy.write_bytes(raw)
        with closing(sqlite3.connect(copy, isolation_level=None)) as database:
            # Views, triggers and virtual tables are programs, and GDAL lets them open other files.
            database.execute("PRAGMA writable_schema = ON")
            database.execute("DELETE FROM sqlite_master WHERE coalesce(rootpage, 0) = 0")
        with closing(sqlite3.connect(copy)) as database:
            query = (
                "SELECT table_name FROM gpkg_geometry_columns JOIN sqlite_master ON name = "
                "table_name"
            )
            layer = choose_layer([row[0] for row in database.execute(query)], wanted, name)
            _check_layer_size(database, layer, name)
        return pyogrio.read_dataframe(copy, layer=layer, force_2d=True, on_invalid="fix")


def _check_layer_size(database: sqlite3.Connection, layer: str, name: str) -> None:
    """Row by row, since a default or computed value is stored once for all rows."""

    def quoted(word: str) -> str:
        return '"' + word.replace('"', '""') + '"'

    (count,) = database.execute(f"SELECT count(*) FROM {quoted(layer)}").fetchone()
    access.check_limit(name, count, access.MAX_AREAS, "areas")
    columns = [row[1] for row in database.execute(f"PRAGMA table_xinfo({quoted(layer)})")]
    access.check_limit(name, count * len(columns), access.MAX_CELLS, "cells")
    lengths = ", ".join(f"coalesce(length(CAST({quoted(c)} AS BLOB)), 0)" for c in columns)
    size = 0
    for row in database.execute(f"SELECT {lengths} FROM {quoted(layer)}"):
        size += sum(row)
        access.check_limit(name, size, access.MAX_BYTES, "bytes unpacked")


def _geoparquet(raw: bytes, name: str) -> gpd.GeoDataFrame | None:
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(io.BytesIO(raw))
    if b"geo" not in (metadata.metadata or {}):
        return None
    access.check_limit(name, metadata.num_rows, access.MAX_AREAS, "areas")
    check_parquet_size(raw, name)
    frame = gpd.read_parquet(io.BytesIO(raw))
    return frame.reset_index(drop=frame.index.name is None)
