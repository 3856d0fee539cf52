"""The temporal sampler against exact enumeration, and Geweke's joint-distribution test."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.special import softmax

from perla_dash.data.study import SeriesStudy
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.design import Design
from perla_dash.models.temporal_ppm.sampler import loop
from perla_dash.models.temporal_ppm.settings import TemporalSettings
from tests.partitions import all_partitions, assert_frequencies, log_boundary_length, log_dirichlet
from tests.support import geweke_scores, lattice

pytestmark = pytest.mark.xdist_group("temporal_ppm")

PLACES, SIZE, SURE = lattice(2, 2, islands=1), 5, 1e7
ADJACENCY = PLACES.graph.matrix.toarray()


def small_study(rng, length):
    values = rng.normal(size=(SIZE, 2, length)).cumsum(axis=2) * 0.5
    values[1, 0, 3] = np.nan
    return SeriesStudy(
        places=PLACES,
        outcomes=("a", "b"),
        scale="continuous",
        values=values + rng.normal(size=values.shape),
        covariate_series={"x": rng.normal(size=(SIZE, length)) + rng.normal(size=(SIZE, 1))},
        order=np.array([2, 0, 4, 3, 1]),
        times=pd.Index(range(length)),
        fitted=length,
    )


def log_prior(labels, settings):
    if settings.cohesion == "dp":
        return log_dirichlet(labels, settings.mass)
    return log_boundary_length(labels, PLACES.graph.edges, settings.eta)


def level_root(order, first, alpha, variances, link):
    """R with levels = R z, outcome after outcome, from the paper's definition."""
    rank = np.argsort(order)
    parents = ADJACENCY * (rank[:, None] > rank)
    roots = []
    for rho, variance in zip(alpha, variances, strict=True):
        spread = 1 + (parents.sum(axis=1, keepdims=True) - 1) * rho**2
        white = np.sqrt(spread / (1 - rho**2) / variance) * (np.eye(SIZE) - parents * rho / spread)
        roots.append(np.linalg.inv(white))
    pointer = np.zeros((2, 2))
    pointer[1 - first, first] = 1
    mixing = np.eye(2 * SIZE) + np.kron(pointer, link[0] * np.eye(SIZE) + link[1] * ADJACENCY)
    return mixing @ linalg.block_diag(*roots)


@pytest.mark.parametrize(
    "options",
    [{"eta": 0.7}, {"cohesion": "dp", "mass": 1.5}, {"eta": 0.7, "max_clusters": 2}],
    ids=str,
)
def test_partition_probabilities_match_enumeration(options):
    """With the hyperparameters pinned, the data are jointly normal given the partition."""
    pinned = {"nu": SURE, "xi_shape": 0.6 * SURE, "xi_rate": SURE, "link_mean": 0.3}
    pinned |= {"alpha_a": SURE, "alpha_b": SURE, "link_variance": 1 / SURE}
    pinned |= {"spatial_shape": SURE, "spatial_scale": 0.2 * SURE, "dynamics_variance": 0.1}
    pinned |= {"dynamics_freedom": SURE, "dynamics_scale": 0.15 * SURE}
    rng, settings = np.random.default_rng(1), TemporalSettings(lags=[1, 2], **pinned, **options)
    study = small_study(rng, 12)
    design, root = (
        Design(study, settings),
        level_root(study.order, 0, [0.5] * 2, [0.2] * 2, [0.3] * 2),
    )
    cells = [
        (outcome, area, row)
        for area, outcome in np.ndindex(SIZE, 2)
        for row in design.rows(area, outcome)
    ]
    outcomes, areas, rows = map(np.array, zip(*cells, strict=True))
    same, past = outcomes[:, None] == outcomes, rows[:, :2] @ rows[:, :2].T
    loading = root[outcomes * SIZE + areas]
    fixed = loading @ loading.T + same * (np.outer(rows[:, 2], rows[:, 2]) + 0.1 * past)
    partitions, weights = all_partitions(SIZE, settings.max_clusters), []
    for labels in partitions:
        together = same * (labels[areas][:, None] == labels[areas])
        law = stats.multivariate_normal(
            cov=fixed + 0.15 * together * past + 0.6 * np.eye(len(rows))
        )
        weights.append(law.logpdf(rows[:, 3]) + log_prior(labels, settings))
    problem = MODEL.prepare(study, settings)
    state = MODEL.start(problem, rng, 0)
    state.xi[:], state.alpha[:], state.partition.parameters[:, :, -1] = 0.6, 0.5, 0.6
    drawn = loop.advance(problem, state, rng, 15_000, 1)["labels"][100:]
    assert_frequencies(drawn, partitions, weights)


