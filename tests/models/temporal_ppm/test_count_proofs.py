"""The count sampler against SciPy's densities, exact enumeration and Geweke's test."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from perla_dash.mcmc import vector
from perla_dash.models.base import Stretch
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.counts.design import CountDesign, observed
from perla_dash.models.temporal_ppm.counts.likelihood import examine
from perla_dash.models.temporal_ppm.counts.simulate import RHYTHMS, planted_counts
from perla_dash.models.temporal_ppm.settings import COUNTS, TemporalSettings
from tests.partitions import (
    all_partitions,
    assert_frequencies,
    clusters_of,
    log_boundary_length,
    log_dirichlet,
)
from tests.support import geweke_scores, lattice

pytestmark = pytest.mark.xdist_group("temporal_ppm")

PLACES, SIZE = lattice(2, 2, islands=1), 5


def small_study(length, outcomes=1):
    rng = np.random.default_rng(0)
    rhythms = [RHYTHMS[k] for k in (0, 0, 2, 2, 1)]
    study = planted_counts(rng, PLACES, rhythms, outcomes * length, people=(1e4, 1e5))
    values = study.values.reshape(SIZE, outcomes, length)
    values[1, 0, 3] = np.nan
    return replace(
        study,
        outcomes=("a", "b")[:outcomes],
        values=values,
        population=study.population.reshape(values.shape),
        times=study.times[:length],
        fitted=length,
    )


def laws(cells, values):
    """The model from its definition: the chance of a shock, and two laws, by cell."""
    level, recency, size, power, shocks, own, spread = np.moveaxis(values[..., :7, None], -2, 0)
    recency, own, spread = special.expit([recency, own, spread])
    mean = own * (recency * cells.last + (1 - recency) * cells.earlier)
    mean = mean + (1 - own) * (spread * cells.around + (1 - spread) * cells.usual)
    mean *= np.exp(level + (values[..., 7:, None] * cells.columns[cells.linear]).sum(axis=-2))
    sizes, wild = np.exp(size) * mean**power, (cells.last + cells.earlier) / 2 + cells.usual / 4
    return special.expit(shocks), (sizes, sizes / (sizes + mean)), (0.5, 0.5 / (0.5 + wild))


def log_prior(labels, settings):
    if settings.cohesion == "dp":
        return log_dirichlet(labels, settings.mass)
    return log_boundary_length(labels, PLACES.graph.edges, settings.eta)


def test_the_vector_functions_are_accurate():
    for x in np.geomspace(1e-3, 1e5, 30):
        assert vector.log(x**9) == pytest.approx(9 * np.log(x), rel=1e-12)
        assert vector.exp(40 * np.log(x)) == pytest.approx(x**40, rel=1e-12)
        for steps in (0.0, 1.0, 7.0, 3000.0):
            exact = [f(x + steps) - f(x) for f in (special.gammaln, special.digamma)]
            assert vector.log_rising(x, steps) == pytest.approx(exact, rel=1e-9, abs=2e-7)


def test_the_likelihood_of_counts_gaps_and_intervals_matches_scipy():
    study, rng = small_study(30, 2), np.random.default_rng(1)
    lower, upper = np.full((2, *study.values.shape), np.nan)
    for time, limits in enumerate([(1, 4), (0, 9), (10, np.inf), (0, np.inf), (1, np.inf)], 5):
        study.values[:, 1, time], (lower[:, 1, time], upper[:, 1, time]) = np.nan, limits
    study = replace(study, lower=lower, upper=upper, covariate_series={"x": rng.random((5, 30))})
    design = CountDesign(study, TemporalSettings(likelihood=COUNTS, harmonics=1))
    values = rng.normal([term.centre for term in design.terms], 0.3, (SIZE, 2, len(design.terms)))
    fits, gradients, _ = examine(design.cells, values)
    low, high = (np.fmax(study.values, end)[:, :, 1:] for end in (lower, upper))
    chance, *both = laws(design.cells, values)
    usual, wild = (stats.nbinom.sf(low - 1, *law) - stats.nbinom.sf(high, *law) for law in both)
    exact = np.nansum(np.log((1 - chance) * usual + chance * wild), axis=2)
    assert fits == pytest.approx(exact, abs=1e-4)
    for term, step in enumerate(1e-5 * np.eye(values.shape[2])):
        slope = (
            examine(design.cells, values + step)[0] - examine(design.cells, values - step)[0]
        ) / 2e-5
        assert gradients[:, :, term] == pytest.approx(slope, abs=1e-4)


def test_partition_probabilities_match_enumeration():
    """With all else pinned, persistence and its cluster's value are integrated on a grid."""
    settings, rng = TemporalSettings(likelihood=COUNTS, eta=0.7), np.random.default_rng(1)
    problem = MODEL.prepare(small_study(25), settings)
    free, tiny = np.arange(len(problem.priors.centres)) == 5, 1e-7
    priors = problem.priors._replace(
        centre_variances=tiny + 0.0 * free,
        slope_variances=tiny + 0.0 * free,
        between=np.where(free, 1.5, tiny * (problem.priors.between > 0)),
        scatter_scales=2 * np.where(free, 0.2, tiny),
        learnt=np.zeros_like(free),
    )
    problem, grid = problem._replace(priors=priors, moves=5), np.linspace(-12, 12, 481)
    values = [np.tile(np.where(free, x, priors.centres), (SIZE, 1, 1)) for x in grid]
    fits = np.array([examine(problem.cells, each)[0][:, 0] for each in values])
    given = stats.t(5, scale=0.2**0.5).pdf(grid[:, None] - grid) @ np.exp(fits - fits.max(0))
    chances, partitions = special.softmax(-(grid**2) / 3), all_partitions(SIZE)
    weights = [
        log_prior(labels, settings)
        + sum(np.log(chances @ given[:, members].prod(axis=1)) for members in clusters_of(labels))
        for labels in partitions
    ]
    state = MODEL.start(problem, rng, 0)
    drawn = MODEL.advance(problem, state, rng, Stretch(15_000, 1, 0, 100))["labels"][100:]
    assert_frequencies(drawn, partitions, weights)


