"""The forecast of any model of series: simulated, tested on the past, and corrected."""

from abc import abstractmethod
from contextlib import suppress
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError
from perla_dash.models.series import baselines, record_words
from perla_dash.models.series.calendar import step_name, steps_a_year
from perla_dash.models.series.evidence import JudgedGrouping
from perla_dash.models.series.forecast import LEVELS, Band, Forecast, Ruler
from perla_dash.models.series.record import (
    LEAST_DATES,
    TESTED_LEVELS,
    Record,
    Trials,
    as_of,
    trial_origins,
)
from perla_dash.models.series.scales import carried
from perla_dash.models.series.settings import has_rates

_PATHS, _QUICK_PATHS = 1000, 250
PER = 100_000


class Forecasting(JudgedGrouping):
    """Adds the forecast to the clusters."""

    times: pd.Index
    """The fitted times and those forecast."""
    may_blend: ClassVar[bool] = False
    """Whether a random walk with a better record is blended in."""

    @abstractmethod
    def simulated(self, paths: int, levels: np.ndarray) -> Forecast:
        """The model's own forecast, the same at every call."""

    @abstractmethod
    def refitted(self, study: SeriesStudy, rng: np.random.Generator) -> Self:
        """The findings of one short chain on other data. May raise InputError."""

    @property
    def ruler(self) -> Ruler:
        """Counts are judged by log(1 + count), so that no few large areas decide."""
        return Ruler(1.0, 0.0, True) if self.study.scale == "count" else Ruler()

    @property
    def cycle(self) -> float | None:
        """The steps in what "last year" means."""
        return steps_a_year(self.study.times)

    def _walk(self, past: np.ndarray, levels: np.ndarray) -> np.ndarray:
        steps = self.settings.forecast
        if self.may_blend:
            return baselines.random_walk(past, steps, levels).clip(self.ruler.to(np.zeros(1)))
        return np.broadcast_to(np.nan, (*past.shape[:2], steps, len(levels)))

    def _trial(self, origin: int) -> Trials:
        """One date's forecast, from a fit that saw nothing later."""
        study, steps = self.study, self.settings.forecast
        earlier = self.refitted(as_of(study, origin), np.random.default_rng(origin))
        past, later = np.split(self.ruler.to(study.values[:, :, : study.fitted]), [origin], axis=2)
        later[np.isnan(past).all(axis=2)] = np.nan
        return Trials(
            np.pad(later, ((0, 0), (0, 0), (0, steps)), constant_values=np.nan)[:, :, :steps],
            baselines.last_value(past, steps),
            baselines.last_cycle(past, steps, self.cycle),
            self.ruler.to(earlier.simulated(_QUICK_PATHS, TESTED_LEVELS).quantiles),
            self._walk(past, TESTED_LEVELS),
        )

    @property
    def record(self) -> Record | None:
        """None while the run goes on, and where the past is too short for a test."""
        return None if self.is_preview else self._record

    @cached_property
    def _record(self) -> Record | None:
        steps, count, trials = self.settings.forecast, self.settings.test_dates, {}
        origins = trial_origins(self.study.fitted, steps, count, self.cycle)
        for origin in origins if steps and len(origins) >= LEAST_DATES else ():
            with suppress(InputError):  # too little had happened by then
                if np.isfinite((trial := self._trial(origin)).truth).any():
                    trials[origin] = trial
        if len(trials) < LEAST_DATES:
            return None
        stacked = Trials(*map(np.array, zip(*trials.values(), strict=True)))
        return Record(list(trials), stacked, self.ruler, self.study.outcomes)

    @property
    def forecast(self) -> Forecast:
        """As the record corrects it."""
        self.record  # noqa: B018  (outside the lock that Python 3.11 shares between instances)
        return self._forecast

    @cached_property
    def _forecast(self) -> Forecast:
        mean, limits = self.simulated(_QUICK_PATHS if self.is_preview else _PATHS, LEVELS)
        if record := self.record:
            ruler, correction = self.ruler, record.correction
            walk = self._walk(ruler.to(self.study.values[:, :, : self.study.fitted]), LEVELS)
            corrected = ruler.back(correction.applied(ruler.to(limits), walk, ruler, LEVELS))
            mean = np.where(correction.blend > 0, corrected.mean(axis=-1), mean)
            changed = correction.blend + correction.widening > 1
            limits = np.where(changed[..., None], corrected, limits)
        mean[self.hidden], limits[self.hidden] = np.nan, np.nan
        return Forecast(mean, limits)

    @property
    def forecasts(self) -> Band:
        """Each array is places x outcomes x steps."""
        return Band(self.forecast.mean, *self.forecast.interval())

    def fan(self, place: int, outcome: int) -> Forecast:
        """One series' forecast."""
        return Forecast(*(part[place, outcome] for part in self.forecast))

    @cached_property
    def people(self) -> np.ndarray | None:
        """The population at all `times`, if the values are counts that have one."""
        population = self.study.population if has_rates(self.study) else None
        return None if population is None else carried(population, len(self.times))

    def exceedance(self, threshold: float, as_rate: bool) -> np.ndarray:
        """Places x outcomes x steps: the probability of a value over the threshold."""
        if as_rate and self.people is not None:
            return self.forecast.above(threshold * self.people[:, :, self.study.fitted :] / PER)
        return self.forecast.above(threshold)

    @cached_property
    def forecast_check(self) -> dict[str, float]:
        """The forecast against the rows after the fitted period; empty if there are none."""
        truth = self.study.values[:, :, self.study.fitted : len(self.times)]
        if np.isnan(truth).all():
            return {}
        mean, lower, upper = (part[:, :, : truth.shape[2]] for part in self.forecasts)
        known = np.isfinite(truth + mean)
        check = {
            "values": int(known.sum()),
            "coverage": float(((lower <= truth) & (truth <= upper))[known].mean()),
            "mean_absolute_error": float(np.abs(mean - truth)[known].mean()),
        }
        year, fitted = round(steps_a_year(self.study.times) or 0), self.study.fitted
        if truth.shape[2] <= year <= fitted:
            misses = np.abs(
                self.study.values[:, :, fitted - year :][:, :, : truth.shape[2]] - truth
            )
            if np.isfinite(misses[known]).any():
                check["last_year_error"] = float(np.nanmean(misses[known]))
        return check

    def sentences(self) -> list[str]:
        record, step = self.record, step_name(self.times)
        return super().sentences() + (record_words.sentences(record, step) if record else [])

    def warnings(self) -> list[str]:
        found, record = super().warnings(), self.record
        if record:
            found += record_words.warnings(record, step_name(self.times))
        elif self.settings.forecast and self.settings.test_dates >= LEAST_DATES:
            found.append(
                "The past is too short, or too empty, to test the forecast on, so its intervals "
                "rest on the model alone."
            )
        if (coverage := self.forecast_check.get("coverage", 1)) < 0.9:
            found.append(
                f"The 95% forecast intervals held only {coverage:.0%} of the values that came "
                "after the fitted period. Expect more surprise than they show."
            )
        ours, naive = map(self.forecast_check.get, ("mean_absolute_error", "last_year_error"))
        if ours and naive is not None and ours > naive:
            found.append(
                f"The forecast missed the later values by {ours:,.3g} on average. Repeating the "
                f"year before would have done better ({naive:,.3g})."
            )
        return found
