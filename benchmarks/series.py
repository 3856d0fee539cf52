"""What the benchmarks of the two models of clustered series share."""

import numpy as np

from benchmarks.yardstick import SHARED, cpu_seconds
from perla_dash.data.read import read_study
from perla_dash.mcmc.point_partition import adjusted_rand
from perla_dash.models.base import Stretch
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling


def shared_analysis(file):
    """An analysis of the shared data, and its study."""
    analysis = Analysis.read(SHARED / file)
    return analysis, read_study(analysis.data, analysis.folder, analysis.model.study_type)


def iteration_cost(model, study, settings):
    """Milliseconds of CPU an iteration, after 500 from one cluster; and the clusters by then."""
    problem, rng = model.prepare(study, settings), np.random.default_rng(1)
    state = model.start(problem, rng, 0)
    model.advance(problem, state, rng, Stretch(1, 500, 0, 0))
    seconds = cpu_seconds(lambda: model.advance(problem, state, rng, Stretch(10, 10, 0, 0)))
    return {"ms an iteration": 10 * seconds, "clusters": np.count_nonzero(state.partition.sizes)}


def run_row(result):
    """How a whole run went."""
    keys = "converged", "sampling_seconds", "sampling_cpu_seconds", "iterations", "max_rhat"
    keys += "min_ess_bulk", "clusters", "start_agreement"
    return {key: result.summary[key] for key in keys}


def recovery(model, settings, simulate, replicates):
    """Planted clusters and forecast coverage over replicates of `simulate(rng)`."""
    indices, coverages = [], []
    for seed in range(replicates):
        study, labels = simulate(np.random.default_rng(seed))
        sampling = Sampling(chains=2, warmup=200, draws=250, seed=seed)
        findings = sample(model, study, settings, sampling).findings
        indices.append(adjusted_rand(findings.partition, labels))
        coverages.append(findings.forecast_check["coverage"])
    return {
        "replicates": replicates,
        "mean ARI": float(np.mean(indices)),
        "least ARI": min(indices),
        "95% coverage": float(np.mean(coverages)),
    }
