"""Every partition of a few items, and their priors written straight from the definitions."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist
from scipy.special import gammaln, softmax

from perla_dash.mcmc.diagnostics.convergence import diagnose


def all_partitions(size, most=None):
    found = [[0]]
    for _ in range(size - 1):
        found = [[*labels, k] for labels in found for k in range(max(labels) + 2)]
    return np.array([labels for labels in found if max(labels) < (most or size)])


def clusters_of(labels):
    return [np.flatnonzero(labels == k) for k in np.unique(labels)]


def log_dirichlet(labels, mass):
    return sum(np.log(mass) + gammaln(len(members)) for members in clusters_of(labels))


def log_boundary_length(labels, edges, eta):
    return 2 * np.sum(labels[edges[:, 0]] != labels[edges[:, 1]]) * np.log(eta)


def _predictive(points, given, strength, freedom, scale):
    """The NIW density of `points` after `given`, as a chain of Student's t densities."""
    mean, scatter, total = np.zeros(2), scale * np.eye(2), 0.0
    for count, point in enumerate([*given, *points]):
        if count >= len(given):
            shape = scatter * (strength + 1) / (strength * (freedom - 1))
            total += stats.multivariate_t(mean, shape, freedom - 1).logpdf(point)
        scatter = scatter + np.outer(point - mean, point - mean) * strength / (strength + 1)
        mean = (strength * mean + point) / (strength + 1)
        strength, freedom = strength + 1, freedom + 1
    return total


def log_similarity(points, similarity, reach, wishart):
    if similarity in ("g3", "g4"):
        return _predictive(points, points if similarity == "g4" else [], *wishart)
    if similarity == "none" or len(points) == 1:
        return 0.0
    if similarity == "g2":
        return 0.0 if pdist(points).max() <= reach else -np.inf
    distance = np.linalg.norm(points - points.mean(axis=0), axis=1).sum()
    return -gammaln(reach * distance) if distance >= 1 else -np.log(distance)


def assert_frequencies(drawn, partitions, log_weights):
    """The draws visit each partition as often as they should, within Monte Carlo error."""

    def codes(labels):
        first, second = np.triu_indices(labels.shape[1], 1)
        return (labels[:, first] == labels[:, second]) @ 2 ** np.arange(len(first))

    exact, visits = softmax(log_weights), codes(drawn)[:, None] == codes(partitions)
    assert visits[:, exact > 0].any(axis=1).all()
    likely = exact > 0.002
    assert likely.sum() >= 5, "too lopsided to prove much"
    ess = diagnose(visits[None][:, :, likely].astype(float))[1]
    errors = visits.mean(axis=0) - exact
    assert np.abs(errors[likely] / np.sqrt((exact * (1 - exact))[likely] / ess)).max() < 4.5
    assert np.abs(errors).sum() / 2 < 0.03
