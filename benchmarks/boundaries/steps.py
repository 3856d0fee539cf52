"""How many borders each smallest step selects: on noise, slopes, planted steps and real maps.

Give the number of replicates; the default is 10. Each simulated map has one short chain.
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.boundaries.speed import FOLDER, read_california
from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.data.read import read_study
from perla_dash.models.boundaries import MODEL
from perla_dash.models.boundaries.results.selection import select
from perla_dash.models.boundaries.results.steps import Step
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

STEPS = (1.0, 1.1, 1.2)


def selections(case):
    """Steps x outcomes x borders, at a false discovery rate of 0.05."""
    findings = sample(MODEL, *case).findings
    outcomes = range(len(findings.study.outcomes))
    return np.array(
        [[select(findings.probabilities(d, Step(s, True)), 0.05) for d in outcomes] for s in STEPS]
    )


def row(name, chosen):
    """From replicates x steps x borders: the mean count, and the range."""
    counts = chosen.sum(axis=2).T
    cells = [f"{c.mean():.1f} ({c.min()} to {c.max()})" if len(c) > 1 else c[0] for c in counts]
    return {"map": name} | {f"step {s:g}": cell for s, cell in zip(STEPS, cells, strict=True)}


def simulated(study, replicates):
    """Two outcomes with the expected counts of lung and larynx cancer; the first is reported."""
    north = study.places.centres[:, 1]
    north = (north - north.mean()) / np.ptp(north)
    upper = north > np.median(north)
    divide = np.not_equal(*upper[study.places.graph.edges.T])
    expected = study.expected[:, [study.outcomes.index(name) for name in ("lung", "larynx")]]
    for name, surface, scatter in (
        ("flat", 0 * north, 0.0),
        ("flat, with 5% of unstructured scatter", 0 * north, 0.05),
        ("doubles smoothly from south to north", np.log(2) * north, 0.0),
        ("a step of 1.5", np.log(1.5) * (upper - 0.5), 0.0),
    ):
        cases = []
        for seed in range(replicates):
            rng = np.random.default_rng(seed)
            risks = np.exp(surface + (rng.normal(0, scatter, len(north)) if scatter else 0))
            values = rng.poisson(expected * risks[:, None]) * 1.0
            drawn = replace(study, outcomes=("many", "few"), values=values, expected=expected)
            sampling = Sampling(chains=1, seed=seed, warmup=1000, draws=1000)
            cases.append((drawn, BoundarySettings(), sampling))
        chosen = np.array(replicate(selections, cases))[:, :, 0]
        if name.startswith("a step"):
            yield row(f"{name}: of its {divide.sum()} borders", chosen[:, :, divide])
            name, chosen = f"{name}: of the others", chosen[:, :, ~divide]
        yield row(name, chosen)


def main(replicates):
    """Print the table."""
    california, settings = read_california()
    rows = list(simulated(california, replicates))
    analysis = Analysis.read(FOLDER.with_name("ohio") / "bym2.toml")
    ohio = read_study(analysis.data, analysis.folder, MODEL.study_type)
    for name, study, each in (("California", california, settings), ("Ohio", ohio, None)):
        chosen = selections((study, each or BoundarySettings(), Sampling(seed=1)))
        for d, outcome in enumerate(study.outcomes):
            rows.append(row(f"{name}, {outcome}, of {chosen.shape[2]}", chosen[None, :, d]))
    print_table(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replicates", type=int, nargs="?", default=10)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    main(parser.parse_args().replicates)
