"""Alaska, Hawaii and Puerto Rico drawn beside the other states, as American maps draw them."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from perla_dash.data.projection import LocalProjection

_INSETS = {"02": (0.35, 0.0), "15": (1.0, 0.24), "72": (2.0, 0.68)}
"""By state: its scale, and how far along the foot of the map it starts."""


def is_outlying(ids: Sequence[str]) -> np.ndarray:
    """Which FIPS codes are of the states that are drawn apart."""
    return np.isin([code[:2] for code in ids], list(_INSETS))


def with_insets(flat: np.ndarray, shapes: gpd.GeoSeries, ids: Sequence[str]) -> np.ndarray:
    """Projected shapes, with each outlying state projected on its own and set below the rest."""
    placed, states = flat.copy(), np.array([code[:2] for code in ids])
    mainland = shapely.convex_hull(flat[~is_outlying(ids)])
    left, bottom, right, top = shapely.total_bounds(mainland)
    gap, reached = 0.03 * (right - left), -np.inf
    for state, (scale, along) in _INSETS.items():
        if not (rows := states == state).any():
            continue
        own = shapes[rows].to_crs(LocalProjection.around_shapes(shapes[rows]).crs).to_numpy()
        (west, south), (east, north) = scale * shapely.total_bounds(own).reshape(2, 2)
        start = max(left + along * (right - left), reached + gap)
        reached = start + east - west
        above = shapely.clip_by_rect(mainland, start - gap, bottom, reached + gap, top)
        ceiling = bottom if shapely.is_empty(above).all() else shapely.total_bounds(above)[1]
        shift = np.array([start - west, min(ceiling - gap - north, bottom - south)])
        placed[rows] = shapely.transform(own, lambda xy, s=scale, by=shift: s * xy + by)
    return placed
