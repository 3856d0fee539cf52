"""Coverage on data drawn from the model, and false alarms where no area departs from the map.

`python -m benchmarks.space_time.simulations [REPLICATES]`. Settings are the defaults throughout.
"""

import sys

import numpy as np

from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.models.registry import get_model
from perla_dash.models.space_time.panel import slope_weights
from perla_dash.models.space_time.simulate import random_field
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling
from tests.support import lattice, series_study

PLACES, TIMES = lattice(8, 10, islands=2), 8
STEPS = np.arange(TIMES)
CASES = {
    "From the model": (20, lambda rng: random_field(rng, PLACES.graph, TIMES, 0.05, 0.7, 0.8)),
    "From the model, under 10 suppressed": (
        10,
        lambda rng: random_field(rng, PLACES.graph, TIMES, 0.05, 0.7, 0.8),
    ),
    "Pure noise": (20, lambda rng: np.zeros((len(PLACES), TIMES))),
    "A general fall of 5% a step": (20, lambda rng: np.tile(-0.05 * STEPS, (len(PLACES), 1))),
    "Lasting differences alone": (20, lambda rng: rng.normal(0, 0.4, (len(PLACES), 1)) + 0 * STEPS),
    "The same, large counts, falling": (
        500,
        lambda rng: rng.normal(0, 0.4, (len(PLACES), 1)) - 0.05 * STEPS,
    ),
}


def one(case):
    name, seed = case
    rng, (median, truth) = np.random.default_rng(seed), CASES[name]
    log_risks = truth(rng)
    expected = np.tile(rng.lognormal(np.log(median), 0.8, (len(PLACES), 1)), TIMES)
    counts = rng.poisson(expected * np.exp(log_risks))
    study = series_study(PLACES, counts, expected, suppress_below=10 * ("suppressed" in name))
    model = get_model("space-time")
    result = sample(model, study, model.settings_type(), Sampling(chains=2, draws=300, seed=seed))
    cells, trends = result.tables["areas"], result.tables["trends"]
    whole = np.log(expected[:, 0] @ np.exp(log_risks))
    risks, changes = np.exp(log_risks).ravel(), (log_risks - whole) @ slope_weights(STEPS)
    called = result.findings.directions(0)
    return (
        np.mean((cells.lower <= risks) & (risks <= cells.upper)),
        np.mean((trends.lower <= changes) & (changes <= trends.upper)),
        np.abs(called).sum(),
        ((called != 0) & (called * changes < 1e-9)).sum(),
        result.summary["evidence"] != "none",
    )


if __name__ == "__main__":
    count, rows = int(sys.argv[1]) if sys.argv[1:2] and sys.argv[1].isdigit() else 20, []
    for name in CASES:
        found = np.array(replicate(one, [(name, seed) for seed in range(count)]))
        rows.append(
            {
                "Data": name,
                "Risks covered": f"{found[:, 0].mean():.1%}",
                "Changes covered": f"{found[:, 1].mean():.1%}",
                "Areas called": int(found[:, 2].sum()),
                "Wrongly": int(found[:, 3].sum()),
                "Sets with any evidence": f"{found[:, 4].sum():.0f} of {count}",
            }
        )
    print_table(rows)
