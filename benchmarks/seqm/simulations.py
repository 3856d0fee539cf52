"""The thesis's simulation, inside and outside a made-up Marmara network, at threshold 0.2."""

import numpy as np

from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.models.seqm import MODEL, simulate
from perla_dash.models.seqm.settings import SeqmSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

EPICENTRES = {"inside": (41.12, 28.55), "outside": (41.70, 29.90)}
RUNS = 50


def one_run(case):
    place, size, seed = case
    rng = np.random.default_rng([size, seed])
    study = simulate.detected(
        rng, simulate.network(rng, size), simulate.Quake(*EPICENTRES[place]), 0.2
    )
    findings = sample(
        MODEL, study, SeqmSettings(), Sampling(seed=seed, chains=2, draws=6000)
    ).findings
    return (
        findings.error(findings.epicentre),
        findings.error(study.detection_place),
        findings.covers(study.known_epicentre),
    )


if __name__ == "__main__":
    rows = []
    for place in EPICENTRES:
        for size in (250, 1000):
            ours, rough, covered = np.transpose(
                replicate(one_run, [(place, size, seed) for seed in range(RUNS)])
            )
            rows.append(
                {
                    "epicentre": place,
                    "phones": size,
                    "median error (km)": np.median(ours),
                    "rough estimate's": np.median(rough),
                    "95% region covers": f"{covered.mean():.0%}",
                }
            )
    print_table(rows)
