"""Simulated phone networks, earthquakes and detections."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from perla_dash.data.projection import LocalProjection
from perla_dash.data.study import PhoneStudy
from perla_dash.errors import InputError
from perla_dash.models.seqm.geometry import (
    EARTH_RADIUS,
    S_SLOWNESS,
    directions,
    surface_distance,
    wave_distance,
)

WINDOW = 120.0
LONGEST_DELAY = 3.5
_DETECTION_KILOMETRES, _DETECTION_SECONDS, _DETECTION_TRIGGERS = 30.0, 10.0, 6

Towns = tuple[tuple[float, float, float, float], ...]
"""Rough latitude and longitude, a made-up weight, and the spread of its phones in km."""

MARMARA: Towns = (
    *((41.05, 28.86, 16, 4), (41.08, 28.98, 10, 3), (41.01, 29.12, 14, 4), (40.93, 29.28, 7, 4)),
    *((41.04, 28.67, 8, 3), (41.18, 28.74, 2, 4), (41.15, 28.46, 2, 5), (41.10, 28.25, 2, 3)),
    *((41.17, 27.81, 3, 5), (41.29, 28.00, 2, 4), (41.00, 27.50, 2, 2), (41.40, 27.36, 1, 4)),
    *((40.83, 29.42, 4, 4), (40.79, 29.95, 5, 4), (40.77, 30.39, 4, 6), (40.62, 29.27, 2, 3)),
    *((40.21, 29.03, 9, 6), (40.32, 27.97, 2, 3), (40.08, 29.51, 1, 4), (41.14, 29.60, 1, 3)),
)
OAXACA: Towns = (
    *((16.21, -95.20, 7, 2.5), (16.44, -95.02, 7, 3), (16.33, -95.24, 3, 3), (16.57, -95.10, 2, 3)),
    *((15.80, -96.14, 3, 2), (15.89, -97.07, 4, 2), (17.06, -96.72, 24, 6), (16.88, -95.04, 2, 3)),
    *((16.75, -93.12, 26, 5), (16.09, -93.75, 4, 3), (16.24, -93.90, 2, 3), (16.37, -94.19, 1, 3)),
    *((17.99, -94.55, 8, 4), (16.33, -96.60, 2, 3), (16.70, -93.72, 2, 3)),
)


@dataclass(frozen=True)
class Quake:
    """An earthquake and the network's habits. The defaults are those of the thesis's simulation."""

    latitude: float
    longitude: float
    depth: float = 15.0
    p_wave_share: float = 0.8
    faulty_share: float = 0.3
    p_velocity: float = 7.8
    noise_interval: float = 4800.0


def network(
    rng: np.random.Generator, size: int, towns: Towns = MARMARA
) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes of phones scattered about some towns."""
    table = np.array(towns)
    latitude, longitude, _, spread = table[
        rng.choice(len(table), size, p=table[:, 2] / table[:, 2].sum())
    ].T
    north, east = np.degrees(spread * rng.standard_normal((2, size)) / EARTH_RADIUS)
    return latitude + north, longitude + east / np.cos(np.radians(latitude))


def trigger_times(
    rng: np.random.Generator,
    phones: tuple[np.ndarray, np.ndarray],
    quake: Quake,
    origin: float,
    delays: np.ndarray,
) -> np.ndarray:
    """Each phone's first trigger, by a wave or by chance, on a clock that starts at 0."""
    size = len(phones[0])
    distance = wave_distance(
        surface_distance(phones, (quake.latitude, quake.longitude)), quake.depth
    )
    slowness = np.where(rng.random(size) < quake.p_wave_share, 1.0, S_SLOWNESS) / quake.p_velocity
    felt = np.where(
        rng.random(size) < quake.faulty_share, np.inf, origin + distance * slowness + delays
    )
    return np.minimum(felt, rng.exponential(quake.noise_interval, size))


def detected(
    rng: np.random.Generator, phones: tuple[np.ndarray, np.ndarray], quake: Quake, threshold: float
) -> PhoneStudy:
    """The thesis's simulation: uniform delays, and the window before the network's detection."""
    times = trigger_times(rng, phones, quake, WINDOW, rng.uniform(0, LONGEST_DELAY, len(phones[0])))
    moment, contributors = _detection(phones, times, threshold)
    rough = LocalProjection.around(phones[0][contributors], phones[1][contributors])
    watched = times >= moment - WINDOW
    return PhoneStudy(
        latitudes=phones[0][watched],
        longitudes=phones[1][watched],
        seconds=np.minimum(times[watched] - moment, 0) + WINDOW,
        triggered=times[watched] <= moment,
        window=WINDOW,
        detection_place=(rough.latitude, rough.longitude),
        known_epicentre=(quake.latitude, quake.longitude),
    )


def logged(
    rng: np.random.Generator,
    phones: tuple[np.ndarray, np.ndarray],
    quake: Quake,
    before: float = 120.0,
    after: float = 180.0,
) -> pd.DataFrame:
    """A network's raw log: a row a trigger, in seconds from the origin. Phones trigger again."""
    size = len(phones[0])
    delays = rng.uniform(0, LONGEST_DELAY, size)
    felt = trigger_times(rng, phones, replace(quake, noise_interval=np.inf), 0.0, delays)
    strays = np.repeat(np.arange(size), rng.poisson((before + after) / quake.noise_interval, size))
    who = np.r_[np.arange(size), strays]
    times = np.r_[felt, rng.uniform(-before, after, len(strays))]
    rows = {"phone": who, "latitude": phones[0][who], "longitude": phones[1][who], "time": times}
    return pd.DataFrame(rows)[times <= after].sort_values("time", ignore_index=True)


def _detection(
    phones: tuple[np.ndarray, np.ndarray], times: np.ndarray, threshold: float
) -> tuple[float, np.ndarray]:
    """The first trigger after the origin that enough phones near it have just joined."""
    places = EARTH_RADIUS * directions(*phones)
    tree = KDTree(places)
    for phone in np.argsort(times):
        if WINDOW < times[phone] < 2 * WINDOW:
            near = np.array(tree.query_ball_point(places[phone], _DETECTION_KILOMETRES))
            recent = near[
                (times[near] <= times[phone]) & (times[near] > times[phone] - _DETECTION_SECONDS)
            ]
            if len(recent) >= max(_DETECTION_TRIGGERS, threshold * len(near)):
                return float(times[phone]), recent
    raise InputError(
        "The network never detected this earthquake. Move it nearer the phones, add phones or "
        "lower the threshold."
    )
