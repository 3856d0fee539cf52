"""PERLA with `clusters` and `covariance_scale` on "auto", and nothing else touched.

`python -m benchmarks.perla.choice [real] [noise] [planted] [REPLICATES]`
"""

import sys
import time
from itertools import product

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks import planted, real_maps
from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table, slowness
from perla_dash.models.perla import MODEL
from perla_dash.models.perla.results import choosing
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

OUTCOMES = (1, 3)
SEPARATION = 4
CHOICE_ONLY = {"chains": 2, "warmup": 600, "draws": 200}
"""The trials are as long as ever; only the fit that follows them is cut short."""


def fit(study, seed=1, **sampling):
    """The result, and a row about it."""
    began = time.perf_counter()
    result = sample(MODEL, study, PerlaSettings.recommended(), Sampling(seed=seed, **sampling))
    summary = result.summary
    return result, {
        "clusters": summary["clusters"],
        "evidence": summary["evidence"],
        "placed": float((result.findings.certainty >= choosing.PLACED).mean()),
        "converged": result.converged,
        "seconds": time.perf_counter() - began,
        "CPU seconds": summary["sampling_cpu_seconds"],
    }


def on_noise(case):
    """One data set without clusters."""
    name, outcomes, kind, seed = case
    rng = np.random.default_rng([1, planted.MAPS.index(name), outcomes, len(kind), seed])
    result, row = fit(planted.noise(rng, name, outcomes, kind), seed, **CHOICE_ONLY)
    varies = "no more" not in result.summary["headline"]
    return {"extra variation": kind, "one cluster": row["clusters"] == 1, "risk varies": varies}


def on_clusters(case):
    """One data set with clear clusters, fitted until converged."""
    name, outcomes, count, seed = case
    rng = np.random.default_rng([2, planted.MAPS.index(name), outcomes, count, seed])
    study, labels = planted.clusters(rng, name, outcomes, count, SEPARATION)
    result, row = fit(study, seed)
    row |= {"right": row["clusters"] == count, "planted": count, "outcomes": outcomes}
    return row | {"ARI": adjusted_rand_score(labels, result.findings.partition), "map": name}


def real(replicates):
    """Each real data set, with as many seeds as replicates."""
    rows = []
    for name, seed in product(real_maps.NAMES, range(1, replicates + 1)):
        result, row = fit(real_maps.real(name), seed)
        scores = choosing.scores(result.findings.choice.trials)
        rows.append({"data": name, "seed": seed, "best score": scores.max()} | row)
        print(f"{name}: {result.summary['headline']}", flush=True)
    print_table(rows)


def noise(replicates):
    """Shares of data sets, by the kind of extra variation."""
    cases = product(planted.MAPS, OUTCOMES, planted.NOISES, range(replicates))
    groups = pd.DataFrame(replicate(on_noise, list(cases))).groupby("extra variation", sort=False)
    print_table(groups.mean().assign(sets=groups.size()).reset_index().to_dict("records"))


def clusters(replicates):
    """By the planted number, and then the slowest fits."""
    cases = product(planted.MAPS, OUTCOMES, range(2, 6), range(replicates))
    rows = pd.DataFrame(replicate(on_clusters, list(cases)))
    table = rows.groupby("planted").agg(
        **{name: (name, "mean") for name in ("right", "converged")},
        **{"sets": ("right", "size"), "median ARI": ("ARI", "median")},
        **{"least placed": ("placed", "min"), "median s": ("seconds", "median")},
        **{"longest s": ("seconds", "max"), "median CPU s": ("CPU seconds", "median")},
        **{"most CPU s": ("CPU seconds", "max")},
    )
    print_table(table.reset_index().to_dict("records"))
    print_table(rows.nlargest(5, "CPU seconds").to_dict("records"))


if __name__ == "__main__":
    studies = {"real": real, "noise": noise, "planted": clusters}
    fit(real_maps.real("Ohio"))  # compiles
    print(f"This machine takes {slowness():.2f} times the yardstick's time for a normal draw.\n")
    for study in [word for word in sys.argv[1:] if word in studies] or studies:
        studies[study](next((int(word) for word in sys.argv[1:] if word.isdigit()), 2))
