"""The PERLA paper's three simulations on its own map, 20 replicates each unless told."""

import sys

import geopandas as gpd
import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.models.perla import MODEL, simulate
from perla_dash.models.perla.response import response
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

CLUSTERS = 4
SAMPLING = Sampling(chains=2, warmup=2000, draws=1500)


def west():
    """The 259 counties, with queen neighbours."""
    shapes = gpd.read_file(SHARED / "us_west" / "counties.geojson").set_index("area").geometry
    ids, touching = tuple(shapes.index), shapes.sindex.query(shapes, predicate="intersects")
    return Places(ids, ids, shapes, Graph.from_pairs(len(ids), touching.T))


def fit(study, shrinkage="d,cd"):
    """PERLA as the paper fits it, in shorter chains."""
    settings = PerlaSettings(clusters=CLUSTERS, shrinkage=shrinkage)
    return sample(MODEL, study, settings, SAMPLING).findings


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


def ceiling(places, replicates=600):
    """Simulation 2 classified with the true means, covariance and cluster sizes, but no map."""
    scores = []
    for seed in range(replicates):
        study, labels, means = simulate.mixed_smoothness(np.random.default_rng([2, seed]), places)
        residuals, gaps = study.values - means[labels], study.values[:, None] - means
        distances = (gaps @ np.linalg.inv(residuals.T @ residuals / len(labels)) * gaps).sum(axis=2)
        weights = np.bincount(labels, minlength=CLUSTERS) * np.exp(-distances / 2)
        scores.append(adjusted_rand_score(labels, weights.argmax(axis=1)))
    medians = np.median(np.reshape(scores, (-1, 20)), axis=1)
    above = f"{(medians > 0.9).sum()} of {len(medians)}"
    print_table([{"known parameters": np.median(scores), "sets of 20 above 0.9": above}])


def main(replicates=20):
    """Print each design's adjusted Rand indices, and how far simulation 1 is shrunk."""
    places, rows, nulls = west(), [], []
    designs = (
        simulate.few_informative_outcomes,
        simulate.mixed_smoothness,
        simulate.crossed_counts,
    )
    for number, design in enumerate(designs, 1):
        scores = []
        for seed in range(replicates):
            study, labels, means = design(np.random.default_rng([number, seed]), places)
            findings = fit(study)
            partitions = [findings.partition, *rivals(study)]
            scores.append([adjusted_rand_score(labels, found) for found in partitions])
            if number == 1:
                nulls.append(
                    [largest_null_effect(f, means) for f in (findings, fit(study, "none"))]
                )
        medians = dict(zip(("PERLA", "k-means", "mixture"), np.median(scores, axis=0), strict=True))
        wins = int((np.argmax(scores, axis=1) == 0).sum())
        rows.append({"simulation": number} | medians | {"PERLA best or tied": wins})
    print_table(rows)
    shrunk, free = np.median(nulls, axis=0)
    print_table([{"largest null log risk, d,cd": shrunk, "without shrinkage": free}])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
    ceiling(west())
