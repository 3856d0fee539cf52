"""The scan's hot spots with their p values."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from perla_dash.data.study import MappedStudy, SeriesStudy
from perla_dash.models.findings import Findings
from perla_dash.models.reporting.periods import time_labels
from perla_dash.models.scan.problem import searches, time_count
from perla_dash.models.scan.search import Search, Spot, replicate
from perla_dash.models.scan.settings import ScanSettings

SIGNIFICANT = 0.05
_LISTED = 0.25
"""Later hot spots are listed up to this p value. The likeliest always is."""


class HotSpot(NamedTuple):
    """A listed zone, numbered from 1 within its outcome."""

    number: int
    spot: Spot
    p_value: float


class Estimates(Findings):
    """The draws are the largest log likelihood ratio of each random map."""

    study: MappedStudy
    settings: ScanSettings
    place_draws = {}
    fit_draws = ("null_log_likelihood_ratio",)

    @cached_property
    def searches(self) -> tuple[Search, ...]:
        """Each outcome's. A masked release scans the unmasked areas alone."""
        return searches(self.study, self.settings, self.hidden)

    @cached_property
    def null(self) -> np.ndarray:
        """Chains x draws x outcomes. A masked release needs random maps of its own areas."""
        stored = self.draws["null_log_likelihood_ratio"]
        if not self.is_blanked:
            return stored
        rng, count = np.random.default_rng(0), int(np.prod(self.chains_and_draws))
        return replicate(self.searches, rng, count).reshape(stored.shape)

    def replicates(self) -> tuple[int, int]:
        (chains, draws), wanted = self.chains_and_draws, self.settings.replicates
        # The chains make equally many, so a few more than were asked for.
        return wanted if 0 < chains * draws - wanted < chains else chains * draws, wanted

    def null_ratios(self, outcome: int) -> np.ndarray:
        """Of the replicates that count."""
        return self.null[:, :, outcome].ravel()[: self.replicates()[0]]

    @cached_property
    def hot_spots(self) -> list[list[HotSpot]]:
        """By outcome, likeliest first. Each is ranked among the random maps' likeliest."""
        found = []
        for outcome, search in enumerate(self.searches):
            null = np.sort(self.null_ratios(outcome))
            below = np.searchsorted(null, [spot.log_ratio - 1e-8 for spot in search.spots])
            p_values = ((1 + len(null) - below) / (1 + len(null))).tolist()
            every = map(HotSpot, range(1, len(below) + 1), search.spots, p_values)
            found.append([each for each in every if each.number == 1 or each.p_value <= _LISTED])
        return found

    def significant(self, outcome: int) -> list[HotSpot]:
        """Those with p at most 0.05."""
        return [each for each in self.hot_spots[outcome] if each.p_value <= SIGNIFICANT]

    def numbers(self, outcome: int) -> np.ndarray:
        """Each area's listed hot spot, or 0."""
        numbers = np.zeros(len(self.study.places), int)
        for each in self.hot_spots[outcome]:
            numbers[each.spot.areas] = each.number
        return numbers

    def high_areas(self, outcome: int) -> np.ndarray:
        """The areas inside a hot spot with p at most 0.05."""
        return np.isin(self.numbers(outcome), [each.number for each in self.significant(outcome)])

    @cached_property
    def times(self) -> pd.Index | None:
        """Those that were scanned, if the study has any."""
        study = self.study
        return study.times[: study.fitted] if isinstance(study, SeriesStudy) else None

    @property
    def has_times(self) -> bool:
        """Whether the zones are cylinders."""
        return time_count(self.study) > 1

    def when(self, spot: Spot) -> str:
        """ "in 2020" or "from 2019 to 2021"; nothing without times."""
        if self.times is None or not self.has_times:
            return ""
        first, last = (time_labels(self.times)[n] for n in (spot.first, spot.last))
        return f"in {first}" if first == last else f"from {first} to {last}"

    def hot_spot_table(self) -> pd.DataFrame:
        """`hot_spots.csv`."""
        rows = [
            (
                number,
                outcome,
                self.study.places.ids[spot.areas[0]],
                len(spot.areas),
                *(None if self.times is None else self.times[n] for n in (spot.first, spot.last)),
                spot.cases,
                spot.expected,
                spot.relative_risk,
                spot.log_ratio,
                p_value,
            )
            for outcome, listed in zip(self.study.outcomes, self.hot_spots, strict=True)
            for number, spot, p_value in listed
        ]
        columns = ["hot_spot", "outcome", "centre", "areas", "start", "end", "cases", "expected"]
        columns += ["relative_risk", "log_likelihood_ratio", "p_value"]
        table = pd.DataFrame(rows, columns=columns)
        if (table.cases % 1 == 0).all():
            table["cases"] = table.cases.astype(int)
        return table.sort_values("log_likelihood_ratio", ascending=False, ignore_index=True)

    def member_table(self) -> pd.DataFrame:
        """`hot_spot_areas.csv`: every area, with 0 for none."""
        parts = []
        for outcome, name in enumerate(self.study.outcomes):
            numbers = self.numbers(outcome)
            p_values = np.array([np.nan, *(each.p_value for each in self.hot_spots[outcome])])
            columns = {"outcome": name, "hot_spot": numbers, "p_value": p_values[numbers]}
            parts.append(pd.DataFrame({"area": self.study.places.ids} | columns))
        return pd.concat(parts, ignore_index=True)
