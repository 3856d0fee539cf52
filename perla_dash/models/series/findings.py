"""What the draws of any model of clustered series say: clusters, fit and forecasts."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.data.understood import time_labels
from perla_dash.errors import counted, listing
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.mcmc.partitions.point_partition import (
    adjusted_rand,
    evenly,
    membership,
    point_partition,
)
from perla_dash.models.clusters import cluster_table, paired
from perla_dash.models.findings import Findings
from perla_dash.models.quantities import (
    Draws,
    Key,
    Quantities,
    Scalars,
    Variable,
    blocks,
    parts,
)
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.series.calendar import Covariates, steps_a_year
from perla_dash.models.series.contrasts import CLEAR_DOUBT, SUGGESTIVE_DOUBT, Contrast, contrast
from perla_dash.models.series.criteria import one_step_criteria
from perla_dash.models.series.scales import Response, best_values, suppression_warnings
from perla_dash.models.series.settings import SeriesSettings

READABLE = 12
"""The most clusters that a map can show apart."""
AGREEMENT = 0.8
_PATHS, _FITS = 1000, 300
_LEAST_CASES = 2
"""On average, at the times that have any."""
_SURE, _MOSTLY = 0.8, 0.5
"""Clear evidence needs this probability of its cluster for this share of the places."""


class Band(NamedTuple):
    """A series' expected values and 95% limits, on the scale of the input."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Trait(NamedTuple):
    """Something that each place has in each draw."""

    name: str
    outcome: str
    draws: np.ndarray
    """Pooled draws x places."""


