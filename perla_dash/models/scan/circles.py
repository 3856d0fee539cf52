"""Where the areas' centres are, and which areas each circle holds."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from perla_dash.data.study import MappedStudy
from perla_dash.models.quantities import blocks
from perla_dash.models.scan.kernels import Circles

MOST_CIRCLES = 30_000_000
"""Beyond about 5,500 areas, this limits how many a circle holds."""


def flat_centres(study: MappedStudy) -> np.ndarray:
    """On the map as it is drawn: the table's coordinates where given, else the centroids."""
    places, given = study.places, study.coordinates
    if given is None or places.projection is None:
        return places.centres
    flat = np.column_stack(places.projection.flatten(*np.nan_to_num(given).T))
    return np.where(np.isnan(given), places.centres, flat)


def positions(study: MappedStudy) -> np.ndarray:
    """Points whose straight distances are in the order of the centres' great-circle distances."""
    places, degrees = study.places, study.coordinates
    if places.projection is not None:
        own = np.column_stack(places.projection.locate(*places.true_centres.T))
        degrees = own if degrees is None else np.where(np.isnan(degrees), own, degrees)
    if degrees is None or np.isnan(degrees).any():
        return places.centres
    north, east = np.radians(degrees).T
    return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]


def circles(points: np.ndarray, weights: np.ndarray, largest_share: float) -> Circles:
    """About every point, up to a share of all the weight."""
    count = min(len(points), MOST_CIRCLES // max(len(points), 1))
    nearest, sizes = np.empty((len(points), count), np.uint32), np.empty(len(points), np.int64)
    tree, limit = KDTree(points), largest_share * weights.sum() * (1 + 1e-12)
    for block in blocks(len(points)):
        if count < len(points):
            nearest[block] = tree.query(points[block], count)[1]
        else:
            nearest[block] = np.argsort(cdist(points[block], points), axis=1, kind="stable")
        sizes[block] = (weights[nearest[block]].cumsum(axis=1) <= limit).sum(axis=1)
    return Circles(np.ascontiguousarray(nearest[:, : sizes.max(initial=0)]), sizes)
