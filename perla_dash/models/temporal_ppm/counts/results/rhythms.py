"""The count model's clusters, in terms of what people see."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from perla_dash.mcmc.partitions.point_partition import tidied
from perla_dash.models.reporting.answer import Strength
from perla_dash.models.series.contrasts import Contrast
from perla_dash.models.series.evidence import JudgedGrouping
from perla_dash.models.series.grouping import Trait
from perla_dash.models.temporal_ppm.counts import terms
from perla_dash.models.temporal_ppm.counts.design import CountDesign
from perla_dash.models.temporal_ppm.counts.results import seasons

PERSISTENCE, SPREAD, SEASON = "persistence", "spread", "seasonal swing"
_SHARES = {PERSISTENCE: "follow an area's own recent ones", SPREAD: "move with the areas around it"}
_VAGUE = 0.3
"""A share whose interval is this wide is mostly its prior, and is not put into words."""
_SEASONAL, _PLAIN_PEAK = 4.0, 1.1
"""A season is named if its first wave is this many standard errors from none, and peaks so high."""


class Rhythms(JudgedGrouping):
    """Persistence and spread are shares of the mean, when all areas are at their usual level."""

    design: CountDesign
    noun, behaviour, telling = "area", "rise and fall", "persistence, spread or season"
    idle_clusters = "They may be chance alone."

    def summarised(self, labels: np.ndarray) -> np.ndarray:
        return tidied(labels, super().summarised(labels))

    def term(self, outcome: int, term: int) -> np.ndarray:
        """Pooled draws x areas."""
        return self.pooled("coefficients")[:, :, outcome, term]

    @cached_property
    def _traits(self) -> list[Trait]:
        found = []
        for outcome, name in enumerate(self.study.outcomes):
            own, spread = (expit(self.term(outcome, t)) for t in (terms.PERSISTENCE, terms.SPREAD))
            found += [Trait(PERSISTENCE, name, own), Trait(SPREAD, name, (1 - own) * spread)]
            if self.design.harmonics:
                size = np.hypot(
                    self.term(outcome, terms.WAVES), self.term(outcome, terms.WAVES + 1)
                )
                found.append(Trait(SEASON, name, np.exp(size)))
        return found

    def traits(self) -> list[Trait]:
        return self._traits

    def telling_traits(self) -> list[Trait]:
        """The terms of the rhythm, less what an area's number of cases explains."""
        slopes, sizes = self.pooled("slopes").astype(np.float32), self.design.log_sizes
        return [
            Trait(
                self.design.terms[term].name,
                name,
                self.term(outcome, term) - np.outer(slopes[:, outcome, term], sizes[:, outcome]),
            )
            for term in range(terms.PERSISTENCE, self.design.rhythm.stop)
            for outcome, name in enumerate(self.study.outcomes)
        ]

    def _informative(self, outcome: str) -> np.ndarray:
        return np.ones(len(self.sizes), bool)

    @cached_property
    def typical_years(self) -> list[list[seasons.Season]]:
        """By outcome and cluster; empty without waves."""
        areas = np.arange(len(self.study.places))[self.shown()]
        return [
            [
                seasons.typical(self.design, outcome, areas[self.partition == k])
                for k in range(len(self.sizes))
            ]
            for outcome in range(len(self.study.outcomes) if self.design.harmonics else 0)
        ]

    def peaks(self, outcome: int) -> dict[int, seasons.Season]:
        """The clusters that have a season beyond doubt."""
        if not self.design.harmonics:
            return {}
        pair = np.array([self.by_cluster(self.term(outcome, terms.WAVES + n)) for n in range(2)])
        scores = np.hypot(*(pair.mean(axis=1) / (pair.std(axis=1) + 1e-9)))
        found = enumerate(self.typical_years[outcome])
        return {k: each for k, each in found if scores[k] > _SEASONAL and each.height > _PLAIN_PEAK}

    def _season_range(self, outcome: int) -> str:
        """How the clusters' seasons differ to the eye, if they do."""
        design, name = self.design, self.study.outcomes[outcome]
        differ = any(
            trait.outcome == name
            and trait.name not in (PERSISTENCE, SPREAD)
            and found.strength is not Strength.NONE
            for trait, found in self.contrasts
        )
        if not differ:
            return ""
        peaks = [each.peak for each in self.peaks(outcome).values()]
        first, length = seasons.arc(design, peaks or [0.0])
        ends = [seasons.when(design, peak) for peak in (first, first + length)]
        if length >= max(1, design.period / 26) and ends[0] != ends[1]:
            return f"peaks range from {ends[0]} to {ends[1]}"
        heights = [each.height for each in self.typical_years[outcome]]
        if max(heights) > 1.25 * min(heights):
            span = f"{min(heights):.1f} to {max(heights):.1f}"
            return f"the seasonal peak ranges from {span} times the average"
        return ""

    def spread(self, trait: Trait, found: Contrast) -> str:
        outcome = self.study.outcomes.index(trait.outcome)
        of = f"for {trait.outcome}, " * (len(self.study.outcomes) > 1)
        if words := self._season_range(outcome):
            return of + words
        if trait.name not in (PERSISTENCE, SPREAD):
            return f"{of}their seasons differ slightly"
        shares = [self.profile(k, trait.name)[trait.outcome] for k in range(len(self.sizes))]
        return f"{of}from {min(shares):.0%} to {max(shares):.0%} of cases {_SHARES[trait.name]}"

    def _season_words(self, cluster: int, outcome: int) -> str:
        peaks, other = self.peaks(outcome), int(cluster == 0)
        if cluster not in peaks:
            return "there is no clear season; " * bool(self.design.harmonics)
        _, peak, height = peaks[cluster]
        clauses = [f"cases peak in {seasons.when(self.design, peak)}"]
        if other in peaks:
            clauses.append(seasons.beside(self.design, peak, peaks[other].peak, other + 1))
        return f"{', '.join(clauses)}, at {height:.1f} times the average; "

    def _describe(self, cluster: int, outcome: int) -> str:
        name, rows = self.study.outcomes[outcome], self.profiles
        rows = rows[(rows.cluster == cluster + 1) & (rows.outcome == name)]
        known = rows[rows.upper - rows.lower < _VAGUE].set_index("quantity")["mean"]
        shares = [f"{known[key]:.0%} {words}" for key, words in _SHARES.items() if key in known]
        sources = ", and ".join(shares).replace("%", "% of cases", 1)
        return (
            f"for {name}, " * (len(self.study.outcomes) > 1)
            + self._season_words(cluster, outcome)
            + (sources or "the data do not say what share of cases follows from earlier ones")
        )

    def describe(self, cluster: int) -> str:
        first, *rest = (self._describe(cluster, k) for k in range(min(len(self.study.outcomes), 3)))
        return ". ".join([first, *(words[0].upper() + words[1:] for words in rest)])

    def simpler(self) -> str:
        return (
            "For a coarser map, press Change settings and raise the scatter within a cluster "
            "(rhythm_scatter), or lower eta."
        )
