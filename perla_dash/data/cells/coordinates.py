"""Columns of latitude and longitude."""

import re

import numpy as np

from perla_dash.data.cells.numbers import read_numbers
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError

_NAMES = {"latitude": r"\blat(itud[a-z]*)?\b", "longitude": r"\b(lon|lng|long|longitud[a-z]*)\b"}


def coordinate_column(table: Table, key: str) -> str | None:
    """The column whose name says that it holds the "latitude" or the "longitude"."""
    return next((name for name in table.columns if re.search(_NAMES[key], fold(name))), None)


def read_coordinates(table: Table, spec: DataSpec, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes, complete and in range. Longitudes run from -180 to 180."""
    (north, latitudes), (east, longitudes) = (_degrees(table, key, spec, log) for key in _NAMES)
    beyond = np.abs(latitudes) > 90
    named_otherwise = north == coordinate_column(table, "longitude")
    if named_otherwise or (beyond.any() and (np.abs(longitudes[beyond]) <= 90).all()):
        raise InputError(
            f"{table.where(north, beyond | named_otherwise)}: this is no latitude, which lies "
            f"between -90 and 90. Latitude and longitude may be swapped; if so, swap '{north}' and "
            f"'{east}'."
        )
    for column, wrong, limit in ((north, beyond, 90), (east, np.abs(longitudes - 90) > 270, 180)):
        if wrong.any():
            raise InputError(
                f"{table.where(column, wrong)}: out of range. Give degrees from -{limit} to "
                f"{limit}."
            )
    _refuse_swapped_rows(table, north, latitudes, longitudes)
    return latitudes, np.where(longitudes > 180, longitudes - 360, longitudes)


def degrees(table: Table, column: str, spec: DataSpec, log: Log) -> np.ndarray:
    """A column of degrees as it stands, with NaN in its gaps."""
    # Degrees never reach a thousand, so either mark can only be the decimal one.
    mark = "," if table.cells[column].str.contains(",").any() else "."
    plainly = spec.replace(decimal=mark, dash="missing")
    return read_numbers(table, column, plainly, log, has_codes=False).values


def _degrees(table: Table, key: str, spec: DataSpec, log: Log) -> tuple[str, np.ndarray]:
    given = getattr(spec, key)
    column = table.require(given, key) if given else coordinate_column(table, key)
    if column is None:
        raise InputError(
            f"{table.name} has no shapes and no column of {key}s. Give a map (shapefile, GeoJSON, "
            f"GeoPackage, KML), or name the column in {option(key)}."
        )
    values = degrees(table, column, spec, log)
    if np.isnan(values).any():
        raise InputError(
            f"{table.where(column, np.isnan(values))}: the {key} is missing. Fill it in."
        )
    return column, values


def _refuse_swapped_rows(table: Table, column: str, north: np.ndarray, east: np.ndarray) -> None:
    """A point far from all the others, but among them once its coordinates change places."""
    middle = np.median(north), np.median(east)
    as_given = np.hypot(north - middle[0], east - middle[1])
    exchanged = np.hypot(east - middle[0], north - middle[1])
    usual = np.quantile(as_given, 0.8)
    swapped = (as_given > max(4 * usual, 3.0)) & (exchanged < min(2 * usual + 0.1, 10))
    if swapped.any():
        raise InputError(
            f"{table.where(column, swapped)}: latitude and longitude look swapped, as the point "
            "would then lie among the others. Swap them."
        )
