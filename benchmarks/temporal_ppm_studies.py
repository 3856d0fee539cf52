"""Simulation 1 and Brazil: `python -m benchmarks.temporal_ppm_studies [REPLICATES]`."""

import sys
from functools import partial

import numpy as np

from benchmarks.series import recovery, run_row, shared_analysis
from benchmarks.yardstick import print_table
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.settings import TemporalSettings
from perla_dash.models.temporal_ppm.simulate import PAPER_LAGS, paper_simulation
from perla_dash.runs.run import Run

PAPER = {2: 0.89, 3: 0.66, 4: 0.54}


def minas_gerais(places):
    """The state's 70 regions, whose codes start with 31."""
    kept = np.flatnonzero([key.startswith("31") for key in places.ids])
    graph = Graph.from_pairs(len(kept), np.argwhere(places.graph.matrix[kept][:, kept].toarray()))
    ids = tuple(places.ids[area] for area in kept)
    return Places(ids, ids, places.geometry.iloc[kept], graph)


def simulation(places, replicates):
    settings, rows = TemporalSettings(lags=PAPER_LAGS, forecast=20), []
    for clusters, paper in PAPER.items():
        simulate = partial(paper_simulation, places=places, clusters=clusters, ahead=20)
        found = recovery(MODEL, settings, simulate, replicates)
        rows.append({"areas": len(places), "clusters": clusters, "paper's ARI": paper} | found)
    print_table(rows)


def forecast_rows(study, findings, label):
    """Errors in cases a region a week, beside those of repeating the year before."""
    weeks = np.arange(findings.settings.forecast) + study.fitted
    for outcome, name in enumerate(study.outcomes):
        truth, naive = study.values[:, outcome, weeks], study.values[:, outcome, weeks - 52]
        mean, lower, upper = (part[:, outcome] for part in findings.forecasts)
        yield {
            "settings": label,
            "outcome": name,
            "MAE": np.abs(mean - truth).mean(),
            "last year's MAE": np.abs(naive - truth).mean(),
            "RMSE": np.sqrt(np.mean((mean - truth) ** 2)),
            "last year's RMSE": np.sqrt(np.mean((naive - truth) ** 2)),
            "95% coverage": np.mean((lower <= truth) & (truth <= upper)),
        }


def main(replicates=20):
    analysis, study = shared_analysis("brazil/temporal_ppm.toml")
    simulation(minas_gerais(study.places), replicates)
    runs, forecasts = [], []
    for changes in ({}, {"variances": "area", "max_clusters": 6}):
        result = Run(analysis.with_settings(**changes), study).start().wait()
        runs.append({"settings": changes} | run_row(result))
        forecasts += forecast_rows(study, result.findings, changes)
        print(*result.warnings, "", sep="\n")
    print_table(runs)
    print_table(forecasts)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
