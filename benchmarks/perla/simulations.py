"""The PERLA paper's three simulations on its own map, 20 replicates each.

`python -m benchmarks.perla.simulations [NUMBER...]`
"""

import sys
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
from numba import njit
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from benchmarks.replicates import replicate
from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.models.perla import MODEL, simulate
from perla_dash.models.perla.sampler.allocation import draw_labels
from perla_dash.models.perla.sampler.layers import weigh_centrally
from perla_dash.models.perla.sampler.starts import dispersed, settle
from perla_dash.models.perla.sampler.sticks import choices, draw_weights, relax_field
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.models.response import response
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

CLUSTERS = 4
SAMPLING = Sampling(chains=2, warmup=2000, draws=1500)
PAPERS_SAMPLING = Sampling(chains=4, warmup=5000, draws=5000)
REPLICATES = 20
DESIGNS = (simulate.few_informative_outcomes, simulate.mixed_smoothness, simulate.crossed_counts)


@cache
def west():
    """The 259 counties, with queen neighbours."""
    shapes = gpd.read_file(SHARED / "us_west" / "counties.geojson").set_index("area").geometry
    ids, touching = tuple(shapes.index), shapes.sindex.query(shapes, predicate="intersects")
    return Places(ids, ids, shapes, Graph.from_pairs(len(ids), touching.T))


def fit(study, shrinkage="d,cd", sampling=SAMPLING, likelihood="log-smr"):
    """PERLA as the paper fits it, by default in shorter chains."""
    settings = PerlaSettings(clusters=CLUSTERS, shrinkage=shrinkage, likelihood=likelihood)
    return sample(MODEL, study, settings, sampling).findings


def rivals(study):
    """Partitions by k-means and by the Gaussian mixture of least BIC."""
    values = response(study).values
    mixtures = [
        GaussianMixture(CLUSTERS, covariance_type=kind, n_init=3, random_state=0).fit(values)
        for kind in ("spherical", "diag", "tied", "full")
    ]
    return [
        KMeans(CLUSTERS, n_init=10, random_state=0).fit_predict(values),
        min(mixtures, key=lambda mixture: mixture.bic(values)).predict(values),
    ]


def largest_null_effect(findings, means):
    """The largest |log risk| given to any cluster on an outcome that has no part in them."""
    modes = findings.profiles["mode"].to_numpy().reshape(CLUSTERS, -1)[findings.sizes > 0]
    return np.abs(np.log(modes[:, ~means.any(axis=0)])).max(initial=0)


def oracle(study, labels, means, iterations=600):
    """The partition of a chain that is told the true means, covariance and order of the sticks."""
    problem, rng = MODEL.prepare(study, PerlaSettings(clusters=CLUSTERS)), np.random.default_rng(0)
    known = dispersed(problem, rng)
    residuals = study.values - means[labels]
    known.mixture.means[:] = means
    known.mixture.precision[:] = np.linalg.inv(residuals.T @ residuals / len(labels))
    mixture, _, sticks = settle(problem, known, rng)
    found, tally = weigh_centrally(problem, mixture), np.zeros((len(labels), CLUSTERS))
    for _ in range(iterations):
        _redraw(rng, problem.neighbours, found, mixture, sticks)
        tally[np.arange(len(labels)), mixture.labels] += 1
    return tally.argmax(axis=1)


@njit
def _redraw(rng, neighbours, found, mixture, sticks):
    for stick in range(len(sticks.fields)):
        halves = choices(mixture.labels, stick)
        weights = draw_weights(rng, halves, sticks.fields[stick])
        relax_field(rng, neighbours, halves, weights, sticks, stick)
    draw_labels(rng, found, sticks.fields, mixture)


def draw(number, seed):
    """One replicate of a simulation."""
    return DESIGNS[number - 1](np.random.default_rng([number, seed]), west())


def scores(case):
    """One replicate's adjusted Rand indices, and for simulation 1 how far it is shrunk."""
    number, (study, labels, means, _) = case[0], draw(*case)
    findings = fit(study, sampling=PAPERS_SAMPLING if number == 2 else SAMPLING)
    found = {"PERLA": findings.partition} | dict(
        zip(("k-means", "mixture"), rivals(study), strict=True)
    )
    if number == 2:
        found["true parameters"] = oracle(study, labels, means)
    row = {name: adjusted_rand_score(labels, partition) for name, partition in found.items()}
    if number == 1:
        row["largest null log risk"] = largest_null_effect(findings, means)
        row["without shrinkage"] = largest_null_effect(fit(study, "none"), means)
    return row


def oracle_score(seed):
    """The best that simulation 2 allows."""
    study, labels, means, _ = draw(2, seed)
    return adjusted_rand_score(labels, oracle(study, labels, means))


def main():
    """Print the medians of each simulation that is named, or of all."""
    for number in [int(word) for word in sys.argv[1:] if word.isdigit()] or (1, 2, 3):
        rows = pd.DataFrame(replicate(scores, [(number, seed) for seed in range(REPLICATES)]))
        print_table([{"simulation": number} | rows.median().to_dict()])
        if number == 2:
            gap = (rows.PERLA - rows["true parameters"]).median()
            best = np.reshape(replicate(oracle_score, range(20 * REPLICATES)), (20, REPLICATES))
            above = int((np.median(best, axis=1) > 0.9).sum())
            ceiling = {"true parameters, 400 replicates": np.median(best), "sets above 0.9": above}
            print_table([{"PERLA less true parameters": gap} | ceiling])


if __name__ == "__main__":
    main()
