"""The boundaries model's cost: California from three seeds, and growth with the map.

Name the parts to run, or none for all: california, growth, large, national.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.speed import peak_megabytes
from benchmarks.yardstick import SHARED, cpu_seconds, print_table, slowness
from perla_dash.data.read import read_study
from perla_dash.models.base import Stretch
from perla_dash.models.boundaries import MODEL
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.models.boundaries.simulate import simulate_counts
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice

FOLDER = SHARED / "california"
AUTHORS_LEAST_ESS_PER_SECOND = 0.007


def read_california():
    """The paper's data and settings."""
    analysis = Analysis.read(FOLDER / "boundaries.toml")
    return read_study(analysis.data, FOLDER, MODEL.study_type), analysis.settings


def outcome_of(result):
    """What every timed fit reports."""
    return {
        "converged": result.converged,
        "seconds": result.effort.seconds,
        "CPU s": result.effort.cpu_seconds,
        "iterations a chain": result.effort.iterations,
        "R-hat": f"{result.verdict.max_rhat:.3f}",
        "halves": result.findings.disagreement,
        "least ESS": round(result.verdict.min_ess),
    }


def california():
    """Each seed until converged, against the reference probabilities and the authors' speed."""
    reference = pd.read_csv(
        FOLDER / "reference_boundaries.csv", dtype={"fips_a": str, "fips_b": str}
    )
    reference.columns = ["area_a", "area_b", "outcome", "reference"]
    study, settings = read_california()
    for seed in (1, 2, 3):
        result = sample(MODEL, study, settings, Sampling(seed=seed))
        both = result.tables["boundaries"].merge(reference)
        sizes = result.verdict.diagnostics.ess_bulk.iloc[-study.values.size :]
        rates = sizes / result.effort.cpu_seconds
        comparison = {
            "correlation": f"{both.probability.corr(both.reference):.4f}",
            "selected": result.summary["boundaries_selected"],
            "least ESS/s": rates.min(),
            "median ESS/s": rates.median(),
            "times the authors'": round(rates.min() * slowness() / AUTHORS_LEAST_ESS_PER_SECOND),
        }
        print_table([{"seed": seed} | outcome_of(result) | comparison])


def simulated(rows, columns):
    """Three outcomes drawn from the model on a lattice, with a median of 33 cases a cell."""
    rng = np.random.default_rng(0)
    expected = rng.lognormal(3.5, 0.9, (rows * columns, 1)) * [1, 0.5, 2]
    return simulate_counts(rng, lattice(rows, columns), expected).study


def growth():
    """Milliseconds an iteration, by size and disease graph."""
    links, table = [["Disease 1", "Disease 2"], ["Disease 2", "Disease 3"]], []
    for shape in ((10, 10), (20, 25), (50, 62)):
        study, row = simulated(*shape), {"areas": shape[0] * shape[1]}
        for graph in ("unstructured", "undirected", "directed"):
            problem = MODEL.prepare(
                study, BoundarySettings(disease_graph=graph, disease_links=links)
            )
            rng = np.random.default_rng(0)
            stretch = Stretch(1, 2 + 10_000 // row["areas"], 0, 0)
            arguments = problem, MODEL.start(problem, rng, 0), rng, stretch
            row[graph] = 1e3 * cpu_seconds(lambda a=arguments: MODEL.advance(*a), 2) / stretch.thin
        table.append(row)
    print_table(table)


def large():
    """500 areas and three outcomes, until converged."""
    print_table([outcome_of(sample(MODEL, simulated(20, 25), BoundarySettings()))])


def national():
    """3,100 areas and three outcomes, until converged, for at most 20 minutes."""
    result = sample(MODEL, simulated(50, 62), BoundarySettings(), Sampling(max_seconds=1200))
    print_table([outcome_of(result) | {"peak MB": peak_megabytes()}])
    print(result.verdict.words)


if __name__ == "__main__":
    for part in (california, growth, large, national):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
