"""Parameters and data drawn from the model, with no code of the sampler's."""

import numpy as np

from perla_dash.data.study import PhoneStudy
from perla_dash.models.seqm.simulate import Quake, trigger_times


def draw_parameters(rng, s, size=None):
    return np.array(
        [
            rng.normal(s.prior_latitude, s.prior_sd, size),
            rng.normal(s.prior_longitude, s.prior_sd, size),
            rng.gamma(s.depth_shape, 1 / s.depth_rate, size),
            rng.uniform(s.origin_earliest, s.origin_latest, size),
            rng.beta(s.p_wave_a, s.p_wave_b, size),
            rng.beta(s.faulty_a, s.faulty_b, size),
            rng.gamma(s.velocity_shape, 1 / s.velocity_rate, size),
            rng.uniform(0, s.trigger_sd_max, size),
            rng.uniform(s.noise_interval_min, s.noise_interval_max, size),
        ]
    ).T


def draw_study(rng, phones, parameters, delay=1.75):
    """Censored at a fixed 120 s."""
    latitude, longitude, depth, origin, p_share, faulty, speed, scatter, noise = parameters
    quake = Quake(latitude, longitude, depth, p_share, faulty, speed, noise)
    times = trigger_times(rng, phones, quake, origin, rng.normal(delay, scatter, len(phones[0])))
    return PhoneStudy(
        latitudes=phones[0],
        longitudes=phones[1],
        seconds=np.minimum(times, 120),
        triggered=times < 120,
        window=120.0,
    )
