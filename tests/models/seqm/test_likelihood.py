import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perla_dash.data.study import PhoneStudy
from perla_dash.models.seqm.likelihood import arrange, log_likelihood

pytestmark = pytest.mark.xdist_group("seqm")


def plain(study, quake, delay=1.75):
    """The thesis's equations 3.5, 3.6 and 3.11, written as they stand."""
    latitude, longitude, depth, origin, alpha, pi, speed, tau, interval = quake
    a, b = np.radians(study.latitudes), np.radians(latitude)
    haversine = (
        np.sin((a - b) / 2) ** 2
        + np.cos(a) * np.cos(b) * np.sin(np.radians(study.longitudes - longitude) / 2) ** 2
    )
    distance = np.sqrt(depth**2 + 4 * 6371 * (6371 - depth) * haversine)
    p, s = (stats.norm(origin + delay + distance / v, tau) for v in (speed, speed / np.sqrt(3)))
    t = study.seconds
    relative = pi + (1 - pi) * (alpha * p.sf(t) + (1 - alpha) * s.sf(t))
    hazard = 1 / interval + (1 - pi) * (alpha * p.pdf(t) + (1 - alpha) * s.pdf(t)) / relative
    return np.sum(study.triggered * np.log(hazard) - t / interval + np.log(relative))


@given(
    st.integers(0, 10**6),
    st.floats(-70, 70),
    st.sampled_from([-179.8, 29.0, 179.9]),
    st.floats(0.1, 3),
)
def test_the_likelihood_matches_scipy_anywhere_on_earth(seed, latitude, longitude, spread):
    rng = np.random.default_rng(seed)
    north, east = rng.normal([latitude, longitude], spread, (500, 2)).T
    triggered = rng.random(500) < 0.2
    seconds = np.where(triggered, 120 - rng.exponential(8, 500).clip(0, 120), 120.0)
    study = PhoneStudy(
        latitudes=north,
        longitudes=(east + 180) % 360 - 180,
        seconds=seconds,
        triggered=triggered,
        window=120.0,
    )
    quake = np.r_[
        rng.normal([latitude, longitude], 0.5),
        rng.uniform([1, 70, 0, 0.01, 5, 0.1, 800], [40, 120, 1, 1, 8, 3.5, 80000]),
    ]
    found = log_likelihood(arrange(study, (latitude + 0.3, longitude), 1.75), quake)
    assert found == pytest.approx(plain(study, quake), abs=1e-6, rel=0)