class Joint:
    """The model written as a simulator, with one lag and short series."""

    def __init__(self, options):
        self.rng = np.random.default_rng(2)
        tame = {"dynamics_variance": 0.05, "dynamics_mean": 0.2, "dynamics_freedom": 7.0}
        tame |= {"dynamics_scale": 0.4, "nu": 4.0, "xi_shape": 6.0, "xi_rate": 6.0, "eta": 0.7}
        tame |= {"alpha_a": 2.0, "alpha_b": 3.0, "spatial_shape": 4.0, "spatial_scale": 1.0}
        tame |= {"link_mean": 0.2, "link_variance": 0.1, "effect_mean": 0.3, "effect_variance": 0.2}
        self.settings = TemporalSettings(lags=[1], **tame, **options)
        self.study = small_study(self.rng, 8)
        self.problem = MODEL.prepare(self.study, self.settings)._replace(moves=6)
        self.first, self.x = self.problem.ranks.argmin(), self.study.covariate_series["x"][:, :3]
        self.partitions = all_partitions(SIZE, self.settings.max_clusters)
        self.chances = softmax([log_prior(labels, self.settings) for labels in self.partitions])
        self.state = MODEL.start(self.problem, self.rng, 0)

    def draw_prior(self):
        rng, state = self.rng, self.state
        labels, sizes, parameters = state.partition
        labels[:] = rng.choice(self.partitions, p=self.chances)
        sizes[:] = np.bincount(labels, minlength=len(sizes))
        normals = rng.normal(0, 0.4**-0.5, (7, 2))
        state.mean[:], state.precision[:] = rng.normal(0.2, 0.05**0.5, 2), normals.T @ normals
        root = np.linalg.cholesky(np.linalg.inv(state.precision))
        parameters[:, :, 0] = state.mean + rng.normal(size=(len(sizes), 2)) @ root.T
        state.xi[:] = rng.gamma(6, 1 / 6)
        variances = state.variances if self.problem.own_variances else parameters[:, :, 1]
        parameters[:, :, 1] = 1
        variances[:] = 4 * state.xi / rng.gamma(4, size=variances.shape)
        state.alpha[:], state.spatial_variance[:] = rng.beta(2, 3, 2), 1 / rng.gamma(4, size=2)
        link = state.links[1 - self.first, self.first] = rng.normal(0.2, 0.1**0.5, 2)
        root = level_root(self.study.order, self.first, state.alpha, state.spatial_variance, link)
        state.levels.flat = root @ rng.normal(size=2 * SIZE)
        state.effects[:] = rng.normal(0.3, 0.2**0.5, (2, 1))
        return self.statistics()

    def step(self, **broken):
        state, (counts, means, products, _) = self.state, self.problem.sums
        own, rows = state.partition.parameters[state.partition.labels], np.ones((3, SIZE, 2, 3))
        noise = np.sqrt(own[:, :, 1] * state.variances) * self.rng.normal(size=(3, SIZE, 2))
        past = np.ones((SIZE, 2))
        for time, row in enumerate(rows):
            row[..., 0], row[..., 1] = past, self.x[:, time, None]
            past = own[..., 0] * past + row[..., 1] * state.effects[:, 0] + state.levels.T
            row[..., 2] = past = past + noise[time]
        counts[:], means[:] = 3, rows.mean(axis=0)
        products[:] = np.einsum("taoi,taoj->aoij", rows - means, rows - means)
        counts[3, 0] = means[3, 0] = products[3, 0] = 0  # a series without data
        problem = self.problem._replace(priors=self.problem.priors._replace(**broken))
        loop.advance(problem, state, self.rng, 1, 2)
        return self.statistics()

    def statistics(self):
        state, (labels, sizes, parameters) = self.state, self.state.partition
        parts = (
            [np.count_nonzero(sizes), labels[0] == labels[1], sizes[labels[4]]],
            parameters[labels[0]],
            state.variances[0],
            state.levels[:, [0, 3, 4]],
            state.levels[0, 0] * state.levels[:, 1],
            state.precision[0],
            state.links[1 - self.first, self.first],
            *(state.effects, state.mean, state.xi, state.alpha, state.spatial_variance),
        )
        return np.concatenate([np.ravel(part) for part in parts])

    def worst_score(self, count, **broken):
        independent = [self.draw_prior() for _ in range(count)]
        chained = [self.step(**broken) for _ in range(2 * count)]
        return np.abs(geweke_scores(independent, chained)).max()


@pytest.mark.parametrize(
    "options",
    [{}, {"cohesion": "dp", "variances": "area", "outcome_order": ["b"], "max_clusters": 3}],
    ids=str,
)
def test_geweke(options):
    assert Joint(options).worst_score(4000) < 4.5


def test_geweke_notices_a_broken_conditional():
    assert Joint({}).worst_score(1500, xi_shape=8.0) > 4.5
