"""A map file to clean shapes: placed on the Earth if possible, repaired, one row an area."""

import re
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from perla_dash.data.cells.coordinates import read_coordinates
from perla_dash.data.files.access import MAX_AREAS, check_limit
from perla_dash.data.files.cache import remembered
from perla_dash.data.files.features import read_features
from perla_dash.data.files.grids import frame_grid
from perla_dash.data.files.tables import Table
from perla_dash.data.files.text_features import named_crs
from perla_dash.data.log import Log
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError, counted, listing

_BOOKKEEPING = re.compile(r"^(o?fid|objectid|gid|id|index|ogc fid)$|part|piece|area|perim|leng")


@dataclass(frozen=True, eq=False)
class Shapes:
    """A map's rows: their attributes as text, and their shapes."""

    table: Table
    geometry: gpd.GeoSeries


@remembered("encoding", "sheet", "layer", "crs", "latitude", "longitude")
def read_shapes(path: Path, spec: DataSpec, log: Log) -> Shapes:
    """Read polygons or points, or a table of stations with their coordinates."""
    features = read_features(path, spec, log)
    if features is None:
        table = read_table(path, spec, log)
        latitudes, longitudes = read_coordinates(table, spec, log)
        check_limit(path.name, len(np.unique(latitudes + 1j * longitudes)), MAX_AREAS, "areas")
        return Shapes(table, gpd.GeoSeries.from_xy(longitudes, latitudes, crs=4326))
    columns = pd.DataFrame(features.drop(columns=features.geometry.name))
    shapes = shapely.force_2d(features.geometry.to_numpy())
    drawn = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{path.name} has coordinates that are not numbers. Export it again.")
    crs = (
        _coordinate_system(shapes[drawn], features.crs, spec, path.name, log)
        if drawn.any()
        else None
    )
    if crs is not None and crs.is_geographic:
        shapes[drawn] = _across_antimeridian(shapes[drawn], path.name, log)
    if (shapely.get_dimensions(shapes) == 2).any():
        shapes[drawn] = _repaired(shapes[drawn], path.name, log)
        drawn &= shapely.area(shapes) > 0
    else:
        drawn &= shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    if not drawn.any():
        raise InputError(
            f"{path.name} holds no polygons or points. Give a map of areas or stations."
        )
    if columns.shape[1] == 0:
        raise InputError(f"{path.name} has shapes but no ids. Export it with its attributes.")
    table = Table(path.name, frame_grid(columns, path.name).cells)
    if not drawn.all():
        log.warn(f"{table.where(table.columns[0], ~drawn)}: left out, having no usable shape.")
    return Shapes(table.keep(drawn), gpd.GeoSeries(shapes[drawn], crs=crs))


def _coordinate_system(
    shapes: np.ndarray, stated: CRS | None, spec: DataSpec, name: str, log: Log
) -> CRS | None:
    crs = named_crs(spec.crs) if spec.crs else stated
    left, bottom, right, top = shapely.total_bounds(shapes)
    in_degrees = -360 <= left <= right <= 360 and -90.001 <= bottom <= top <= 90.001
    if crs is None and in_degrees:
        log.note(f"{name} states no coordinate system; it was read as longitude and latitude.")
        return named_crs("EPSG:4326")
    if crs is not None and (crs.is_projected or (crs.is_geographic and in_degrees)):
        return crs
    log.note(
        f"{name} has no usable coordinate system, so it has no scale bar. To add one, set "
        f"{option('crs')}."
    )
    return None


def _across_antimeridian(shapes: np.ndarray, name: str, log: Log) -> np.ndarray:
    """Count longitudes on past 180 degrees where that keeps the map in one piece."""
    east = shapely.get_coordinates(shapes)[:, 0]
    if np.ptp(east) <= 180 or np.ptp(east % 360) >= min(np.ptp(east), 300):
        return shapes
    log.note(f"{name} crosses the antimeridian, and was joined up there.")
    return shapely.transform(shapes, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])


def _repaired(shapes: np.ndarray, name: str, log: Log) -> np.ndarray:
    """Valid polygons and multipolygons."""
    broken = ~shapely.is_valid(shapes)
    if broken.any():
        log.note(f"{name}: {counted(int(broken.sum()), 'invalid polygon')} repaired.")
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        parts = shapely.get_parts(shapes[row])
        shapes[row] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    return shapes


def by_area(shapes: Shapes, key: str, log: Log) -> Shapes:
    """One row an area, sorted by `key`. Rows of one key are dissolved."""
    table = shapes.table
    ids = table.ids(key)
    if (ids == "").any():
        log.warn(f"{table.where(key, ids == '')}: left out, having no id.")
    cells = table.cells.assign(**{key: ids}).reset_index(drop=True)
    cells = cells[cells[key] != ""].sort_values(key, kind="stable")
    repeated = cells[cells[key].duplicated(keep=False)]
    geometry, cells = shapes.geometry.to_numpy().copy(), cells.drop_duplicates(key)
    if len(cells) < 2:
        raise InputError(
            f"{table.name}, column '{key}', names fewer than two areas. Choose another."
        )
    if len(repeated):
        varies = repeated.groupby(key).nunique() > 1
        _refuse_namesakes(table.name, key, repeated, varies, len(cells), geometry)
        for rows in repeated.groupby(key).groups.values():
            geometry[rows[0]] = shapely.union_all(geometry[rows])
        for column in varies.columns[varies.any()]:  # one part's value is not the area's
            cells.loc[cells[key].isin(varies.index[varies[column]]), column] = ""
        log.note(f"{table.name}: several rows were dissolved into one for {listing(varies.index)}.")
    joined = gpd.GeoSeries(geometry[cells.index], index=list(cells[key]), crs=shapes.geometry.crs)
    rows = table.cells.index[cells.index]
    return Shapes(Table(table.name, cells.set_axis(rows), table.separator), joined)


def _refuse_namesakes(
    name: str,
    key: str,
    repeated: pd.DataFrame,
    varies: pd.DataFrame,
    areas: int,
    shapes: np.ndarray,
) -> None:
    """A few rows that share a name but not their codes are different places, not parts of one."""
    for area, rows in repeated.groupby(key):
        telling = [
            column
            for column in varies.columns[varies.loc[area]]
            if not _BOOKKEEPING.search(fold(column))
            and not rows[column].str.contains(r"\d\.\d").any()
        ]
        points = shapes[rows.index]
        scattered = points[0].geom_type == "Point" and not shapely.equals(points[0], points).all()
        if scattered or (telling and len(varies) < areas / 2 and not re.search(r"\d", str(area))):
            raise InputError(
                f"{name}, column '{key}': {len(rows)} different places are called '{area}'"
                + (f" (they differ in {listing(telling, 3)})" if telling else "")
                + f". Set {option('map_id')} to a column that tells them apart."
            )
