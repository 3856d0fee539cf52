"""A flat, kilometre-scaled view of one part of the Earth, safe across the antimeridian."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pyproj
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class LocalProjection:
    """Lambert's azimuthal equal-area projection about a centre."""

    latitude: float
    longitude: float

    @classmethod
    def around(cls, latitudes: ArrayLike, longitudes: ArrayLike) -> "LocalProjection":
        """Centre on the mean direction of some points."""
        north, east = np.radians(latitudes), np.radians(longitudes)
        x, y = np.mean(np.cos(north) * np.cos(east)), np.mean(np.cos(north) * np.sin(east))
        centre = np.degrees([np.arctan2(np.mean(np.sin(north)), np.hypot(x, y)), np.arctan2(y, x)])
        return cls(round(float(centre[0]), 4), round(float(centre[1]), 4))

    @classmethod
    def around_shapes(cls, shapes: gpd.GeoSeries) -> "LocalProjection":
        """Centre on some shapes that have a coordinate system."""
        points = shapes.representative_point().to_crs(4326)
        return cls.around(points.y.to_numpy(), points.x.to_numpy())

    @cached_property
    def crs(self) -> pyproj.CRS:
        """The coordinate system, for geopandas."""
        return pyproj.CRS(
            f"+proj=laea +lat_0={self.latitude} +lon_0={self.longitude} +datum=WGS84 +units=km"
        )

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)

    def flatten(self, latitudes: ArrayLike, longitudes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Degrees to kilometres (east, north) of the centre."""
        east, north = self._transformer.transform(longitudes, latitudes)
        return np.asarray(east), np.asarray(north)

    def locate(self, east: ArrayLike, north: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Kilometres to degrees (latitude, longitude)."""
        longitudes, latitudes = self._transformer.transform(east, north, direction="INVERSE")
        return np.asarray(latitudes), np.asarray(longitudes)
