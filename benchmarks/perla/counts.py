"""PERLA on counts: Poisson beside log-SMR, and coverage when small counts are suppressed."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit
from sklearn.metrics import adjusted_rand_score

from benchmarks.perla.simulations import REPLICATES, SAMPLING, fit, west
from benchmarks.replicates import replicate
from benchmarks.yardstick import print_table
from perla_dash.data.study import AreaStudy
from perla_dash.models.perla import MODEL, simulate
from perla_dash.models.perla.settings import PerlaSettings
from perla_dash.runs.run import sample

PRIORS = PerlaSettings(
    shrinkage="none", mean_variance=0.16, covariance_freedom=10.0, covariance_scale=0.3
)


def errors(findings, log_risks):
    """How the areas' estimates stand to the truth, a row a cell."""
    areas, truth = findings.tables()["areas"], log_risks.ravel()
    covered = (areas.lower <= np.exp(truth)) & (np.exp(truth) <= areas.upper)
    own = (areas.own_lower <= np.exp(truth)) & (np.exp(truth) <= areas.own_upper)
    return pd.DataFrame({"squared": (areas.log_risk - truth) ** 2, "covered": covered, "own": own})


def compare(case):
    """One replicate of the paper's simulation 3."""
    exposure, likelihood, seed = case
    rng = np.random.default_rng([3, seed])
    study, labels, _, log_risks = simulate.crossed_counts(rng, west(), exposure=exposure)
    findings = fit(study, likelihood=likelihood)
    squared, covered, own = errors(findings, log_risks).mean()
    ari = adjusted_rand_score(labels, findings.partition)
    return {"ARI": ari, "RMSE of log risks": squared**0.5, "coverage": covered, "own": own}


def from_the_model(rng, places):
    """Three outcomes drawn from `PRIORS`, with their log risks."""
    adjacency, size = places.graph.matrix.toarray(), len(places)
    covariance = np.linalg.inv(np.diag(adjacency.sum(axis=1).clip(1)) - PRIORS.rho * adjacency)
    fields = rng.standard_normal((2, size)) @ np.linalg.cholesky(covariance).T
    labels = np.r_[rng.random((2, size)) < expit(fields), [np.ones(size)]].argmax(axis=0)
    law = stats.invwishart(PRIORS.covariance_freedom, PRIORS.covariance_scale * np.eye(3))
    noise = rng.multivariate_normal(np.zeros(3), law.rvs(random_state=rng), size)
    log_risks = rng.normal(0, PRIORS.mean_variance**0.5, (3, 3))[labels] + noise
    expected = rng.lognormal(2.5, 1, (size, 1)) * [2, 1, 0.5]
    counts = rng.poisson(expected * np.exp(log_risks)).astype(float)
    study = AreaStudy(
        places=places, outcomes=tuple("abc"), scale="count", values=counts, expected=expected
    )
    return study, log_risks


def suppress(seed):
    """One replicate with counts under 10 known only as 0 to 9."""
    study, log_risks = from_the_model(np.random.default_rng([4, seed]), west())
    lower = np.where(study.values < 10, 0.0, np.nan)
    values = np.where(study.values < 10, np.nan, study.values)
    study = replace(study, values=values, lower=lower, upper=lower + 9)
    findings = sample(MODEL, study, PRIORS, SAMPLING).findings
    return errors(findings, log_risks).assign(suppressed=study.suppressed.ravel())


def main(replicates=REPLICATES):
    """Print medians over replicates for simulation 3, then pooled coverage."""
    rows = []
    for exposure in (1.0, 0.1):
        for likelihood in ("poisson", "log-smr"):
            cases = [(exposure, likelihood, seed) for seed in range(replicates)]
            medians = pd.DataFrame(replicate(compare, cases)).median().to_dict()
            rows.append({"expected counts times": exposure, "likelihood": likelihood} | medians)
    print_table(rows)
    cells = pd.concat(replicate(suppress, range(replicates)))
    shares = {"suppressed": cells.suppressed.mean(), "coverage": cells.covered.mean()}
    print_table([shares | {"of suppressed cells": cells.covered[cells.suppressed].mean()}])


if __name__ == "__main__":
    main(*[int(word) for word in sys.argv[1:] if word.isdigit()])
