"""Places and distances on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from perla_dash.data.projection import LocalProjection
from perla_dash.data.study import PhoneStudy

EARTH_RADIUS = 6371.0
S_SLOWNESS = 3**0.5
"""The S wave takes this many times as long as the P wave."""
_RECENT_SECONDS = 10.0


def directions(latitudes: ArrayLike, longitudes: ArrayLike) -> np.ndarray:
    """Unit vectors from the Earth's centre, along the last axis."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def surface_distance(
    first: tuple[ArrayLike, ArrayLike], second: tuple[ArrayLike, ArrayLike]
) -> np.ndarray:
    """Kilometres along the surface between (latitude, longitude) pairs."""
    chord = np.linalg.norm(directions(*first) - directions(*second), axis=-1)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def wave_distance(surface: ArrayLike, depth: ArrayLike) -> np.ndarray:
    """Kilometres in a straight line from a hypocentre to a point that far from its epicentre."""
    half_angle, depth = np.asarray(surface) / (2 * EARTH_RADIUS), np.asarray(depth)
    return np.sqrt(depth**2 + 4 * EARTH_RADIUS * (EARTH_RADIUS - depth) * np.sin(half_angle) ** 2)


def recent_triggers(study: PhoneStudy) -> np.ndarray:
    """The triggers that raised the alarm: the first seconds of a log's burst, or else the last."""
    if study.burst is not None:
        since = study.seconds - study.burst[0]
        if (first := study.triggered & (since > -1e-6) & (since <= _RECENT_SECONDS)).any():
            return first
    return study.triggered & (
        study.seconds >= study.seconds[study.triggered].max() - _RECENT_SECONDS
    )


def rough_estimate(study: PhoneStudy) -> tuple[float, float]:
    """The network's own epicentre if it was given, else the centre of the recent triggers."""
    if study.detection_place is not None:
        return study.detection_place
    recent = recent_triggers(study)
    latitudes, longitudes = study.latitudes[recent], study.longitudes[recent]
    if study.burst is not None:  # the nearer half, since a log's strays may come from anywhere
        places = directions(latitudes, longitudes)
        gaps = np.linalg.norm(places - np.median(places, axis=0), axis=1)
        latitudes, longitudes = (each[gaps <= np.median(gaps)] for each in (latitudes, longitudes))
    centre = LocalProjection.around(latitudes, longitudes)
    return centre.latitude, centre.longitude