class Joint:
    """The model as a simulator. The past is held fixed, like any other regressor."""

    def __init__(self, outcomes, **options):
        self.rng = np.random.default_rng(2)
        self.settings = TemporalSettings(likelihood=COUNTS, eta=0.7, period=4, **options)
        problem = MODEL.prepare(small_study(7, outcomes), self.settings)
        priors, ones = problem.priors, np.ones(len(problem.priors.centres))
        self.priors = priors._replace(
            centres=np.where(priors.centres < -1, -1.5, priors.centres),
            centre_variances=0.05 * ones,
            slope_variances=0.05 * ones,
            between=0.2 * (priors.between > 0),
            scatter_scales=0.3 * ones,
            scatter_shape=4.0,
        )
        self.problem = problem._replace(priors=self.priors, moves=3)
        self.partitions = all_partitions(SIZE, self.settings.max_clusters)
        self.chances = special.softmax([log_prior(each, self.settings) for each in self.partitions])
        self.state = MODEL.start(self.problem, self.rng, 0)

    def draw_prior(self):
        rng, priors, state = self.rng, self.priors, self.state
        (labels, sizes, parameters), (centres, slopes, scatter) = state.partition, state.population
        labels[:] = rng.choice(self.partitions, p=self.chances)
        sizes[:], shared = np.bincount(labels, minlength=len(sizes)), priors.between > 0
        centres[:] = rng.normal(priors.centres, 0.05**0.5, centres.shape)
        slopes[:] = rng.normal(0, 0.05**0.5, centres.shape)
        scatter[:] = np.where(priors.learnt, 0.3 / rng.gamma(4, size=centres.shape), 0.3 / 4)
        rhythms = parameters[:, :, :-1]
        rhythms[:] = rng.normal(centres[:, shared], 0.2**0.5, rhythms.shape)
        state.looseness[:] = 2.5 / rng.gamma(2.5, size=state.looseness.shape)
        means = np.tile(centres, (SIZE, 1, 1))
        means[:, :, shared] = rhythms[labels]
        variances = scatter * np.where(shared, state.looseness[..., None], 1)
        means += slopes * self.problem.log_sizes[..., None]
        state.series.values[:] = rng.normal(means, np.sqrt(variances))
        return self.statistics()

    def step(self, **broken):
        """Counts of 1 to 3 are suppressed in two areas, and one series has a gap."""
        cells, series = self.problem.cells, self.state.series
        chance, usual, wild = laws(cells, series.values)
        draws = [self.rng.negative_binomial(*law) * 1.0 for law in (wild, usual)]
        counts = np.where(self.rng.random(cells.seen.shape) < chance, *draws)
        counts[1, 0, 2] = np.nan
        hidden = (counts >= 1) & (counts <= 3) & (np.arange(SIZE) < 2)[:, None, None]
        limits = np.where(hidden, 1, counts), np.where(hidden, 3, counts)
        for array, fresh in zip(cells, observed(*limits, 0.5 / wild[1] - 0.5), strict=False):
            array[:] = fresh
        series.fits[:], series.gradients[:], _ = examine(cells, series.values)
        problem = self.problem._replace(priors=self.priors._replace(**broken))
        MODEL.advance(problem, self.state, self.rng, Stretch(1, 3, 0, 0))
        return self.statistics()

    def statistics(self):
        state, (labels, sizes, parameters) = self.state, self.state.partition
        centres, slopes, scatter = state.population
        parts = (
            [np.count_nonzero(sizes), labels[0] == labels[1], sizes[labels[4]]],
            parameters[labels[0], -1, :-1],
            *(state.series.values[0, 0], state.series.values[4, -1], state.looseness[2]),
            *(centres[0], slopes[-1], scatter[0, self.priors.learnt]),
        )
        return np.fromiter(itertools.chain(*parts), float)

    def worst_score(self, count, **broken):
        independent = [self.draw_prior() for _ in range(count)]
        return np.abs(geweke_scores(independent, [self.step(**broken) for _ in range(count)])).max()


@pytest.mark.parametrize(
    "options",
    [{"outcomes": 1}, {"outcomes": 2, "cohesion": "dp", "max_clusters": 3, "harmonics": 0}],
    ids=str,
)
def test_geweke(options):
    assert Joint(**options).worst_score(3000) < 4.5


def test_geweke_notices_a_broken_conditional():
    assert Joint(1).worst_score(1200, scatter_shape=5.0) > 4.5