class SeriesFindings(Findings):
    """Clusters are counted from 0 here, largest first, and from 1 in names and tables."""

    study: SeriesStudy
    noun: ClassVar[str]
    behaviour: ClassVar[str]
    """What the places of a cluster do alike, as a verb."""
    telling: ClassVar[str]
    """The `telling_traits`, in words."""
    idle_clusters: ClassVar[str]
    """What may have made clusters that do not differ in those."""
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

    @cached_property
    def labels(self) -> np.ndarray:
        """Pooled draws x the places that are shown."""
        return self.pooled("labels")[:, self.shown()]

    @abstractmethod
    def one_step(self, place: int, outcome: int, draws: np.ndarray) -> tuple[Any, Any]:
        """Standardised one-step means (NaN where there is none) and variances: draws x times."""

    @abstractmethod
    def paths(
        self, place: int, outcome: int, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A standardised future for each of `draws`: draws x steps."""

    @abstractmethod
    def traits(self) -> list[Trait]:
        """What describes a cluster."""

    @abstractmethod
    def telling_traits(self) -> list[Trait]:
        """The traits in which a difference between clusters is a finding, plainest first."""

    @abstractmethod
    def spread(self, trait: Trait, found: Contrast) -> str:
        """How far the clusters range in one of those, as a clause."""

    @abstractmethod
    def shared(self) -> Scalars:
        """Pooled draws of the parameters that belong to no place."""

    @abstractmethod
    def parameter_count(self) -> int:
        """For AIC and BIC."""

    @abstractmethod
    def describe(self, cluster: int) -> str:
        """A cluster's behaviour, as a clause."""

    @abstractmethod
    def simpler(self) -> str:
        """Why there may be too many clusters, and which settings give fewer."""

    @cached_property
    def partition(self) -> np.ndarray:
        """The partition of least expected loss."""
        return point_partition(self.labels, self.settings.loss)

    @cached_property
    def certainty(self) -> np.ndarray:
        """How often each place is in its cluster."""
        return membership(self.labels, self.partition)

    @property
    def sizes(self) -> np.ndarray:
        """How many places each cluster has."""
        return np.bincount(self.partition)

    @cached_property
    def cluster_counts(self) -> np.ndarray:
        """Pooled draws of the number of clusters."""
        return 1 + (np.diff(np.sort(self.labels)) > 0).sum(axis=1)

    @cached_property
    def agreement(self) -> float | None:
        """The adjusted Rand index between the chains from few clusters and those from many."""
        labels = self.by_chain(self.labels)
        halves = (labels[side::2].reshape(-1, labels.shape[2]) for side in range(len(labels[:2])))
        found = [point_partition(half, self.settings.loss) for half in halves]
        return next((adjusted_rand(*pair) for pair in combinations(found, 2)), None)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Some places, and how often each two share a cluster."""
        return paired(self.partition, self.labels[self._some(_PATHS)])

    def by_cluster(self, draws: np.ndarray) -> np.ndarray:
        """Draws x places, averaged over the members of each reported cluster."""
        return draws[:, self.shown()] @ (np.eye(len(self.sizes))[self.partition] / self.sizes)

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """A row for each cluster, outcome and trait."""
        rows = []
        for name, outcome, draws in self.traits():
            averaged = self.by_cluster(draws)
            summaries = zip(self.sizes, averaged.mean(0), *central_interval(averaged), strict=True)
            rows += [(k, n, outcome, name, *rest) for k, (n, *rest) in enumerate(summaries, 1)]
        columns = ["cluster", "areas", "outcome", "quantity", "mean", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns).sort_values("cluster", kind="stable")

    def profile(self, cluster: int, quantity: str) -> pd.Series:
        """A cluster's mean of one trait, by outcome."""
        rows = self.profiles
        rows = rows[(rows.cluster == cluster + 1) & (rows.quantity == quantity)]
        return rows.set_index("outcome")["mean"]

    def _some(self, most: int) -> np.ndarray:
        return evenly(len(self.cluster_counts), most)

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

    @cached_property
    def contrasts(self) -> list[tuple[Trait, Contrast]]:
        """How the clusters differ in each trait that tells them apart."""
        traits, found = self.telling_traits(), []
        for trait in traits:
            judged = self._informative(trait.outcome)
            averages = self.by_cluster(trait.draws)[:, judged]
            found.append((trait, contrast(averages, self.sizes[judged], len(traits))))
        return found

    def _informative(self, outcome: str) -> np.ndarray:
        """The clusters whose cases do not just come singly.

        Rare counts are raised by their transformation, and the lags then stand in for that level.
        """
        if self.study.scale != "count":
            return np.ones(len(self.sizes), bool)
        counts = best_values(self.study)[self.shown(), self.study.outcomes.index(outcome)]
        counts = counts[:, : self.study.fitted]
        cases, steps = (
            np.bincount(self.partition, np.nansum(each, axis=1)) for each in (counts, counts > 0)
        )
        return cases >= _LEAST_CASES * np.maximum(steps, 1)

    @property
    def _plausible_counts(self) -> np.ndarray:
        return np.quantile(self.cluster_counts, [0.025, 0.975], method="nearest")

    @property
    def _sure_share(self) -> float:
        return float(np.mean(self.certainty >= _SURE))

    @property
    def _leading(self) -> tuple[Trait, Contrast]:
        """The first of the traits with the best evidence."""
        return min(self.contrasts, key=lambda pair: list(Strength).index(pair[1].strength))

    def _why_none(self) -> str:
        if len(self.sizes) == 1:
            return "One cluster describes the data best."
        if all(self._informative(outcome).sum() < 2 for outcome in self.study.outcomes):
            return "Cases are too rare to compare the clusters. Use longer steps or larger areas."
        return f"No cluster differs from the rest in {self.telling} beyond chance."

    def answer(self) -> Answer:
        count, places = len(self.sizes), self.counted_places(self.noun)
        trait, found = self._leading
        if found.strength is Strength.NONE:
            headline = (
                f"The {places} form no distinct groups in how they {self.behaviour} over time."
            )
            return Answer(headline, Strength.NONE, self._why_none())
        clear = found.strength is Strength.CLEAR and self._sure_share >= _MOSTLY
        low, high = self._plausible_counts
        about = "about " * (not low <= count <= high)
        doubt = CLEAR_DOUBT if found.strength is Strength.CLEAR else SUGGESTIVE_DOUBT
        return Answer(
            f"The {places} {'fall' if clear else 'may fall'} into {about}{count} clusters that "
            f"{self.behaviour} differently over time: {self.spread(trait, found)}.",
            Strength.CLEAR if clear else Strength.SUGGESTIVE,
            f"A cluster differs from the rest with a probability over {100 - 100 * doubt:g}%, "
            f"{'and' if self._sure_share >= _MOSTLY else 'but only'} {self._sure_share:.0%} of "
            f"{self.noun}s are placed with a probability of at least {_SURE:.0%}.",
        )

    def sentences(self) -> list[str]:
        count = len(self.sizes)
        if count == 1:
            return [f"In all {self.noun}s together, {self.describe(0)}."]
        if self._leading[1].strength is Strength.NONE:
            return [f"Do not report the map's {count} clusters as patterns. {self.idle_clusters}"]
        low, high = self._plausible_counts
        plausible = f"{low} to {high}" if low < high else low
        doubt = f"{plausible} clusters are plausible; the map is the best single summary."
        return [
            f"Cluster {k + 1} ({counted(size, self.noun)}): {self.describe(k)}."
            for k, size in enumerate(self.sizes[:4])
        ] + [doubt] * bool(low < high or low != count)

    def warnings(self) -> list[str]:
        found = []
        if len(self.sizes) > READABLE:
            found.append(f"{len(self.sizes)} clusters are too many to read. {self.simpler()}")
        if self.agreement is not None and self.agreement < AGREEMENT:
            found.append(
                "Chains started from one cluster and from many settle on different clusters "
                f"(agreement {self.agreement:.2f}; 1 is perfect). Rely only on the dark blocks of "
                "the co-clustering chart, or sample more."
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
        if empty := self.named(np.isnan(self.response.values).all(axis=2).any(axis=1)):
            found.append(f"{empty}: a series has no values, so its results are the model's guess.")
        return found + self.covariates.warnings + suppression_warnings(self.study)

    def named(self, chosen: np.ndarray) -> str:
        """Some places, for a message. Masked ones are left out."""
        chosen = chosen & ~self.hidden.any(axis=1)
        return listing(np.array(self.study.places.labels)[chosen], 5)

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
