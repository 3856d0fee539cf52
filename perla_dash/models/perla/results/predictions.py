"""The law that each draw gives one outcome's values, for comparing fits."""

import numpy as np
from scipy import stats

from perla_dash.mcmc.diagnostics.predictive import Predictions
from perla_dash.models.perla.results.estimates import PerlaEstimates


def normal_predictions(findings: PerlaEstimates, outcome: int) -> Predictions:
    """Normal, given the area's cluster and its other observed outcomes.

    Continuous values are standard scores, as in the other models, so that runs can be compared.
    """
    values, draws = findings.response.values, findings.few
    means = findings.linear(outcome, slice(None), draws).astype(float)
    covariance, deviations = findings.covariance[draws], np.empty(means.shape)
    patterns, groups = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for group, seen in enumerate(patterns):
        areas, others = np.flatnonzero(groups == group), np.flatnonzero(seen)
        others = others[others != outcome]
        shared = covariance[:, others, outcome]
        slopes = np.linalg.solve(covariance[:, others[:, None], others], shared[..., None])[..., 0]
        for other, slope in zip(others, slopes.T, strict=True):
            residuals = values[areas, other] - findings.linear(other, areas, draws)
            means[:, areas] += slope[:, None] * residuals
        variances = covariance[:, outcome, outcome] - (slopes * shared).sum(axis=1)
        deviations[:, areas] = np.sqrt(variances)[:, None]
    return Predictions(values[:, outcome], values[:, outcome], stats.norm(means, deviations))
