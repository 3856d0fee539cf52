"""Noise and planted clusters on real maps' expected counts."""

import numpy as np
from scipy.cluster.vq import kmeans2

from benchmarks.real_maps import real, with_counts

MAPS = ("Ohio", "St Louis", "North Carolina", "Tokyo", "New York", "Glasgow")
NOISES = ("none", "lognormal", "gamma")


def _expected(name, outcomes):
    return real(name).expected[:, :1] * np.array([1.0, 0.6, 1.5, 0.8])[:outcomes]


def noise(rng, name, outcomes, kind):
    """Counts with no clusters. Extra variation has a standard deviation of 0.1 to 0.5."""
    expected, spread = _expected(name, outcomes), rng.uniform(0.1, 0.5)
    log_risks = np.zeros(expected.shape)
    if kind == "lognormal":
        log_risks = rng.normal(-(spread**2) / 2, spread, expected.shape)
    elif kind == "gamma":
        log_risks = np.log(rng.gamma(spread**-2, spread**2, expected.shape))
    return with_counts(real(name), expected, log_risks, rng)


def clusters(rng, name, outcomes, count, separation):
    """Counts and their labels. Half of the time each cluster is in two pieces.

    The two closest clusters are `separation` standard deviations apart in an area of median size,
    counting both Poisson noise and variation within clusters. Where that would take risks more
    than threefold from 1, the expected counts are raised instead, as by adding up more years.
    """
    study, expected = real(name), _expected(name, outcomes)
    centres = study.places.centres
    pieces = kmeans2(centres, count * rng.integers(1, 3), minit="++", rng=rng)[1]
    labels = rng.permutation(pieces.max() + 1)[pieces] % count
    means = np.arange(count)[:, None] * 1.0
    if outcomes > 1:
        tried = rng.uniform(-1, 1, (5, count, outcomes))
        means = max(tried, key=_closest)
    means = (means - means.mean(axis=0)) / _closest(means)
    within, typical = rng.choice([0.0, 0.03, 0.06]), np.median(expected)
    step = min(separation * np.hypot(within, typical**-0.5), np.log(3) / np.abs(means).max())
    within = min(within, 0.7 * step / separation)
    expected = expected / (typical * ((step / separation) ** 2 - within**2))
    log_risks = step * means[labels] + rng.normal(0, within, expected.shape)
    return with_counts(study, expected, log_risks, rng), labels


def _closest(means):
    gaps = np.linalg.norm(means[:, None] - means, axis=2)
    return gaps[np.triu_indices(len(means), 1)].min()
