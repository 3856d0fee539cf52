"""What the draws of any model of clustered series say: clusters, fit and forecasts."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.data.understood import time_labels
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.clusters import cluster_table
from perla_dash.models.quantities import (
    Draws,
    Key,
    Quantities,
    Scalars,
    Variable,
    blocks,
    parts,
)
from perla_dash.models.series.calendar import Covariates, steps_a_year
from perla_dash.models.series.criteria import one_step_criteria
from perla_dash.models.series.evidence import JudgedGrouping
from perla_dash.models.series.grouping import Trait
from perla_dash.models.series.scales import Response, best_values, suppression_warnings
from perla_dash.models.series.settings import SeriesSettings

_PATHS, _FITS = 1000, 300


class Band(NamedTuple):
    """A series' expected values and 95% limits, on the scale of the input."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class SeriesFindings(JudgedGrouping):
    """Adds the fit and the forecast to the clusters, and gathers all into tables."""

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
    def shared(self) -> Scalars:
        """Pooled draws of the parameters that belong to no place."""

    @abstractmethod
    def parameter_count(self) -> int:
        """For AIC and BIC."""

    def fit(self, place: int, outcome: int) -> Band:
        """What was to be expected at each fitted time, given the times before it."""
        means, variances = self.one_step(place, outcome, self._some(_FITS))
        mean, reach = means.mean(axis=0), 1.96 * np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        curves = np.array([mean, mean - reach, mean + reach])
        return Band(*self.response.natural(curves, place, outcome, slice(self.study.fitted)))

    def futures(self, place: int, outcome: int) -> np.ndarray:
        """Simulated futures x steps on the scale of the input, the same at every call."""
        draws = np.resize(self._some(_PATHS), _PATHS)
        rng = np.random.default_rng([place, outcome])
        paths = np.clip(self.paths(place, outcome, draws, rng), -1e12, 1e12)
        futures = self.response.natural(paths, place, outcome, slice(self.study.fitted, None))
        return futures.round() if self.study.scale == "count" else futures

    @cached_property
    def forecasts(self) -> Band:
        """Each array is places x outcomes x steps."""
        bands = np.empty((3, *self.study.values.shape[:2], self.settings.forecast))
        for place, outcome in np.ndindex(bands.shape[1:3] if bands.size else (0, 0)):
            futures = self.futures(place, outcome)
            bands[:, place, outcome] = futures.mean(axis=0), *central_interval(futures)
        bands[:, self.hidden] = np.nan
        return Band(*bands)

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

    def meaning(self, key: Key) -> str:
        name, *indices = parts(key)
        if name == "clusters":
            return "the number of clusters"
        if name in self.meanings or len(indices) != 2:
            return super().meaning(key)
        cluster, outcome = indices
        return f"the {name} of {outcome} in cluster {cluster}"

    def parameters(self) -> Scalars:
        found: Scalars = {"clusters": self.cluster_counts, **self.shared()}
        for name, outcome, draws in self.traits():
            for cluster, column in enumerate(self.by_cluster(draws).T, 1):
                found[name, cluster, outcome] = column
        return found

    def local(self) -> list[Trait]:
        """The quantities of each place on which convergence is judged."""
        return self.traits()

    def monitored(self) -> Iterator[Quantities]:
        fit, counts = self.pooled("log_likelihood"), self.cluster_counts
        yield self.in_words({"log-likelihood": fit, "clusters": counts, **self.shared()})
        labels = self.study.places.labels
        for (name, outcome, draws), places in product(self.local(), blocks(len(labels))):
            names = [f"the {name} of {outcome} in {place}" for place in labels[places]]
            yield Quantities(names, self.by_chain(draws[:, places]))

    def tables(self) -> dict[str, pd.DataFrame]:
        ids, ahead = self.study.places.ids, time_labels(self.times)[self.study.fitted :]
        cells = pd.MultiIndex.from_product(
            [ids, self.study.outcomes, ahead], names=["area", "outcome", "time"]
        )
        bands = {name: part.ravel() for name, part in self.forecasts._asdict().items()}
        return {
            "clusters": cluster_table(
                self.study.places, self.partition, self.certainty, self.shown()
            ),
            "profiles": self.profiles.reset_index(drop=True),
            "forecast": pd.DataFrame(bands, cells).reset_index(),
        }

    def variable(self, name: str, scale: Any = 1, **axes: Any) -> Variable:
        """A stored array, in the data's own units."""
        draws = self.draws[name]
        coords = {axis: list(labels) for axis, labels in axes.items()}
        return Variable((draws * scale).astype(draws.dtype), coords)

    def variables(self) -> dict[str, Variable]:
        return {
            "clusters": Variable(self.by_chain(self.cluster_counts)),
            "label": self.variable("labels", area=self.study.places.ids),
        }

    @cached_property
    def _criteria(self) -> dict[str, float]:
        one_step = partial(self.one_step, draws=self._some(_FITS))
        return one_step_criteria(self.response, one_step, self.parameter_count())

    def criteria(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._criteria.items()}

    def warnings(self) -> list[str]:
        found = super().warnings()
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
        if empty := self.named(np.isnan(self.response.values).all(axis=2).any(axis=1)):
            found.append(f"{empty}: a series has no values, so its results are the model's guess.")
        return found + self.covariates.warnings + suppression_warnings(self.study)

    def extra_summary(self) -> dict[str, Any]:
        return {
            "clusters": len(self.sizes),
            "k_posterior": np.bincount(self.cluster_counts)[1:] / len(self.cluster_counts),
            "start_agreement": self.agreement,
            "forecast_check": self.forecast_check,
        }

    def summary_method(self) -> str:
        """The end of `methods`."""
        loss = "variation of information" if self.settings.loss == "vi" else "Binder loss"
        return (
            "Chains started alternately from as few and as many clusters as possible. The reported "
            f"partition minimises the posterior expected {loss} (Dahl et al. 2022)."
        )
