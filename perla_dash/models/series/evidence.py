"""Whether clusters of series are a finding, and the words that say so."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from perla_dash.errors import counted
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.series.contrasts import CLEAR_DOUBT, SUGGESTIVE_DOUBT, Contrast, contrast
from perla_dash.models.series.grouping import Grouping, Trait
from perla_dash.models.series.scales import best_values

READABLE = 12
"""The most clusters that a map can show apart."""
AGREEMENT = 0.8
_LEAST_CASES = 2
"""On average, at the times that have any."""
_SURE, _MOSTLY = 0.8, 0.5
"""Clear evidence needs this probability of its cluster for this share of the places."""


class JudgedGrouping(Grouping):
    """Clusters with a headline, details and warnings."""

    behaviour: ClassVar[str]
    """What the places of a cluster do alike, as a verb."""
    telling: ClassVar[str]
    """The `telling_traits`, in words."""
    idle_clusters: ClassVar[str]
    """What may have made clusters that do not differ in those."""

    @abstractmethod
    def telling_traits(self) -> list[Trait]:
        """The traits in which a difference between clusters is a finding, plainest first."""

    @abstractmethod
    def spread(self, trait: Trait, found: Contrast) -> str:
        """How far the clusters range in one of those, as a clause."""

    @abstractmethod
    def describe(self, cluster: int) -> str:
        """A cluster's behaviour, as a clause."""

    @abstractmethod
    def simpler(self) -> str:
        """Why there may be too many clusters, and which settings give fewer."""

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
                "Chains from different starts settle on different clusters "
                f"(agreement {self.agreement:.2f}; 1 is perfect). Rely only on the dark blocks of "
                "the co-clustering chart, or sample more."
            )
        return found
