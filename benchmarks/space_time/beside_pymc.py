"""Glasgow beside an independent PyMC model sampled by nutpie. Needs `pip install ".[benchmark]"`.

The PyMC model shares only the data. It is fitted centred, with sparse sums, and in the map's
eigenbasis with standard normal innovations. Neither side's time includes compiling.
"""

import sys
import time

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.read import read_study
from perla_dash.mcmc.diagnostics.convergence import diagnose
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import Run

DRAWS = 2000
NAMES = ("tau2", "rho_space", "rho_time")
PUBLISHED = (0.0588, 0.568, 0.756, 0.0673, -0.1944, 0.0334)


def centred_field(graph, times, tau2, space, rho):
    values = np.linalg.eigvalsh(np.diag(graph.degrees) - graph.matrix.toarray())
    field = pm.Flat("field", shape=(graph.size, times))
    steps = pt.concatenate([field[:, :1], field[:, 1:] - rho * field[:, :-1]], axis=1)
    rough = ((steps[graph.edges[:, 0]] - steps[graph.edges[:, 1]]) ** 2).sum()
    form = space * rough + (1 - space) * (steps**2).sum()
    normaliser = times * pt.log((space * values + 1 - space) / tau2).sum()
    pm.Potential("prior", (normaliser - form / tau2) / 2)
    return field


def whitened_field(graph, times, tau2, space, rho):
    values, vectors = np.linalg.eigh(np.diag(graph.degrees) - graph.matrix.toarray())
    white = pm.Normal("white", shape=(graph.size, times))
    steps = pt.dot(vectors, white * pt.sqrt(tau2 / (space * values + 1 - space))[:, None])
    columns = [steps[:, 0]]
    for step in range(1, times):
        columns.append(rho * columns[-1] + steps[:, step])
    return pt.stack(columns, axis=1)


def theirs(study, field):
    """Draws of the six parameters, then of every log risk, and the CPU seconds."""
    design = np.stack(list(study.covariate_series.values()), axis=2)
    spreads = design.std(axis=(0, 1))
    with pm.Model() as model:
        tau2 = pm.InverseGamma("tau2", 1, 0.01, initval=0.05)
        rhos = pm.Uniform("rho_space", 0, 1), pm.Uniform("rho_time", 0, 1)
        effects = pm.Normal("effects", 0, 10, shape=len(spreads))
        fixed = (((design - design.mean(axis=(0, 1))) / spreads) * effects).sum(axis=2)
        log_risk = (
            pm.Normal("level", 0, 10) + fixed + field(study.places.graph, study.fitted, tau2, *rhos)
        )
        pm.Deterministic("log_risk", log_risk.ravel())
        pm.Deterministic("beta", effects / spreads)
        pm.Poisson("cases", study.expected[:, 0] * pt.exp(log_risk), observed=study.values[:, 0])
    compiled = nutpie.compile_pymc_model(model)
    began = time.process_time()
    found = nutpie.sample(compiled, chains=4, cores=1, draws=DRAWS, seed=1, progress_bar=False)
    seconds = time.process_time() - began
    return np.dstack([found.posterior[n].to_numpy() for n in (*NAMES, "beta", "log_risk")]), seconds


if __name__ == "__main__":
    analysis = Analysis.read(SHARED / "glasgow/space_time.toml")
    study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
    analysis.sampling.draws = DRAWS
    ours = Run(analysis, study).start().wait()
    table, rate = ours.parameters[1:], ours.verdict.min_ess / ours.effort.cpu_seconds
    means = {"Parameter": table.parameter, "Published": PUBLISHED}
    means |= {"Ours": table["mean"], "SD": table.sd}
    speeds = [{"Sampler": "ours", "Least ESS a CPU second": f"{rate:.0f}", "Ratio": 1, "RMS": 0}]
    fields = {"centred": centred_field, "whitened": whitened_field}
    for name in sys.argv[1:] or fields:
        draws, seconds = theirs(study, fields[name])
        means[f"PyMC, {name}"] = draws[:, :, :6].mean(axis=(0, 1))
        their_rate = diagnose(draws)[1].min() / seconds
        gap = ours.tables["areas"].log_risk - draws[:, :, 6:].mean(axis=(0, 1))
        row = name, f"{their_rate:.0f}", rate / their_rate, np.sqrt(np.mean(gap**2))
        speeds.append(dict(zip(speeds[0], row, strict=True)))
    print_table([dict(zip(means, row, strict=True)) for row in zip(*means.values(), strict=True)])
    print_table(speeds)
