"""The fit, the futures and the criteria of the models whose series are normal on some scale."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.models.quantities import (
    Draws,
)
from perla_dash.models.series.calendar import Covariates
from perla_dash.models.series.criteria import one_step_criteria
from perla_dash.models.series.findings import SeriesFindings
from perla_dash.models.series.forecast import LEVELS, Band, Forecast, Ruler
from perla_dash.models.series.scales import Response, best_values, suppression_warnings
from perla_dash.models.series.settings import SeriesSettings

_FITS = 300


class NormalFindings(SeriesFindings):
    """Each series is simulated by itself, on the standardised scale."""

    design_type: ClassVar[type]
    """Made from a study and settings; it has `times`, `response` and `covariates`."""

    def __init__(self, study: SeriesStudy, settings: SeriesSettings, draws: Draws) -> None:
        super().__init__(study, settings, draws)
        self.design = self.design_type(study, settings)
        self.times: pd.Index = self.design.times
        self.response: Response = self.design.response
        self.covariates: Covariates = self.design.covariates

    def with_inputs(self, study: SeriesStudy, draws: Draws) -> Self:
        """The draws are standardised by the mean and spread of all the series."""
        blanked = super().with_inputs(self.study, draws)
        gaps = np.isnan(best_values(study)[:, :, : study.fitted])
        response = replace(self.response, values=np.where(gaps, np.nan, self.response.values))
        blanked.study = blanked.design.study = study
        blanked.response = blanked.design.response = response
        return blanked

    @abstractmethod
    def one_step(self, place: int, outcome: int, draws: np.ndarray) -> tuple[Any, Any]:
        """Standardised one-step means (NaN where there is none) and variances: draws x times."""

    @abstractmethod
    def paths(
        self, place: int, outcome: int, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A standardised future for each of `draws`: draws x steps."""

    @abstractmethod
    def parameter_count(self) -> int:
        """For AIC and BIC."""

    @property
    def ruler(self) -> Ruler:
        if self.study.scale == "count":
            return super().ruler
        return Ruler(self.response.shift, self.response.least)

    def fit(self, place: int, outcome: int) -> Band:
        means, variances = self.one_step(place, outcome, self._some(_FITS))
        mean, reach = means.mean(axis=0), 1.96 * np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        curves = np.array([mean, mean - reach, mean + reach])
        return Band(*self.response.natural(curves, place, outcome, slice(self.study.fitted)))

    def futures(self, place: int, outcome: int, count: int) -> np.ndarray:
        """Simulated futures x steps on the scale of the input, the same at every call."""
        draws = np.resize(self._some(count), count)
        rng = np.random.default_rng([place, outcome])
        paths = np.clip(self.paths(place, outcome, draws, rng), -1e12, 1e12)
        futures = self.response.natural(paths, place, outcome, slice(self.study.fitted, None))
        return futures.round() if self.study.scale == "count" else futures

    def simulated(self, paths: int, levels: np.ndarray) -> Forecast:
        shape = *self.study.values.shape[:2], self.settings.forecast
        found = Forecast(np.empty(shape), np.empty((*shape, len(levels))))
        for cell in np.ndindex(shape[:2] if shape[2] else (0, 0)):
            futures = self.futures(cell[0], cell[1], paths)
            found.mean[cell], found.quantiles[cell] = Forecast.of(futures.T, levels)
        return found

    def fan(self, place: int, outcome: int) -> Forecast:
        if self.is_preview:  # the other places can wait
            return Forecast.of(self.futures(place, outcome, _FITS).T, LEVELS)
        return super().fan(place, outcome)

    @cached_property
    def _criteria(self) -> dict[str, float]:
        one_step = partial(self.one_step, draws=self._some(_FITS))
        return one_step_criteria(self.response, one_step, self.parameter_count())

    def criteria(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._criteria.items()}

    def warnings(self) -> list[str]:
        return super().warnings() + suppression_warnings(self.study)
