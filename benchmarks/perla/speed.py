"""PERLA's cost: a sweep against the authors', time to convergence, and growth with the map."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import Delaunay, KDTree

from benchmarks.real_maps import real
from benchmarks.yardstick import SHARED, cpu_seconds, print_table, slowness
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.data.read import read_study
from perla_dash.data.study import AreaStudy
from perla_dash.models.base import Stretch
from perla_dash.models.perla import MODEL
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

EAST = SHARED / "us_east"
AUTHORS_MICROSECONDS = 31_000
TABLE_3 = [1.033, 1.098, 1.095, 0.887, 0.802, 0.919, 1.128, 0.483, 1.135]


def east():
    """The paper's male data."""
    analysis = Analysis.read(EAST / "perla.toml")
    return read_study(analysis.data, analysis.folder, AreaStudy)


def large_study(areas, clusters=4):
    """Five outcomes on a triangulation of random points, with clusters in 40 patches."""
    rng = np.random.default_rng(0)
    points = rng.random((areas, 2))
    corners = Delaunay(points).simplices
    graph = Graph.from_pairs(
        areas, np.c_[corners, np.roll(corners, 1, axis=1)][:, [0, 3, 1, 4, 2, 5]]
    )
    ids = tuple(f"{area:05d}" for area in range(areas))
    places = Places(ids, ids, gpd.GeoSeries.from_xy(*points.T), graph)
    labels = KDTree(rng.random((40, 2))).query(points)[1] % clusters
    values = rng.uniform(-0.5, 0.5, (4, 5))[labels] + rng.normal(0, 0.2, (areas, 5))
    return AreaStudy(places=places, outcomes=tuple("abcde"), scale="log-ratio", values=values)


def microseconds(study, settings, iterations, jumps=False):
    """CPU time of an iteration. Without a warm-up there is no atlas, so jumps only reorder."""
    problem, rng = MODEL.prepare(study, settings), np.random.default_rng(0)
    state = MODEL.start(problem, rng, 0)
    problem = problem if jumps else problem._replace(factor_cost=1e6)
    stretch = Stretch(iterations, 1, 0, 0)
    return 1e6 * cpu_seconds(lambda: MODEL.advance(problem, state, rng, stretch), 3) / iterations


def effort(result):
    """The columns that every timed fit reports."""
    return {
        "converged": result.verdict.converged,
        "CPU s": result.effort.cpu_seconds,
        "wall s": result.effort.seconds,
        "iterations a chain": result.effort.iterations,
        "R-hat": f"{result.verdict.max_rhat:.3f}",
        "least ESS": round(result.verdict.min_ess),
    }


def sweep():
    """A plain sweep, which may cost 1/300 of the authors'."""
    ours, theirs = microseconds(east(), PerlaSettings(), 3000), AUTHORS_MICROSECONDS * slowness()
    print_table([{"sweep, us": ours, "authors', us": round(theirs), "ratio": theirs / ours}])


def seeds():
    """The paper's case study, from five seeds."""
    study, rows = east(), []
    reference = pd.read_csv(EAST / "reference_log_risk.csv", dtype={"area": str})
    for seed in range(1, 6):
        result = sample(MODEL, study, PerlaSettings(), Sampling(seed=seed))
        both = result.findings.tables()["areas"].merge(reference, on=["area", "outcome"])
        errors = {
            "RMS from reference": float(np.sqrt(np.mean((both.log_risk_x - both.log_risk_y) ** 2))),
            "worst gap from Table 3": (result.findings.profiles["mode"] - TABLE_3).abs().max(),
        }
        rows.append({"seed": seed} | effort(result) | errors)
    print_table(rows)
    print_table(result.findings.profiles.assign(paper=TABLE_3).to_dict("records"))


def variants():
    """The case study under other settings, for at most a minute each."""
    changes = (
        {"clusters": 2},
        {"clusters": 4},
        {"shrinkage": "d,cd"},
        {"rho_prior": "intrinsic"},
        {"rho_prior": "mixture", "tau_prior": "inverse-gamma"},
    )
    fits = (sample(MODEL, east(), PerlaSettings(**c), Sampling(max_seconds=60)) for c in changes)
    print_table([{"settings": c} | effort(fit) for c, fit in zip(changes, fits, strict=True)])


def growth():
    """Iterations on large maps, jumps included."""
    fixed, learnt, rows = PerlaSettings(clusters=4), PerlaSettings(clusters=4, rho_prior="beta"), []
    for areas in (388, 3109, 30_000):
        study = large_study(areas)
        costs = [microseconds(study, settings, 400, True) / areas for settings in (fixed, learnt)]
        rows.append({"areas": areas, "us an area": costs[0], "with rho learnt": costs[1]})
    print_table(rows)


def counts():
    """The Poisson layer with its default prior and three clusters, from three seeds."""
    study = real("St Louis")
    fits = {seed: sample(MODEL, study, PerlaSettings(), Sampling(seed=seed)) for seed in (1, 2, 3)}
    print_table([{"seed": seed} | effort(result) for seed, result in fits.items()])


def national():
    """Four clusters fitted to 3,109 areas that hold four, and that hold only two."""
    rows = []
    for planted in (4, 2):
        study, settings = large_study(3109, planted), PerlaSettings(clusters=4)
        rows.append(
            {"planted": planted} | effort(sample(MODEL, study, settings, Sampling(max_seconds=120)))
        )
    print_table(rows)


if __name__ == "__main__":
    sweep()
    seeds()
    variants()
    counts()
    growth()
    national()
