"""The boundaries model on simulated data, on the map of California.

Give the number of replicates; the default is 10. Each fit is one short chain. Figures are means
over replicates, with their Monte Carlo standard errors in brackets.
"""

import argparse

import numpy as np

from benchmarks.boundaries.speed import read_california
from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.models.boundaries import MODEL
from perla_dash.models.boundaries.results.selection import select
from perla_dash.models.boundaries.simulate import simulate_counts, simulate_paper
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

TABLE_5 = {  # specificity and sensitivity of diseases 1 to 4
    ("unstructured", 85): (0.835, 0.860, 0.824, 0.886, 0.848, 0.902, 0.909, 0.908),
    ("unstructured", 95): (0.798, 0.888, 0.764, 0.915, 0.789, 0.922, 0.869, 0.923),
    ("unstructured", 105): (0.715, 0.920, 0.676, 0.938, 0.706, 0.945, 0.782, 0.943),
    ("directed", 85): (0.899, 0.871, 0.859, 0.927, 0.746, 0.937, 0.744, 0.929),
    ("directed", 95): (0.856, 0.890, 0.773, 0.941, 0.636, 0.949, 0.639, 0.943),
    ("directed", 105): (0.790, 0.917, 0.650, 0.956, 0.486, 0.961, 0.490, 0.962),
    ("undirected", 85): (0.961, 0.891, 0.956, 0.891, 0.957, 0.893, 0.954, 0.885),
    ("undirected", 95): (0.942, 0.905, 0.939, 0.906, 0.937, 0.902, 0.936, 0.898),
    ("undirected", 105): (0.897, 0.925, 0.895, 0.926, 0.888, 0.921, 0.888, 0.922),
}


def probabilities(case):
    """Outcomes x borders."""
    study, settings, seed = case
    sampling = Sampling(chains=1, seed=seed, warmup=1000, draws=1000)
    findings = sample(MODEL, study, settings, sampling).findings
    return np.array([findings.probabilities(outcome) for outcome in range(len(study.outcomes))])


def mean_and_error(values):
    """Over the first axis, after averaging over the second if there is one."""
    means = np.nanmean(np.reshape(values, (len(values), -1)), axis=1)
    return f"{means.mean():.3f} ({means.std(ddof=1) / np.sqrt(len(means)):.3f})"


def selections(found, level):
    """Replicates x outcomes x borders."""
    return np.array([[select(row, level) for row in rows] for rows in found])


def accuracy(chosen, truth):
    """Specificity, sensitivity and false discovery proportion, as replicates x outcomes."""
    with np.errstate(invalid="ignore"):
        return {
            "specificity": (~chosen & ~truth).sum(axis=2) / (~truth).sum(axis=2),
            "sensitivity": (chosen & truth).sum(axis=2) / truth.sum(axis=2),
            "false discoveries": (chosen & ~truth).sum(axis=2) / np.maximum(chosen.sum(axis=2), 1),
        }


def fits(simulate, replicates):
    """Border probabilities and true boundaries, as replicates x outcomes x borders."""
    truths = [simulate(np.random.default_rng(seed)) for seed in range(replicates)]
    found = replicate(
        probabilities, [(each.study, each.settings, seed) for seed, each in enumerate(truths)]
    )
    return np.array(found), np.array([each.boundaries.T for each in truths])


def paper(places, replicates):
    """Table 5, averaged over the diseases, beside the best that any method could do at that T."""
    rows, rates = [], []
    for graph in ("unstructured", "directed", "undirected"):
        found, truth = fits(lambda rng, g=graph: simulate_paper(rng, places, g), replicates)
        for top in (85, 95, 105):
            ours, best = (
                accuracy(np.argsort(np.argsort(-scores, kind="stable")) < top, truth)
                for scores in (found, truth * 1.0)
            )
            row = {"graph": graph, "T": top}
            for index, name in enumerate(("specificity", "sensitivity")):
                row[f"{name}, paper"] = float(np.mean(TABLE_5[graph, top][index::2]))
                row[f"{name}, ours"] = mean_and_error(ours[name])
                row[f"{name}, best possible"] = float(np.nanmean(best[name]))
            rows.append(row)
        rates.append(error_rates(f"Gaussian, {graph}", found, truth, 0.05))
    print_table(rows)
    return rates


def error_rates(name, found, truth, level):
    """A row of realised error rates at a nominal level."""
    measures = accuracy(selections(found, level), truth)
    return {"data": name, "level": level} | {k: mean_and_error(v) for k, v in measures.items()}


def main(replicates):
    """Print the two tables."""
    study = read_california()[0]
    rates = paper(study.places, replicates)
    found, truth = fits(
        lambda rng: simulate_counts(rng, study.places, study.expected), 2 * replicates
    )
    print_table(rates + [error_rates("Poisson", found, truth, level) for level in (0.05, 0.1, 0.2)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replicates", type=int, nargs="?", default=10)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    main(parser.parse_args().replicates)
