"""How well a model of series predicts one step ahead."""

from collections.abc import Callable

import numpy as np

from perla_dash.mcmc.diagnostics.summaries import log_mean_exp
from perla_dash.models.series.scales import Response


def one_step_criteria(
    response: Response,
    one_step: Callable[[int, int], tuple[np.ndarray, np.ndarray]],
    parameters: int,
) -> dict[str, float]:
    """`one_step` gives the standardised means and variances of a place's outcome: draws x times."""
    totals = np.zeros(6)
    for place, outcome in np.ndindex(response.values.shape[:2]):
        means, variances = one_step(place, outcome)
        errors = response.values[place, outcome] - means
        seen, unit = ~np.isnan(errors[0]), response.spreads[outcome]
        errors = unit * errors[:, seen]
        variances = unit**2 * (variances[:, seen] if variances.shape[1] > 1 else variances)
        terms = -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
        error, variance = errors.mean(0), variances.mean(0)
        totals += [
            seen.sum(),
            error @ error,
            -(np.log(2 * np.pi * variance) + error**2 / variance).sum() / 2,
            terms.mean(axis=0).sum(),
            log_mean_exp(terms).sum(),
            terms.var(axis=0, ddof=1).sum(),
        ]
    count, squares, at_mean, mean, predictive, penalty = totals
    return {
        "rmse": np.sqrt(squares / count),
        "aic": 2 * (parameters - at_mean),
        "bic": np.log(count) * parameters - 2 * at_mean,
        "dic": 2 * at_mean - 4 * mean,
        "waic": 2 * (penalty - predictive),
        "p_waic": penalty,
    }
