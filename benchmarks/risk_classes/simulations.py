"""The paper's four scenarios, 100 data sets each, on an 86-area lattice, with BYM2 beside them."""

import numpy as np

from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.models import bym2, risk_classes
from perla_dash.models.risk_classes import simulate
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice

DATA_SETS = 100


def boroughs():
    """A 9 by 10 lattice without its last four cells."""
    full = lattice(9, 10)
    graph = Graph.from_pairs(86, full.graph.edges[full.graph.edges[:, 1] < 86])
    return Places(full.ids[:86], full.names[:86], full.geometry.iloc[:86], graph)


def one_data_set(case):
    scenario, seed = case
    rng, places = np.random.default_rng([scenario, seed]), boroughs()
    expected, risks = (
        simulate.expected_counts(rng),
        simulate.scenario_risks(rng, scenario, places.graph),
    )
    counts = rng.poisson(expected * risks)
    study = area_study(places, counts, "count", expected=expected[:, None])
    mixture, smooth = (
        sample(
            model,
            study,
            model.settings_type(),
            Sampling(seed=seed, chains=1, warmup=250, draws=draws),
        )
        for model, draws in ((risk_classes.MODEL, 1500), (bym2.MODEL, 500))
    )
    estimates = counts / expected, mixture.tables["areas"].risk, smooth.tables["areas"].risk
    return mixture.findings.count, *(np.sqrt(np.mean((each - risks) ** 2)) for each in estimates)


def time_of_a_fit(seed):
    rng, places = np.random.default_rng(seed), boroughs()
    expected = simulate.expected_counts(rng)
    counts = rng.poisson(expected * simulate.scenario_risks(rng, seed, places.graph))
    model = risk_classes.MODEL
    result = sample(
        model,
        area_study(places, counts, "count", expected=expected[:, None]),
        model.settings_type(),
    )
    return {
        "Scenario": seed,
        "Converged": result.converged,
        "Seconds": result.effort.seconds,
        "CPU seconds": result.effort.cpu_seconds,
    }


if __name__ == "__main__":
    rows = []
    for scenario in range(1, 5):
        counts, *errors = np.transpose(
            replicate(one_data_set, [(scenario, seed) for seed in range(DATA_SETS)])
        )
        chosen = " ".join(map(str, np.bincount(counts.astype(int), minlength=11)[1:]))
        rows.append(
            {"Scenario": scenario, "Times k = 1 to 10 is chosen": chosen}
            | dict(zip(("Raw RMSE", "Risk classes", "BYM2"), np.mean(errors, axis=1), strict=True))
        )
    print_table(rows)
    print_table([time_of_a_fit(scenario) for scenario in range(1, 5)])
