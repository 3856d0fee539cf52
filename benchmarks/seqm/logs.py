"""SEQM on simulated raw logs, read with neither `window` nor `detection_time`.

Give the number of logs a row; the default is 10.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.data.read import read_data
from perla_dash.data.spec import DataSpec
from perla_dash.models.seqm import MODEL, simulate
from perla_dash.models.seqm.geometry import surface_distance
from perla_dash.models.seqm.settings import SeqmSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

QUAKE = simulate.Quake(40.87, 28.75, faulty_share=0.7)


class Design(NamedTuple):
    """A network of 500 phones, of which 30% react, and how its log is kept."""

    quake: simulate.Quake = QUAKE
    interval: float = 2000.0
    silent: bool = False
    whole_seconds: bool = False
    before: float = 120.0
    after: float = 180.0


_NONE = replace(QUAKE, faulty_share=1.0)
DESIGNS = {
    "0.25 strays a second": Design(),
    "0.025 strays a second": Design(interval=20_000),
    "2 strays a second": Design(interval=250),
    "with silent phones": Design(silent=True),
    "whole seconds": Design(whole_seconds=True),
    "3% of phones react": Design(replace(QUAKE, faulty_share=0.97), 10_000),
    "epicentre outside the network": Design(replace(QUAKE, latitude=41.7, longitude=29.9)),
    "a log of 110 s": Design(before=30, after=80),
    "no earthquake": Design(_NONE),
    "no earthquake, silent phones": Design(_NONE, silent=True),
    "no earthquake, a log of 110 s": Design(_NONE, before=30, after=80),
    "no earthquake, silent phones, 110 s": Design(_NONE, silent=True, before=30, after=80),
}


def read_log(design, rng):
    """Write a log as a user would have it, and read it back."""
    phones, quake = (
        simulate.network(rng, 500),
        replace(design.quake, noise_interval=design.interval),
    )
    rows = simulate.logged(rng, phones, quake, design.before, design.after)
    if design.whole_seconds:
        rows["time"] = np.floor(rows.time)
    if design.silent:
        everyone = pd.DataFrame({"latitude": phones[0], "longitude": phones[1]})
        rows = pd.concat([rows, everyone.drop(rows.phone)])
    with tempfile.TemporaryDirectory() as folder:
        rows.drop(columns="phone").round(5).to_csv(Path(folder, "log.csv"), index=False)
        return read_data(DataSpec(table=["log.csv"]), Path(folder), phones=True)


def one_run(case):
    """The strength, the error, whether the 95% region holds the truth, and convergence."""
    design, seed = case
    study = read_log(design, np.random.default_rng(seed))
    result = sample(MODEL, study, SeqmSettings(), Sampling(seed=seed, chains=2, draws=6000))
    findings, truth = result.findings, (design.quake.latitude, design.quake.longitude)
    error = float(surface_distance(findings.epicentre, truth))
    return findings.answer().strength.value, error, findings.covers(truth)


def main(runs):
    """Print the table."""
    rows = []
    for name, design in DESIGNS.items():
        found = replicate(one_run, [(design, seed) for seed in range(runs)])
        strengths, errors, covered = zip(*found, strict=True)
        row = {"log": name} | {k: strengths.count(k) for k in ("clear", "suggestive", "none")}
        measures = {
            "median error (km)": f"{np.median(errors):.1f}",
            "largest": f"{max(errors):.1f}",
            "95% region covers": f"{np.mean(covered):.0%}",
        }
        real = design.quake.faulty_share < 1
        rows.append(row | (measures if real else dict.fromkeys(measures, "")))
    print_table(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=10)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    main(parser.parse_args().runs)
