"""What the values of a column show. Guesses are made from these, and every reading is checked."""

import numpy as np
import pandas as pd
from scipy.special import xlogy

_NOISE = 2.0
"""A deviance a value that Poisson noise alone seldom passes."""
_LEAST_STEPS = 4


def is_whole(values: np.ndarray) -> bool:
    """Whether every known value could be a count."""
    known = values[~np.isnan(values)]
    return bool(((known >= 0) & (known % 1 == 0)).all())


def _paired(cases: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = (cases >= 0) & (amounts > 0)
    return cases[both], amounts[both]


def misfit(cases: np.ndarray, amounts: np.ndarray) -> float:
    """The Poisson deviance, a value, of cases that are taken to be proportional to `amounts`."""
    cases, amounts = _paired(cases, amounts)
    if not cases.any():
        return 0.0
    return float(2 * xlogy(cases, cases / (amounts * cases.sum() / amounts.sum())).mean())


def tracking(cases: np.ndarray, amounts: np.ndarray) -> float | None:
    """The share of the cases' variation that `amounts` explain; None if there is none to explain.

    Near 1 for a true denominator of areas that differ in size, and at most 0 for an unrelated one.
    """
    cases, amounts = _paired(cases, amounts)
    flat, fitted = misfit(cases, np.ones(len(cases))), misfit(cases, amounts)
    if len(cases) < 3 or np.ptp(amounts) == 0 or max(flat, fitted) < _NOISE:
        return None
    return 1 - fitted / max(flat, 1e-9)


def rank_link(cases: np.ndarray, amounts: np.ndarray) -> float:
    """Spearman's correlation, which a few extreme areas cannot sway as they can `tracking`."""
    ranks = [pd.Series(each).rank().to_numpy() for each in _paired(cases, amounts)]
    return (
        float(np.corrcoef(ranks)[0, 1])
        if len(ranks[0]) > 2 and np.ptp(ranks, axis=1).all()
        else 0.0
    )


def sum_ratio(cases: np.ndarray, amounts: np.ndarray) -> float:
    """The sum of the cases over that of `amounts`, where both are known."""
    cases, amounts = _paired(cases, amounts)
    return float(cases.sum() / amounts.sum()) if len(cases) else np.nan


def exceeded(cases: np.ndarray, amounts: np.ndarray) -> float:
    """The share of the values in which the cases outnumber `amounts`."""
    cases, amounts = _paired(cases, amounts)
    return float((cases > amounts).mean()) if len(cases) else 0.0


def brackets(lower: np.ndarray, middle: np.ndarray, upper: np.ndarray) -> bool:
    """Whether two columns are the limits of an interval around a third."""
    known = np.isfinite(lower + middle + upper)
    below, above = (middle - lower)[known], (upper - middle)[known]
    wide = (below > 0) & (above > 0)
    if wide.sum() < 4 or min(below.min(), above.min()) < 0 or wide.mean() < 0.7:
        return False
    lean = np.log(above[wide] / below[wide])
    return bool(-0.2 < np.median(lean) < 0.7 and np.quantile(np.abs(lean), 0.75) < 0.8)


def never_falls(series: np.ndarray) -> bool:
    """Whether series, a row each, are too steady in their rise to be counts of new cases.

    A few falls are allowed, since running totals get corrected.
    """
    steps = np.diff(series)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return series.shape[-1] >= _LEAST_STEPS and rises >= 8 and falls <= 0.03 * rises


def scale_of(values: np.ndarray) -> str:
    """The scale that some numbers look to be on."""
    values = values[~np.isnan(values)]
    if is_whole(values):
        return "count"
    if (values > 0).mean() > 0.8 and 0.7 < np.median(values) < 1.4:
        return "ratio"
    if (values >= 0).all():
        return "rate"
    return "log-ratio" if np.quantile(np.abs(values), 0.95) < 2 else "continuous"
