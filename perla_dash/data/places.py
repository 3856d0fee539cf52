"""The areas or stations of a study: ids, names, shapes and neighbours."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from perla_dash.data.graph import Graph
from perla_dash.data.projection import LocalProjection


@dataclass(frozen=True, eq=False)
class Places:
    """Areas (polygons) or stations (points), sorted by id so that file order never matters."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    geometry: gpd.GeoSeries
    graph: Graph

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> pd.Index:
        """The ids, for finding positions and labelling tables."""
        return pd.Index(self.ids, name="area")

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The names for sentences, with the id beside any that several places have."""
        uses = Counter(self.names)
        pairs = zip(self.names, self.ids, strict=True)
        return tuple(name if uses[name] == 1 else f"{name} ({key})" for name, key in pairs)

    @cached_property
    def are_points(self) -> bool:
        """Whether these are stations rather than areas."""
        return bool((self.geometry.geom_type == "Point").all())

    @cached_property
    def projection(self) -> LocalProjection | None:
        """The flat view of this part of the Earth, or None for a map with no known position."""
        if self.geometry.crs is None:
            return None
        points = self.geometry.representative_point().to_crs(4326)
        return LocalProjection.around(points.y.to_numpy(), points.x.to_numpy())

    @cached_property
    def flat(self) -> np.ndarray:
        """Shapely geometries in kilometres; in the file's own units if `projection` is None."""
        if self.projection is None:
            return self.geometry.to_numpy()
        return self.geometry.to_crs(self.projection.crs).to_numpy()

    @cached_property
    def centres(self) -> np.ndarray:
        """Centroids of `flat`, as (east, north) rows."""
        return shapely.get_coordinates(shapely.centroid(self.flat))
