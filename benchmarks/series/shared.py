"""What the benchmarks of the two models of clustered series share."""

import argparse
from functools import partial

import numpy as np

from benchmarks.replicates import replicate
from benchmarks.yardstick import SHARED, cpu_seconds
from perla_dash.data.read import read_study
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.models.base import Stretch
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling


def shared_analysis(file):
    """An analysis of the shared data, and its study."""
    analysis = Analysis.read(SHARED / file)
    return analysis, read_study(analysis.data, analysis.folder, analysis.model.study_type)


def on_the_page(file):
    """The same, with what the page would choose for these data in place of the file's settings."""
    analysis, study = shared_analysis(file)
    chosen = analysis.settings.recommended(study).as_dict()
    return analysis.with_settings(**chosen | {"forecast": analysis.settings.forecast}), study


def iteration_cost(model, study, settings):
    """Milliseconds of CPU an iteration, after 500 from one cluster; and the clusters by then."""
    problem, rng = model.prepare(study, settings), np.random.default_rng(1)
    state = model.start(problem, rng, 0)
    model.advance(problem, state, rng, Stretch(1, 500, 0, 0))
    seconds = cpu_seconds(lambda: model.advance(problem, state, rng, Stretch(10, 10, 0, 0)))
    return {"ms an iteration": 10 * seconds, "clusters": np.count_nonzero(state.partition.sizes)}


def replicate_count():
    """The command's first argument."""
    parser = argparse.ArgumentParser()
    parser.add_argument("replicates", nargs="?", type=int, default=10)
    parser.add_argument("--scheduler", help="the address of a Dask cluster to run them on")
    return parser.parse_args().replicates


def _one_recovery(model, settings, simulate, seed):
    study, labels = simulate(np.random.default_rng(seed))
    sampling = Sampling(chains=2, warmup=200, draws=250, seed=seed)
    findings = sample(model, study, model.settings_type(**settings), sampling).findings
    return adjusted_rand(findings.partition, labels), findings.forecast_check["coverage"]


def recovery(model, settings, simulate, replicates):
    """Planted clusters and forecast coverage over replicates of `simulate(rng)`."""
    one = partial(_one_recovery, model, settings, simulate)
    indices, coverages = zip(*replicate(one, list(range(replicates))), strict=True)
    return {
        "replicates": replicates,
        "mean ARI": float(np.mean(indices)),
        "least ARI": min(indices),
        "95% coverage": float(np.mean(coverages)),
    }
