"""The paper's simulation 1: `python -m benchmarks.series.temporal_studies [REPLICATES]`."""

from functools import partial

import numpy as np

from benchmarks.series.shared import recovery, replicate_count, shared_analysis
from benchmarks.yardstick import print_table
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.simulate import PAPER_LAGS, paper_simulation

PAPER = {2: 0.89, 3: 0.66, 4: 0.54}


def minas_gerais(places):
    """The state's 70 regions, whose codes start with 31."""
    kept = np.flatnonzero([key.startswith("31") for key in places.ids])
    graph = Graph.from_pairs(len(kept), np.argwhere(places.graph.matrix[kept][:, kept].toarray()))
    ids = tuple(places.ids[area] for area in kept)
    return Places(ids, ids, places.geometry.iloc[kept], graph)


def simulation(places, replicates):
    settings, rows = {"lags": PAPER_LAGS, "forecast": 20}, []
    for clusters, paper in PAPER.items():
        simulate = partial(paper_simulation, places=places, clusters=clusters, ahead=20)
        found = recovery(MODEL, settings, simulate, replicates)
        rows.append({"areas": len(places), "clusters": clusters, "paper's ARI": paper} | found)
    print_table(rows)


if __name__ == "__main__":
    count, (_, brazil) = replicate_count(), shared_analysis("brazil/temporal_ppm.toml")
    simulation(minas_gerais(brazil.places), count)
