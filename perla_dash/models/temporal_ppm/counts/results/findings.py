"""What the count model's draws say."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import stats

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import counted, listing
from perla_dash.mcmc.diagnostics.summaries import log_mean_exp
from perla_dash.models.base import Stretch
from perla_dash.models.quantities import Draws, Scalars, Variable
from perla_dash.models.series.findings import SeriesFindings
from perla_dash.models.series.forecast import Band, Forecast
from perla_dash.models.series.grouping import Trait
from perla_dash.models.temporal_ppm.counts import terms
from perla_dash.models.temporal_ppm.counts.design import CountDesign
from perla_dash.models.temporal_ppm.counts.likelihood import OneStep, one_step
from perla_dash.models.temporal_ppm.counts.results.futures import futures
from perla_dash.models.temporal_ppm.counts.results.rhythms import Rhythms
from perla_dash.models.temporal_ppm.counts.sampler import loop, starts
from perla_dash.models.temporal_ppm.settings import TemporalSettings

_FITS, _FUTURES = 100, 250
_SETTLED = 0.8
_REFIT = Stretch(draws=16, thin=1, done=0, warmup=0)
_MEANINGS = {
    "centre": "the typical '{}' of {}",
    "slope": "how '{}' of {} follows an area's number of cases",
    "scatter": "how far areas differ in '{}' of {}",
    "beta": "the effect of {} on {}",
}


class CountFindings(Rhythms, SeriesFindings):
    """Parameters are on the scales of `terms.py`; traits and forecasts on those people use."""

    settings: TemporalSettings
    meanings = _MEANINGS
    place_draws = {"labels": ("place",), "coefficients": ("place", "outcome")}
    may_blend = True
    starts = (
        "Each chain started from the best partition that its own search found, merging twelve "
        "random clusters down to one. Small clusters that came and went were left off the map."
    )

    def __init__(self, study: SeriesStudy, settings: TemporalSettings, draws: Draws) -> None:
        super().__init__(study, settings, draws)
        self.design = CountDesign(study, settings)
        self.times, self.covariates = self.design.times, self.design.covariates

    @property
    def cycle(self) -> float | None:
        return self.settings.period or super().cycle

    def one_step(self, place: int, outcome: int) -> OneStep:
        """At each fitted time but the first."""
        draws = self.pooled("coefficients")[self._some(_FITS), place, outcome]
        return one_step(self.design.cells, place, outcome, draws)

    def fit(self, place: int, outcome: int) -> Band:
        """The band is that of a negative binomial with the mixed draws' mean and variance."""
        means, sizes, _ = self.one_step(place, outcome)
        mean = means.mean(axis=0)
        size = mean**2 / ((means**2 / sizes).mean(axis=0) + means.var(axis=0))
        limits = stats.nbinom.ppf(
            [[0.025], [0.975]], size, np.minimum(size / (size + mean), 1 - 1e-12)
        )
        return Band(*np.pad([mean, *limits], ((0, 0), (1, 0)), constant_values=np.nan))

    def simulated(self, paths: int, levels: np.ndarray) -> Forecast:
        shape = *self.study.values.shape[:2], self.settings.forecast
        found = Forecast(np.full(shape, np.nan), np.full((*shape, len(levels)), np.nan))
        for outcome in range(shape[1]):
            areas = np.arange(shape[0])[self.shown(outcome)]
            draws = self.pooled("coefficients")[self._some(_FUTURES), :, outcome][:, areas]
            steps = futures(self.design, outcome, areas, draws, paths, self.study.fitted)
            for step, counts in enumerate(steps if len(areas) else ()):
                mean, limits = Forecast.of(counts, levels)
                found.mean[areas, outcome, step] = mean
                found.quantiles[areas, outcome, step] = limits.round()
        return found

    def refitted(self, study: SeriesStudy, rng: np.random.Generator) -> Self:
        """With one cluster, which spares the search. The scatter then takes in any difference."""
        settings = TemporalSettings(**self.settings.as_dict() | {"max_clusters": 1})
        problem = starts.prepare(CountDesign(study, settings))
        draws = loop.advance(problem, starts.start(problem, rng), rng, _REFIT)
        return type(self)(study, settings, {k: v[None, 4:] for k, v in draws.items()})

    @property
    def effects(self) -> np.ndarray:
        """Pooled draws x outcomes x covariates: the map's average, for a standardised unit."""
        return self.pooled("centres")[:, :, len(self.design.terms) - len(self.covariates.names) :]

    def shared(self) -> Scalars:
        found: Scalars = {}
        first_effect = len(self.design.terms) - len(self.covariates.names)
        for outcome, name in enumerate(self.study.outcomes):
            for place, term in enumerate(self.design.terms[:first_effect]):
                found["centre", term.name, name] = self.pooled("centres")[:, outcome, place]
                found["slope", term.name, name] = self.pooled("slopes")[:, outcome, place]
                if term.learnt:
                    found["scatter", term.name, name] = (
                        self.pooled("scatter")[:, outcome, place] ** 0.5
                    )
            effects = self.effects[:, outcome] / self.covariates.spreads
            for covariate, draws in zip(self.covariates.names, effects.T, strict=True):
                found["beta", covariate, name] = draws
        return found

    def judges_cluster_count(self) -> bool:
        """Not if every chain nearly always has the same: R-hat then turns on a few excursions."""
        usual = np.bincount(self.cluster_counts).argmax()
        return bool(self.by_chain(self.cluster_counts == usual).mean(axis=1).min() < _SETTLED)

    def local(self) -> list[Trait]:
        own = {"level": terms.LEVEL, "dispersion": terms.SIZE}
        return self.traits() + [
            Trait(words, name, self.term(outcome, term))
            for words, term in own.items()
            for outcome, name in enumerate(self.study.outcomes)
        ]

    def variables(self) -> dict[str, Variable]:
        axes = {"outcome": self.study.outcomes, "term": [term.name for term in self.design.terms]}
        return super().variables() | {
            "theta": self.variable("coefficients", area=self.study.places.ids, **axes),
            "centre": self.variable("centres", **axes),
            "slope": self.variable("slopes", **axes),
            "scatter_variance": self.variable("scatter", **axes),
        }

    @cached_property
    def _criteria(self) -> dict[str, float]:
        cells, squares, exact, predictive, penalty = self.design.cells, 0.0, 0, 0.0, 0.0
        for cell in np.ndindex(cells.seen.shape[:2]):
            means, _, logs = self.one_step(*cell)
            known = (cells.seen[cell] > 0) & (cells.spans[cell] == 0) & ~cells.outside[cell]
            squares += ((means.mean(axis=0) - cells.counts[cell])[known] ** 2).sum()
            exact, predictive = exact + known.sum(), predictive + log_mean_exp(logs).sum()
            penalty += logs.var(axis=0, ddof=1).sum()
        waic = 2 * (penalty - predictive)
        return {"rmse": (squares / max(exact, 1)) ** 0.5, "waic": waic, "p_waic": penalty}

    def criteria(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._criteria.items()}

    def warnings(self) -> list[str]:
        found, most = super().warnings(), self.settings.max_clusters
        if 1 < most < len(self.study.places) and np.mean(self.cluster_counts == most) > 0.5:
            found.append(
                f"The limit of {most} clusters was reached: the data may support more. Raise "
                "max_clusters to see."
            )
        s, usual = self.settings, TemporalSettings.param
        if s.lags != usual.lags.default or s.seasonal_lag:
            found.append(
                "The lags were not used: the model of counts weighs the recent past itself."
            )
        if s.harmonics == 0 and TemporalSettings(likelihood=s.likelihood, period=s.period).waves(
            self.study
        ):
            found.append("No season was fitted, as harmonics is 0. Leave it empty to fit one.")
        return found

    def methods(self) -> str:
        s, design = self.settings, self.design
        waves = (
            f"{counted(design.harmonics, 'pair')} of seasonal waves (period {design.period:.4g})"
        )
        factors = [*[waves] * bool(design.harmonics), "recent growth in surrounding areas"]
        priors = (
            f"{term.name} N({term.centre:g}, {term.width:g}^2), "
            f"scatter {s.rhythm_scatter * term.scatter:g}"
            + f", clusters {s.rhythm_difference * term.between:g}"
            * bool(term.between)
            for term in design.terms
        )
        return (
            "Counts were negative binomial, with a size that is a power of the mean and a small "
            "share of widely dispersed shocks. The endemic-epidemic mean (after Held et al. 2005) "
            "mixed an area's own recent counts, those of surrounding areas and its usual level, "
            f"times a log-linear factor of {listing([*factors, *self.covariates.names], 40)}. "
            "Suppressed counts entered as intervals. Each area had its own parameters. "
            "Persistence, spread and the waves had a t law about their cluster's, under a "
            f"product partition prior (Pavani and Quintana) with {s.cohesion_words()} and at most "
            f"{s.max_clusters} clusters; all parameters had a slope on the area's usual count. "
            f"Priors of the centres, with typical standard deviations: {'; '.join(priors)}. "
            f"{self.summary_method()} Quantiles were averaged with those of a random walk where "
            "that did better in the tests."
        )
