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


class Phones(NamedTuple):
    """Rows of a direction and one more number."""

    triggers: np.ndarray
    """With the trigger time."""
    silent: np.ndarray
    """With the chord to `centre`, in km. They are sorted by it, nearest first."""
    centre: np.ndarray
    window: float
    delay: float
    exposure: float
    """Seconds for which all the phones together were watched."""


def arrange(study: PhoneStudy, centre: tuple[float, float], delay: float) -> Phones:
    """The phones as the likelihood wants them."""
    places, on, middle = (
        directions(study.latitudes, study.longitudes),
        study.triggered,
        directions(*centre),
    )
    silent = np.c_[places[~on], EARTH_RADIUS * np.linalg.norm(places[~on] - middle, axis=1)]
    silent = silent[np.argsort(silent[:, 3], kind="stable")]
    triggers = np.c_[places[on], study.seconds[on]]
    return Phones(
        triggers, silent, middle, float(study.window), float(delay), float(study.seconds.sum())
    )


@compiled(inline="always")
def direction(latitude: float, longitude: float) -> tuple[float, float, float]:
    """One unit vector."""
    north, east = math.radians(latitude), math.radians(longitude)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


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
    triggers, silent, centre = phones.triggers, phones.silent, phones.centre
    x, y, z = direction(quake[LATITUDE], quake[LONGITUDE])
    depth, faulty, scatter, background = (
        quake[DEPTH],
        quake[FAULTY],
        quake[SCATTER],
        1 / quake[NOISE],
    )
    by_p, by_s = (1 - faulty) * quake[P_SHARE], (1 - faulty) * (1 - quake[P_SHARE])
    start, pace = quake[ORIGIN] + phones.delay, 1 / (quake[VELOCITY] * scatter)
    stretch = EARTH_RADIUS * (EARTH_RADIUS - depth)
    total, product = -background * phones.exposure, 1.0
    for n in range(len(triggers)):
        chord = (triggers[n, 0] - x) ** 2 + (triggers[n, 1] - y) ** 2 + (triggers[n, 2] - z) ** 2
        travel, elapsed = (
            pace * math.sqrt(depth * depth + stretch * chord),
            (triggers[n, 3] - start) / scatter,
        )
        p_early, s_early = travel - elapsed, S_SLOWNESS * travel - elapsed
        waiting = faulty + by_p * normal_cdf(p_early) + by_s * normal_cdf(s_early)
        arriving = (by_p * _bell(p_early) + by_s * _bell(s_early)) / (scatter * _ROOT_TWO_PI)
        product *= background * waiting + arriving
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    elapsed = (phones.window - start) / scatter
    off_centre = math.sqrt((centre[0] - x) ** 2 + (centre[1] - y) ** 2 + (centre[2] - z) ** 2)
    reach = EARTH_RADIUS * (off_centre + (elapsed + _NEGLIGIBLE) / (pace * math.sqrt(stretch)))
    for n in range(len(silent)):
        if silent[n, 3] > reach:
            break
        chord = (silent[n, 0] - x) ** 2 + (silent[n, 1] - y) ** 2 + (silent[n, 2] - z) ** 2
        travel = pace * math.sqrt(depth * depth + stretch * chord)
        if travel - elapsed < _NEGLIGIBLE:
            s_early = S_SLOWNESS * travel - elapsed
            unreached = 1.0 if s_early > _NEGLIGIBLE else normal_cdf(s_early)
            product *= faulty + by_p * normal_cdf(travel - elapsed) + by_s * unreached
            if product < 1e-150:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)
