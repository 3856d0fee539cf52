"""The space-time model's draws as risks and trends."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from perla_dash.data.study import SeriesStudy
from perla_dash.mcmc.diagnostics.predictive import Predictions, waic_terms
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.quantities import in_parallel
from perla_dash.models.reporting.intervals import side
from perla_dash.models.reporting.periods import step_name, time_labels
from perla_dash.models.risks import RiskFindings
from perla_dash.models.series.calendar import Covariates
from perla_dash.models.space_time.panel import Panel, fitted_covariates, slope_weights
from perla_dash.models.space_time.results import trends
from perla_dash.models.space_time.settings import SpaceTimeSettings

_BLOCK_CELLS = 1000
Kept = TypeVar("Kept")


class Estimates(RiskFindings):
    """What `RiskFindings` calls an area's risk is here its risk over the whole period."""

    study: SeriesStudy  # type: ignore[assignment]
    settings: SpaceTimeSettings
    place_draws = {"field": ("place", "outcome")}
    fit_draws = ("fit",)

    @cached_property
    def times(self) -> pd.Index:
        """Those that were fitted."""
        return self.study.times[: self.study.fitted]

    @cached_property
    def time_labels(self) -> list[str]:
        """As they are printed."""
        return time_labels(self.times)

    @cached_property
    def step(self) -> str:
        """Such as "year"."""
        return step_name(self.times)

    @cached_property
    def design(self) -> Covariates:
        """The covariates, which may change in time."""
        return fitted_covariates(self.study)

    @cached_property
    def _kept(self) -> dict[tuple[str, int], Any]:
        return {}

    def _once(self, work: Callable[[int], Kept], outcome: int) -> Kept:
        if (key := (work.__name__, outcome)) not in self._kept:
            self._kept[key] = work(outcome)
        return self._kept[key]

    def cell_blocks(self) -> list[slice]:
        """The areas, few enough at a time for all their times to need no large copy."""
        size = max(_BLOCK_CELLS // len(self.times), 1)
        return [slice(first, first + size) for first in range(0, len(self.study.places), size)]

    def log_risk_draws(self, outcome: int, areas: Any = slice(None)) -> np.ndarray:
        """Pooled draws x areas x times, covariates included. `areas` is a slice or positions."""
        found = self.pooled("field")[:, :, outcome][:, areas].astype(np.float32)
        found += self.pooled("levels")[:, outcome, None].astype(np.float32)
        design = self.design.values[areas].astype(np.float32)
        for column, effects in enumerate(self.pooled("effects")[:, outcome].T):
            found += effects.astype(np.float32)[:, None, None] * design[:, :, column]
        return found

    def exposures(self, outcome: int) -> np.ndarray:
        """Expected counts as areas x times. A gap takes the area's mean, or next to nothing."""
        assert self.study.expected is not None
        expected = np.nan_to_num(self.study.expected[:, outcome, : len(self.times)])
        usual = expected.sum(axis=1) / np.maximum((expected > 0).sum(axis=1), 1)
        return np.where(expected > 0, expected, np.maximum(usual, 1e-12)[:, None])

    def _weights(self, outcome: int) -> np.ndarray:
        weights = self.exposures(outcome).sum(axis=1) * ~self.hidden[:, outcome]
        return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))

    def courses(self, outcome: int) -> trends.Courses:
        """The map's course and each area's, without the masked areas' part in the map's."""
        return self._once(self._courses, outcome)

    def _courses(self, outcome: int) -> trends.Courses:
        exposures, weights = self.exposures(outcome), self._weights(outcome).astype(np.float32)
        shares = (exposures / exposures.sum(axis=1, keepdims=True)).astype(np.float32)
        slope = slope_weights(np.arange(len(self.times))).astype(np.float32)

        def part(areas: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            logs = self.log_risk_draws(outcome, areas)
            risks = self.natural(np.maximum(logs, -60))
            whole = np.einsum("dat,a->dt", risks, weights[areas])
            period = np.log(np.einsum("dat,at->da", risks, shares[areas]))
            return whole, period, np.einsum("dat,t->da", logs, slope)

        wholes, periods, slopes = zip(*in_parallel(part, self.cell_blocks()), strict=True)
        whole = np.log(np.sum(wholes, axis=0, dtype=float))
        changes = np.hstack(slopes)
        changes -= (whole @ slope)[:, None]
        return trends.Courses(whole, np.hstack(periods), changes)

    def fitted(self, outcome: int, areas: slice = slice(None)) -> np.ndarray:
        return self.courses(outcome).period[:, areas]

    def high_areas(self, outcome: int) -> np.ndarray:
        """The areas whose risk over the whole period is surely above the map's."""
        period = self.fitted(outcome)
        whole = np.log(np.einsum("da,a->d", np.exp(period), self._weights(outcome)))
        lower, upper = central_interval(period - whole[:, None].astype(np.float32))
        return (side(lower, upper, 0) > 0) & ~self.hidden[:, outcome]

    def cell_table(self, outcome: int) -> pd.DataFrame:
        """One outcome's rows of `areas.csv`: each area's times in turn."""
        return self._once(self._cell_table, outcome)

    def _cell_table(self, outcome: int) -> pd.DataFrame:
        parts = in_parallel(partial(self._cell_summaries, outcome), self.cell_blocks())
        table, count = pd.concat(parts, ignore_index=True), len(self.times)
        table.loc[np.repeat(self.hidden[:, outcome], count)] = np.nan
        table.insert(0, "area", np.repeat(self.study.places.ids, count))
        table.insert(1, "outcome", self.study.outcomes[outcome])
        return table.assign(time=np.tile(self.times, len(self.study.places)))

    def _cell_summaries(self, outcome: int, areas: slice) -> pd.DataFrame:
        logs = self.log_risk_draws(outcome, areas)
        logs = logs.reshape(len(logs), -1)
        risks = self.natural(logs)
        lower, upper = central_interval(risks)
        columns = {
            "log_risk": logs.mean(axis=0, dtype=float),
            "log_risk_sd": logs.std(axis=0, ddof=1, dtype=float),
            "risk": risks.mean(axis=0, dtype=float),
            "lower": lower,
            "upper": upper,
            "p_excess": (logs > 0).mean(axis=0),
        }
        return pd.DataFrame(columns, dtype=float)

    def cells(self, outcome: int, column: str) -> np.ndarray:
        """A column of `cell_table` as areas x times."""
        return self.cell_table(outcome)[column].to_numpy().reshape(-1, len(self.times))

    def all_areas(self) -> pd.DataFrame:
        return pd.concat(map(self.cell_table, range(len(self.study.outcomes))), ignore_index=True)

    def trend_table(self, outcome: int) -> pd.DataFrame:
        """One outcome's rows of `trends.csv`."""
        return self._once(self._trend_table, outcome)

    def _trend_table(self, outcome: int) -> pd.DataFrame:
        places, shown = self.study.places, np.flatnonzero(~self.hidden[:, outcome])
        changes = self.courses(outcome).changes[:, shown]
        estimates = trends.summaries(changes) | {"q_value": trends.discovery_rates(changes)}
        table = pd.DataFrame(estimates, shown).reindex(range(len(places)))
        table.insert(0, "area", places.ids)
        table.insert(1, "outcome", self.study.outcomes[outcome])
        return table

    def directions(self, outcome: int, rate: float | None = None) -> np.ndarray:
        """1 for areas that rise against the map at a false discovery rate, -1 for falls, else 0."""
        table = self.trend_table(outcome)
        chosen = table.q_value <= (rate or self.settings.false_discovery_rate)
        return np.where(chosen, np.sign(table.change), 0).astype(int)

    def drift(self, outcome: int) -> trends.Drift:
        """The whole map's mean change a step."""
        return trends.drift(self.courses(outcome).whole)

    @cached_property
    def waic(self) -> dict[str, float]:
        panels = [Panel.of(self.study, outcome) for outcome in range(len(self.study.outcomes))]
        terms = sum(
            self._waic_terms(outcome, panel, areas)
            for outcome, panel in enumerate(panels)
            for areas in self.cell_blocks()
        )
        return dict(zip(("waic", "p_waic"), np.asarray(terms).tolist(), strict=True))

    def _waic_terms(self, outcome: int, panel: Panel, areas: slice) -> np.ndarray:
        known = panel.exposure[areas] > 0
        lower, upper, exposure = (each[areas][known] for each in panel)
        means = exposure * self.natural(self.log_risk_draws(outcome, areas)[self.few][:, known])
        found = Predictions(lower, upper, stats.poisson(means)).log_likelihood()
        return np.sum(waic_terms(found), axis=1)
