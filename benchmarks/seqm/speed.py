"""SEQM's speed: against the authors' program, on the reference data, and with many phones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.yardstick import SHARED, print_table, slowness
from perla_dash.data.read import read_study
from perla_dash.models.seqm import MODEL, simulate
from perla_dash.models.seqm.settings import SeqmSettings
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

AUTHORS_ESS_A_SECOND = 0.67


def reference_rows():
    analysis = Analysis.read(SHARED / "quake/seqm.toml")
    study = read_study(analysis.data, analysis.folder, MODEL.study_type)
    reference, authors = (
        pd.read_csv(SHARED / "quake/reference_posterior.csv"),
        AUTHORS_ESS_A_SECOND / slowness(),
    )
    for seed in range(1, 6):
        result = sample(MODEL, study, analysis.settings, Sampling(seed=seed))
        found, effort = result.parameters, result.effort
        yield {
            "seed": seed,
            "converged": result.converged,
            "seconds": effort.seconds,
            "CPU seconds": effort.cpu_seconds,
            "worst mean, in reference SDs": (
                np.abs(found["mean"] - reference["mean"]) / reference.sd
            ).max(),
            "worst SD, relative": np.abs(found.sd / reference.sd - 1).max(),
            "P(alpha < 0.1)": float((result.posterior.p_wave_share < 0.1).mean()),
            "latitude ESS a CPU second, times the authors'": round(
                found.ess_bulk[0] / effort.cpu_seconds / authors
            ),
        }


def size_rows():
    rng = np.random.default_rng(1)
    studies = {
        f"{size:,} phones": simulate.detected(
            rng, simulate.network(rng, size), simulate.Quake(41.12, 28.55), 0.2
        )
        for size in (1000, 10_000)
    }
    near, far = studies["1,000 phones"], 100_000
    studies["1,000, and 100,000 silent ones 800 km away"] = replace(
        near,
        latitudes=np.r_[near.latitudes, rng.normal(48, 0.1, far)],
        longitudes=np.r_[near.longitudes, rng.normal(29, 0.1, far)],
        seconds=np.r_[near.seconds, np.full(far, near.window)],
        triggered=np.r_[near.triggered, np.zeros(far, bool)],
    )
    for name, study in studies.items():
        result = sample(MODEL, study, SeqmSettings())
        effort = result.effort
        yield {
            "network": name,
            "converged": result.converged,
            "seconds": effort.seconds,
            "CPU seconds": effort.cpu_seconds,
            "µs an iteration": round(1e6 * effort.cpu_seconds / result.summary["iterations"]),
        }


if __name__ == "__main__":
    print_table(list(reference_rows()))
    print_table(list(size_rows()))
