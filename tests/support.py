"""Small studies and the joint-distribution test that every sampler's proofs share."""

import time

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.data.study import AreaStudy, SeriesStudy
from perla_dash.mcmc.diagnostics.convergence import diagnose


def lattice(rows, columns, islands=0):
    """Unit squares with rook neighbours, row by row, and then some islands."""
    cells = [(x, y) for y in range(rows) for x in range(columns)]
    pairs = [(i, i + 1) for i, (x, _) in enumerate(cells) if x + 1 < columns]
    pairs += [(i, i + columns) for i in range(len(cells) - columns)]
    cells += [(columns + 1, 2 * y) for y in range(islands)]
    ids = tuple(f"A{i:05d}" for i in range(len(cells)))
    squares = gpd.GeoSeries([shapely.box(x, y, x + 1, y + 1) for x, y in cells], index=list(ids))
    names = tuple(f"Area {i}" for i in range(len(cells)))
    return Places(ids, names, squares, Graph.from_pairs(len(cells), pairs))


def area_study(places, values, scale="log-ratio", attributes=None, **fields):
    """A study of `values` (areas x outcomes); `attributes` maps column names to arrays."""
    values = np.asarray(values, dtype=float).reshape(len(places), -1)
    return AreaStudy(
        places=places,
        outcomes=tuple(f"outcome {j + 1}" for j in range(values.shape[1])),
        scale=scale,
        values=values,
        attributes=pd.DataFrame(attributes or {}, index=places.index),
        **fields,
    )


def series_study(places, counts, expected, suppress_below=0, **covariates):
    """Yearly counts as areas x times, or areas x outcomes x times."""
    values = np.asarray(counts, float).reshape(len(places), -1, np.shape(counts)[-1])
    small, times = values < suppress_below, values.shape[2]
    return SeriesStudy(
        places=places,
        outcomes=tuple(f"outcome {j + 1}" for j in range(values.shape[1])),
        scale="count",
        values=np.where(small, np.nan, values),
        expected=np.broadcast_to(expected, np.shape(counts)).reshape(values.shape).astype(float),
        lower=np.where(small, 0.0, np.nan) if small.any() else None,
        upper=np.where(small, suppress_below - 1.0, np.nan) if small.any() else None,
        times=pd.Index(range(2001, 2001 + times)),
        fitted=times,
        covariates=tuple(covariates),
        covariate_series=covariates,
        attributes=pd.DataFrame(index=places.index),
    )


def geweke_scores(independent, chained):
    """z-scores comparing two routes to a model's joint distribution (Geweke 2004).

    Both are draws x statistics: `independent` straight from the prior, `chained` from alternating
    the sampler with fresh data. Each statistic is compared on the share of draws below the
    prior's quartiles, so heavy tails do no harm. A right sampler keeps every |z| under about 4.5.
    """
    independent, chained = np.asarray(independent, float), np.asarray(chained, float)
    cuts = np.quantile(independent, [0.25, 0.5, 0.75], axis=0)
    direct, walked = (
        (draws[:, None, :] <= cuts).reshape(len(draws), -1).astype(float)
        for draws in (independent, chained)
    )
    _, ess = diagnose(walked[None])
    share = (direct.mean(axis=0) + walked.mean(axis=0)) / 2
    error = np.sqrt(share * (1 - share) * (1 / len(direct) + 1 / ess))
    assert ess.min() > 50, f"the chain is too short to prove anything (ESS {ess.min():.0f})"
    return (walked.mean(axis=0) - direct.mean(axis=0)) / np.maximum(error, 1e-12)


def eventually(condition, seconds=120):
    """Wait until `condition()` is true, and return it. The limit only keeps a test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found
