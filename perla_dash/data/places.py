"""The areas or stations of a study: ids, names, shapes and neighbours."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from perla_dash.data.graph import Graph
from perla_dash.data.insets import is_outlying, with_insets
from perla_dash.data.projection import LocalProjection


@dataclass(frozen=True, eq=False)
class Places:
    """Areas (polygons) or stations (points), sorted by id so that file order never matters."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    geometry: gpd.GeoSeries
    graph: Graph
    insets: bool = False
    """Whether the ids are FIPS codes, and the outlying states are to be drawn beside the rest."""

    def __len__(self) -> int:
        return len(self.ids)

    def only(self, kept: np.ndarray) -> "Places":
        """Some of the places, with the links among them."""
        links = self.graph.edges[kept[self.graph.edges].all(axis=1)]
        graph = Graph(int(kept.sum()), (np.cumsum(kept) - 1)[links])
        ids, names = (tuple(compress(texts, kept)) for texts in (self.ids, self.names))
        return replace(self, ids=ids, names=names, geometry=self.geometry[kept], graph=graph)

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
        return LocalProjection.around_shapes(self.geometry[~self._outlying])

    @cached_property
    def _outlying(self) -> np.ndarray:
        apart = is_outlying(self.ids) & self.insets
        return apart & ~apart.all()

    @cached_property
    def flat(self) -> np.ndarray:
        """Shapely geometries in kilometres; in the file's own units if `projection` is None."""
        if self.projection is None:
            return self.geometry.to_numpy()
        flat = self.geometry.to_crs(self.projection.crs).to_numpy()
        return with_insets(flat, self.geometry, self.ids) if self._outlying.any() else flat

    @cached_property
    def centres(self) -> np.ndarray:
        """Centroids of `flat`, as (east, north) rows."""
        return shapely.get_coordinates(shapely.centroid(self.flat))

    @cached_property
    def true_centres(self) -> np.ndarray:
        """Like `centres`, with the insets where they really are."""
        if self.projection is None or not self._outlying.any():
            return self.centres
        return shapely.get_coordinates(self.geometry.to_crs(self.projection.crs).centroid)
