"""The likelihood of the triggers and the silences."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.data.study import PhoneStudy
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.normal import normal_cdf
from perla_dash.models.seqm.geometry import EARTH_RADIUS, S_SLOWNESS, directions

NAMES = (
    "latitude",
    "longitude",
    "depth",
    "origin_time",
    "p_wave_share",
    "faulty_share",
    "p_velocity",
    "trigger_sd",
    "noise_interval",
)
LATITUDE, LONGITUDE, DEPTH, ORIGIN, P_SHARE, FAULTY, VELOCITY, SCATTER, NOISE = range(9)

_NEGLIGIBLE = 7.5
"""Standard deviations beyond which a wave has surely arrived, or surely not."""
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Direction(NamedTuple):
    """A unit vector from the Earth's centre."""

    x: float
    y: float
    z: float


class Phones(NamedTuple):
    """A phone's place is a row that holds its direction."""

    triggered: np.ndarray
    times: np.ndarray
    """When they triggered."""
    silent: np.ndarray
    distances: np.ndarray
    """Their chords to `centre`, in km. They are sorted by it, nearest first."""
    centre: Direction
    window: float
    delay: float
    exposure: float
    """Seconds for which all the phones together were watched."""


def arrange(study: PhoneStudy, centre: tuple[float, float], delay: float) -> Phones:
    """The phones as the likelihood wants them."""
    places, middle = directions(study.latitudes, study.longitudes), directions(*centre)
    silent = places[~study.triggered]
    distances = EARTH_RADIUS * np.linalg.norm(silent - middle, axis=1)
    order = np.argsort(distances, kind="stable")
    return Phones(
        triggered=places[study.triggered],
        times=study.seconds[study.triggered].astype(float),
        silent=silent[order],
        distances=distances[order],
        centre=Direction(*middle.tolist()),
        window=float(study.window),
        delay=float(delay),
        exposure=float(study.seconds.sum()),
    )


@compiled(inline="always")
def direction(latitude: float, longitude: float) -> Direction:
    """Of one place."""
    north, east = math.radians(latitude), math.radians(longitude)
    return Direction(
        math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)
    )


@compiled(inline="always")
def squared_chord(first: Direction, second: Direction) -> float:
    """In Earth radii."""
    return (first.x - second.x) ** 2 + (first.y - second.y) ** 2 + (first.z - second.z) ** 2


@compiled(inline="always")
def _place(places: np.ndarray, phone: int) -> Direction:
    return Direction(places[phone, 0], places[phone, 1], places[phone, 2])


@compiled(inline="always")
def _bell(z: float) -> float:
    return math.exp(-0.5 * z * z) if abs(z) < 12 else 0.0


@compiled(fastmath={"contract", "arcp"})
def log_likelihood(phones: Phones, quake: np.ndarray) -> float:
    """For the parameters in the order of `NAMES`.

    With background rate b and R(t) = faulty + (1 - faulty) (p S_P(t) + (1 - p) S_S(t)), a silent
    phone gives exp(-b t) R(t), and a triggered one exp(-b t) (b R(t) - R'(t)). R is 1 for a silent
    phone that the P wave cannot have reached, so the far ones are never visited.
    """
    triggered, times = phones.triggered, phones.times
    silent, distances = phones.silent, phones.distances
    epicentre, depth = direction(quake[LATITUDE], quake[LONGITUDE]), quake[DEPTH]
    faulty, scatter, background = quake[FAULTY], quake[SCATTER], 1 / quake[NOISE]
    by_p, by_s = (1 - faulty) * quake[P_SHARE], (1 - faulty) * (1 - quake[P_SHARE])
    start, pace = quake[ORIGIN] + phones.delay, 1 / (quake[VELOCITY] * scatter)
    stretch = EARTH_RADIUS * (EARTH_RADIUS - depth)
    total, product = -background * phones.exposure, 1.0
    for n in range(len(triggered)):
        chord = squared_chord(_place(triggered, n), epicentre)
        travel = pace * math.sqrt(depth * depth + stretch * chord)
        elapsed = (times[n] - start) / scatter
        p_early, s_early = travel - elapsed, S_SLOWNESS * travel - elapsed
        waiting = faulty + by_p * normal_cdf(p_early) + by_s * normal_cdf(s_early)
        arriving = (by_p * _bell(p_early) + by_s * _bell(s_early)) / (scatter * _ROOT_TWO_PI)
        product *= background * waiting + arriving
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    elapsed = (phones.window - start) / scatter
    off_centre = math.sqrt(squared_chord(phones.centre, epicentre))
    reach = EARTH_RADIUS * (off_centre + (elapsed + _NEGLIGIBLE) / (pace * math.sqrt(stretch)))
    for n in range(len(silent)):
        if distances[n] > reach:
            break
        chord = squared_chord(_place(silent, n), epicentre)
        travel = pace * math.sqrt(depth * depth + stretch * chord)
        if travel - elapsed < _NEGLIGIBLE:
            s_early = S_SLOWNESS * travel - elapsed
            unreached = 1.0 if s_early > _NEGLIGIBLE else normal_cdf(s_early)
            product *= faulty + by_p * normal_cdf(travel - elapsed) + by_s * unreached
            if product < 1e-150:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)
