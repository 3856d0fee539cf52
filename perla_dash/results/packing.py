"""A study and a checkpoint as plain arrays and JSON in .npz files. Nothing is pickled."""

import dataclasses
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from perla_dash.data.files.access import unreadable
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.data.study import AgeBands, AreaStudy, PhoneStudy, SeriesStudy
from perla_dash.errors import InputError
from perla_dash.results.safety import atomically
from perla_dash.runs.result import FORMAT_VERSION

_RECORDS: dict[str, type] = {
    "areas": AreaStudy,
    "series": SeriesStudy,
    "phones": PhoneStudy,
    "places": Places,
    "graph": Graph,
    "ages": AgeBands,
}


def write_packed(path: Path, content: Mapping[str, Any]) -> None:
    """Store nested dicts, tuples, arrays, frames and studies."""
    arrays: dict[str, Any] = {}
    header = {"format_version": FORMAT_VERSION, "content": _pack(dict(content), arrays)}
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_packed(path: Path, only: str | None = None) -> dict[str, Any]:
    """What `write_packed` stored, or `only` one key of it."""
    with unreadable(path.name, "a saved run"), np.load(path, allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].tobytes())
        if header["format_version"] > FORMAT_VERSION:
            raise InputError("This run was saved by a newer perla-dash. Upgrade to open it.")
        entries = header["content"]["dict"]
        return {key: _unpack(item, arrays) for key, item in entries if only in (None, key)}


def _pack(value: Any, arrays: dict[str, Any]) -> Any:
    """JSON in which every value that is not plain is a one-key object naming its kind."""
    if isinstance(value, np.ndarray):
        arrays[name := f"array_{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, dict):
        return {"dict": [[key, _pack(item, arrays)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return [_pack(item, arrays) for item in value]
    if isinstance(value, pd.Timestamp):
        return {"timestamp": value.isoformat()}
    if isinstance(value, gpd.GeoSeries):
        shapes = shapely.to_wkb(value.to_numpy())
        sizes, joined = np.array([len(shape) for shape in shapes]), b"".join(shapes)
        parts = (
            np.frombuffer(joined, np.uint8),
            sizes,
            value.crs and value.crs.to_wkt(),
            value.index,
        )
        return {"shapes": _pack(parts, arrays)}
    if isinstance(value, pd.DataFrame):
        return {"frame": _pack((value.index, {c: pd.Index(value[c]) for c in value}), arrays)}
    if isinstance(value, pd.Index):
        is_text = not (pd.api.types.is_numeric_dtype(value) or isinstance(value, pd.DatetimeIndex))
        items = tuple(None if pd.isna(x) else x for x in value) if is_text else value.to_numpy()
        return {"index": _pack((items, value.name), arrays)}
    for kind, record in _RECORDS.items():
        if isinstance(value, record) and dataclasses.is_dataclass(value):
            fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
            return {kind: _pack(fields, arrays)}
    return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return tuple(_unpack(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    ((kind, packed),) = value.items()
    content = _unpack(packed, arrays)
    match kind:
        case "array":
            return arrays[content]
        case "dict":
            return dict(content)
        case "timestamp":
            return pd.Timestamp(content)
        case "index":
            items, name = content
            return pd.Index(list(items) if isinstance(items, tuple) else items, name=name)
        case "frame":
            return pd.DataFrame(
                {name: column.array for name, column in content[1].items()}, content[0]
            )
        case "shapes":
            joined, sizes, crs, index = content
            shapes = shapely.from_wkb(
                [part.tobytes() for part in np.split(joined, np.cumsum(sizes)[:-1])]
            )
            return gpd.GeoSeries(shapes, index, crs and _coordinate_system(crs))
    return _RECORDS[kind](**content)


def _coordinate_system(text: str) -> pyproj.CRS | None:
    """None for one that names files or raw PROJ commands, which a run from outside must not."""
    return (
        None if re.search(r"(?i)PARAMETERFILE|PROJ4|PROJ[- ]", text) else pyproj.CRS.from_wkt(text)
    )
