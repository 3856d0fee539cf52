"""Log scores one week ahead, beside hhh4: `python -m benchmarks.series.one_step [--every WEEKS]`.

Both are refitted every so many weeks, and never see a later count. hhh4 needs R's surveillance
package (Debian: r-cran-surveillance), and is left out without it.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.series.shared import shared_analysis
from benchmarks.yardstick import print_table
from perla_dash.mcmc.diagnostics.summaries import log_mean_exp
from perla_dash.models.series.record import as_of
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.counts.design import CountDesign
from perla_dash.models.temporal_ppm.counts.likelihood import one_step
from perla_dash.models.temporal_ppm.settings import COUNTS, TemporalSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

WEEKS = 104


def ours(study, every):
    """The mean log score of each outcome, and the CPU seconds of a fit of one short chain."""
    length, logs, seconds = len(study.times), [], []
    for origin in range(length - WEEKS, length, every):
        steps, began = min(every, length - origin), time.process_time()
        settings = TemporalSettings(likelihood=COUNTS, forecast=steps)
        fit = sample(
            MODEL, as_of(study, origin), settings, Sampling(chains=1, warmup=60, draws=140)
        )
        seconds.append(time.process_time() - began)
        later = CountDesign(
            replace(study, fitted=origin + steps), fit.analysis.with_settings(forecast=0).settings
        )
        later.usual = fit.findings.design.usual  # not an average that has seen these weeks
        draws = fit.findings.pooled("coefficients")
        each = [
            log_mean_exp(one_step(later.cells, *cell, draws[:, cell[0], cell[1]]).terms[:, -steps:])
            for cell in np.ndindex(draws.shape[1:3])
        ]
        logs.append(np.reshape(each, (*draws.shape[1:3], steps)))
    return -np.concatenate(logs, axis=2).mean(axis=(0, 2)), np.median(seconds) / len(study.outcomes)


def hhh4(study, outcome, every):
    with tempfile.TemporaryDirectory() as folder:
        files = {"counts": study.values[:, outcome].T, "population": study.population[:, outcome].T}
        for name, array in (files | {"neighbours": study.places.graph.matrix.toarray()}).items():
            np.savetxt(Path(folder, f"{name}.csv"), array, "%d", ",")
        arguments = Path(__file__).with_name("hhh4.R"), folder, len(study.times) - WEEKS, every
        said = subprocess.run(["Rscript", *map(str, arguments)], check=True, stdout=subprocess.PIPE)
    score, seconds, unconverged = map(float, said.stdout.split()[-3:])  # after its own messages
    return {"hhh4": f"{score:.4f}", "hhh4's CPU s a fit": seconds, "unconverged": unconverged}


def rows(folder, every, beside):
    study = replace(shared_analysis(f"{folder}/temporal_ppm.toml")[1], covariate_series={})
    scores, seconds = ours(study, every)
    for outcome, name in enumerate(study.outcomes):
        row = {
            "data": f"{folder}: {name}",
            "ours": f"{scores[outcome]:.4f}",
            "CPU s a fit": seconds,
        }
        yield row | (hhh4(study, outcome, every) if beside else {})


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--every", type=int, default=52, help="weeks between refits")
    parser.add_argument("--alone", action="store_true", help="only ours, only on influenza")
    given = parser.parse_args()
    beside = bool(shutil.which("Rscript")) and not given.alone
    for folder in ("influenza",) if given.alone else ("influenza", "brazil"):
        print_table(list(rows(folder, given.every, beside)))
