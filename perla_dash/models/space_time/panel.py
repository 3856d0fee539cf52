"""A study's counts over its fitted times, and what they show before any sampling."""

from typing import NamedTuple

import numpy as np

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError
from perla_dash.mcmc.distributions.poisson import count_bounds
from perla_dash.models.series.calendar import Covariates, covariates

_MATERIAL_RANGE = np.log(1.1)
_LEAST_STEP = 0.01
_LASTING_RATIO = 5.0
"""The published model lets lasting differences have at most 2.5 times the variance of passing
ones, whatever its parameters. This is twice that."""


class Panel(NamedTuple):
    """One outcome as areas x times. A missing cell has no exposure and a count of 0."""

    lower: np.ndarray
    upper: np.ndarray
    exposure: np.ndarray

    @classmethod
    def of(cls, study: SeriesStudy, outcome: int) -> "Panel":
        """Raises InputError for an outcome without counts."""
        assert study.expected is not None
        cells = np.s_[:, outcome, : study.fitted]
        known = (~np.isnan(study.values) | study.suppressed)[cells]
        if not known.any():
            raise InputError(f"'{study.outcomes[outcome]}' has no value in any area. Leave it out.")
        arrays = *count_bounds(study.values, study.lower, study.upper), study.expected
        return cls(*(np.ascontiguousarray(np.where(known, each[cells], 0.0)) for each in arrays))

    @property
    def rough_cases(self) -> np.ndarray:
        """With suppressed counts at their midpoints."""
        return (self.lower + np.minimum(self.upper, 2 * self.lower + 10)) / 2

    def rough_log_risks(self, strength: float) -> np.ndarray:
        """Each cell's ratio, pulled towards its time's by `strength` cases."""
        cases, exposure = self.rough_cases, self.exposure
        overall = (cases.sum() + 0.5) / exposure.sum()
        rates = overall * (cases.sum(axis=0) + 1) / (overall * exposure.sum(axis=0) + 1)
        return np.log(rates * (cases + strength) / (rates * exposure + strength))


def fitted_covariates(study: SeriesStudy) -> Covariates:
    """The covariates over the fitted times."""
    return covariates(study, study.times[: study.fitted], "none")


def slope_weights(times: np.ndarray) -> np.ndarray:
    """A series times these is its least-squares slope."""
    centred = times - times.mean()
    return centred / (centred @ centred)


def scatter_error(times: np.ndarray, series: np.ndarray) -> float:
    """The standard error that a series' scatter about its line gives its slope."""
    weights = slope_weights(times)
    residuals = series - series.mean() - (series @ weights) * (times - times.mean())
    return float(np.sqrt(residuals @ residuals / max(len(times) - 2, 1) * (weights @ weights)))


def _whole_map(panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times that have counts, the map's log ratio at each, and its variance."""
    times = np.flatnonzero(panel.exposure.any(axis=0))
    cases = panel.rough_cases.sum(axis=0)[times] + 0.5
    return times, np.log(cases / panel.exposure.sum(axis=0)[times]), 1 / cases


def has_trend(panel: Panel) -> bool:
    """Whether the whole map rises or falls steadily, or two times surely differ by over 10%."""
    times, ratios, variances = _whole_map(panel)
    if len(times) < 2:
        return False
    weights, errors = slope_weights(times), np.sqrt(variances)
    error = max(scatter_error(times, ratios), np.sqrt(weights**2 @ variances))
    gap = (ratios - 2 * errors).max() - (ratios + 2 * errors).min()
    return bool(abs(ratios @ weights) > 2 * error or gap > _MATERIAL_RANGE)


def usual_step(panel: Panel) -> float:
    """The root mean square of the steps in the whole map's log ratio, to two digits."""
    steps = np.diff(_whole_map(panel)[1])
    return float(f"{max(np.sqrt(steps @ steps / max(len(steps), 1)), _LEAST_STEP):.2g}")


def has_lasting_pattern(panel: Panel, design: np.ndarray) -> bool:
    """Whether areas' lasting differences dwarf their passing ones, both beyond chance.

    `design` is areas x times x covariates; what those and the times explain is taken out first.
    """
    cases, means = panel.rough_cases, _regression_means(panel, design)
    totals, expected = cases.sum(axis=1), means.sum(axis=1)
    seen = expected > 0
    lasting = (((totals - expected)[seen] ** 2 / expected[seen]).sum() - seen.sum()) / (
        expected.sum() or 1.0
    )
    own = means * (totals / np.where(seen, expected, 1.0))[:, None]
    cells = own > 0
    freedom = cells.sum() - cells.any(axis=1).sum()
    passing = (((cases - own)[cells] ** 2 / own[cells]).sum() - freedom) / (
        own.sum() * freedom / max(cells.sum(), 1) or 1.0
    )
    return bool(lasting > _LASTING_RATIO * max(passing, 0.0))


def _regression_means(panel: Panel, design: np.ndarray) -> np.ndarray:
    """Of a Poisson regression with a level for each time, by damped Newton steps."""
    cases, effects = panel.rough_cases, np.zeros(design.shape[2])
    for _ in range(12 if len(effects) else 1):
        means = panel.exposure * np.exp(design @ effects)
        shares = means / np.maximum(means.sum(axis=0), 1e-300)
        means = shares * cases.sum(axis=0)
        centred = design - np.einsum("at,atc->tc", shares, design)
        information = np.einsum("atc,atd->cd", centred * means[:, :, None], centred)
        slope = np.einsum("atc,at->c", centred, cases - means)
        effects += np.linalg.solve(information + np.eye(len(effects)), slope).clip(-0.3, 0.3)
    return means
