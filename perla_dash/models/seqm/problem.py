"""SEQM's priors and phones, laid out, and an unbounded form of the nine parameters.

A position holds logits and logarithms, and in place of the origin time the moment when a blend of
the two waves reaches the centre of the triggers. The data fix that moment whatever the epicentre,
depth and speed, so it barely moves with them.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.data.study import PhoneStudy
from perla_dash.errors import InputError
from perla_dash.mcmc.compiled import compiled
from perla_dash.models.seqm.geometry import (
    EARTH_RADIUS,
    S_SLOWNESS,
    recent_triggers,
    rough_estimate,
)
from perla_dash.models.seqm.likelihood import (
    DEPTH,
    FAULTY,
    LATITUDE,
    LONGITUDE,
    NAMES,
    NOISE,
    ORIGIN,
    P_SHARE,
    SCATTER,
    VELOCITY,
    Direction,
    Phones,
    arrange,
    direction,
    squared_chord,
)
from perla_dash.models.seqm.settings import SeqmSettings


class Gamma(NamedTuple):
    """A gamma prior."""

    shape: float
    rate: float


class Beta(NamedTuple):
    """A beta prior."""

    a: float
    b: float


class Uniform(NamedTuple):
    """A uniform prior."""

    least: float
    most: float


class Priors(NamedTuple):
    """The epicentre is normal about `centre`, a latitude and longitude, with SD `spread`."""

    centre: tuple[float, float]
    spread: float
    depth: Gamma
    origin: Uniform
    p_share: Beta
    faulty: Beta
    velocity: Gamma
    largest_scatter: float
    noise: Uniform


class Problem(NamedTuple):
    """What all chains share."""

    phones: Phones
    priors: Priors
    rungs: int
    burst: float
    """When the recent triggers came, on average."""


def prepare(study: PhoneStudy, settings: SeqmSettings) -> Problem:
    """Check the settings against each other, and arrange the phones."""

    def pair(first: str, second: str) -> tuple[float, float]:
        return float(getattr(settings, first)), float(getattr(settings, second))

    rough, (earliest, latest) = rough_estimate(study), settings.origin_range(study)
    if (settings.prior_latitude is None) != (settings.prior_longitude is None):
        raise InputError("Give both prior_latitude and prior_longitude, or neither.")
    if earliest >= latest:
        raise InputError(f"origin_earliest must be before origin_latest, which is {latest:g} s.")
    if settings.noise_interval_min >= settings.noise_interval_max:
        raise InputError("noise_interval_min must be below noise_interval_max.")
    centre = rough if settings.prior_latitude is None else pair("prior_latitude", "prior_longitude")
    priors = Priors(
        centre=centre,
        spread=float(settings.prior_sd),
        depth=Gamma(*pair("depth_shape", "depth_rate")),
        origin=Uniform(float(earliest), float(latest)),
        p_share=Beta(*pair("p_wave_a", "p_wave_b")),
        faulty=Beta(*pair("faulty_a", "faulty_b")),
        velocity=Gamma(*pair("velocity_shape", "velocity_rate")),
        largest_scatter=float(settings.trigger_sd_max),
        noise=Uniform(*pair("noise_interval_min", "noise_interval_max")),
    )
    burst = float(study.seconds[recent_triggers(study)].mean())
    return Problem(arrange(study, rough, settings.delay), priors, settings.temperatures, burst)


@compiled(inline="always")
def _share(logit: float, a: float, b: float) -> tuple[float, float]:
    """A share from its logit, and the log density of that logit under Beta(a, b)."""
    odds = math.exp(-abs(logit))
    share = (1.0 if logit > 0 else odds) / (1 + odds)
    return share, (-b if logit > 0 else a) * logit - (a + b) * math.log1p(odds)


@compiled
def unfold(position: np.ndarray, priors: Priors, centre: Direction, quake: np.ndarray) -> float:
    """Write the parameters of a position into `quake`, and return the position's log prior."""
    latitude, longitude = position[LATITUDE], position[LONGITUDE]
    depth, velocity = math.exp(position[DEPTH]), math.exp(position[VELOCITY])
    p_share, log_prior = _share(position[P_SHARE], priors.p_share.a, priors.p_share.b)
    faulty, faulty_prior = _share(position[FAULTY], priors.faulty.a, priors.faulty.b)
    scatter, scatter_prior = _share(position[SCATTER], 1.0, 1.0)
    noise, noise_prior = _share(position[NOISE], 1.0, 1.0)
    chord = squared_chord(centre, direction(latitude, longitude))
    travel = math.sqrt(depth * depth + EARTH_RADIUS * abs(EARTH_RADIUS - depth) * chord) / velocity
    origin = position[ORIGIN] - travel * (1 + (S_SLOWNESS - 1) * (1 - p_share) ** 8)
    quake[LATITUDE], quake[LONGITUDE] = latitude, longitude
    quake[DEPTH], quake[ORIGIN] = depth, origin
    quake[P_SHARE], quake[FAULTY], quake[VELOCITY] = p_share, faulty, velocity
    quake[SCATTER] = scatter * priors.largest_scatter
    quake[NOISE] = priors.noise.least + noise * (priors.noise.most - priors.noise.least)
    if not (
        abs(latitude) <= 90
        and depth < EARTH_RADIUS
        and priors.origin.least <= origin <= priors.origin.most
    ):
        return -math.inf
    north, east = priors.centre
    log_prior -= ((latitude - north) ** 2 + (longitude - east) ** 2) / (2 * priors.spread**2)
    log_prior += priors.depth.shape * position[DEPTH] - priors.depth.rate * depth
    log_prior += priors.velocity.shape * position[VELOCITY] - priors.velocity.rate * velocity
    return log_prior + faulty_prior + scatter_prior + noise_prior


def prior_position(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """A position drawn from the prior."""
    priors, quake = problem.priors, np.empty(len(NAMES))
    shares = np.clip(
        [rng.beta(*priors.p_share), rng.beta(*priors.faulty), rng.random(), rng.random()],
        1e-12,
        1 - 1e-12,
    )
    position = np.zeros(len(NAMES))
    position[[P_SHARE, FAULTY, SCATTER, NOISE]] = np.log(shares / (1 - shares))
    position[[LATITUDE, LONGITUDE]] = rng.normal(priors.centre, priors.spread)
    position[LATITUDE] = np.clip(position[LATITUDE], -90, 90)
    for index, (shape, rate) in ((DEPTH, priors.depth), (VELOCITY, priors.velocity)):
        position[index] = np.log(np.clip(rng.gamma(shape, 1 / rate), 1e-9, EARTH_RADIUS / 2))
    unfold(position, priors, problem.phones.centre, quake)
    position[ORIGIN] = rng.uniform(*priors.origin) - quake[ORIGIN]
    return position
