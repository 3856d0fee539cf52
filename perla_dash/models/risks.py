"""What the findings of every model of area risks share."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from perla_dash.data.study import AreaStudy
from perla_dash.errors import counted, listing
from perla_dash.mcmc.summaries import central_interval
from perla_dash.models.base import Findings, Quantities

SURE = 0.95
_BLOCK = 500
_FEW_DRAWS = 1000


class RiskFindings(Findings):
    """Built on `fitted`. Outcomes are given by position."""

    study: AreaStudy

    @abstractmethod
    def fitted(self, outcome: int, areas: slice = slice(None)) -> np.ndarray:
        """Pooled draws x areas of log relative risks, or of continuous values as given."""

    @property
    def are_risks(self) -> bool:
        """Whether the fitted values are logs of risks."""
        return self.study.scale != "continuous"

    @property
    def chains_and_draws(self) -> tuple[int, int]:
        """The first two axes of every array of draws."""
        chains, draws = next(iter(self.draws.values())).shape[:2]
        return chains, draws

    @property
    def few(self) -> slice:
        """At most 1,000 of the pooled draws, evenly spaced."""
        return slice(None, None, 1 + (int(np.prod(self.chains_and_draws)) - 1) // _FEW_DRAWS)

    def area_blocks(self) -> list[slice]:
        """The areas a few hundred at a time, so that a national map needs no large copy."""
        return [slice(first, first + _BLOCK) for first in range(0, len(self.study.places), _BLOCK)]

    def natural(self, fitted: np.ndarray) -> np.ndarray:
        """Fitted values as risks, or as they are."""
        return np.exp(np.minimum(fitted, 80)) if self.are_risks else fitted

    def usual(self, outcome: int) -> float:
        """The fitted value that is neither an excess nor a deficit."""
        return 0.0 if self.are_risks else float(np.nanmean(self.study.values[:, outcome]))

    @cached_property
    def _area_tables(self) -> dict[int, pd.DataFrame]:
        return {}

    def area_table(self, outcome: int) -> pd.DataFrame:
        """One outcome's rows of `areas.csv`. Continuous values fill both risk columns, unlogged."""
        if outcome not in self._area_tables:
            parts = [self._summarise(outcome, areas) for areas in self.area_blocks()]
            self._area_tables[outcome] = pd.concat(parts, ignore_index=True)
        return self._area_tables[outcome]

    def _summarise(self, outcome: int, areas: slice) -> pd.DataFrame:
        fitted = self.fitted(outcome, areas).astype(float)
        natural = self.natural(fitted)
        lower, upper = central_interval(natural)
        return pd.DataFrame(
            {
                "area": self.study.places.ids[areas],
                "outcome": self.study.outcomes[outcome],
                "log_risk": fitted.mean(axis=0),
                "log_risk_sd": fitted.std(axis=0, ddof=1),
                "risk": natural.mean(axis=0),
                "lower": lower,
                "upper": upper,
                "p_excess": (fitted > self.usual(outcome)).mean(axis=0),
            }
        )

    def all_areas(self) -> pd.DataFrame:
        """`areas.csv`."""
        return pd.concat(map(self.area_table, range(len(self.study.outcomes))), ignore_index=True)

    def area_quantities(self, outcome: int, areas: slice, draws: np.ndarray) -> Quantities:
        """Pooled draws of some areas, named for a verdict."""
        names = [
            f"{self.study.outcomes[outcome]} in {name}" for name in self.study.places.names[areas]
        ]
        return Quantities(names, draws.reshape(*self.chains_and_draws, -1))

    def monitored_areas(self) -> Iterator[Quantities]:
        """Every area's fitted value."""
        for outcome in range(len(self.study.outcomes)):
            for areas in self.area_blocks():
                yield self.area_quantities(outcome, areas, self.fitted(outcome, areas))

    def extremes(self, outcome: int) -> list[str]:
        """How many areas are surely above and below the usual level, and which are highest."""
        table, name = self.area_table(outcome), self.study.outcomes[outcome]
        above, below = table[table.p_excess >= SURE], int((table.p_excess <= 1 - SURE).sum())
        level = "expected" if self.are_risks else "average"
        if above.empty and not below:
            return [f"For {name}, no area is clearly above or below the {level} level."]
        found = [
            f"For {name}, {counted(len(above), 'area is', 'areas are')} above the {level} level "
            f"and {below:,} below it, each with a probability of 95% or more."
        ]
        highest = [
            f"{self.study.places.names[row]} ({above.risk[row]:,.3g})"
            for row in above.risk.nlargest(3).index
        ]
        return found + [f"The highest for {name}: {listing(highest)}."] * bool(
            highest and len(self.study.outcomes) < 3
        )


def effect_sentence(
    covariate: str, spread: float, outcome: str, effects: np.ndarray, are_risks: bool
) -> str:
    """A covariate's effect, from draws of the change that goes with one `spread` more of it."""
    changes = np.expm1(effects) if are_risks else effects
    middle, (lower, upper), form = (
        np.median(changes),
        central_interval(changes),
        "+.1%" if are_risks else "+.3g",
    )
    verdict = "" if lower * upper > 0 else ", which is no clear effect"
    return (
        f"{spread:,.3g} more of {covariate} goes with {middle:{form}} in {outcome} ({lower:{form}} "
        f"to {upper:{form}}){verdict}."
    )
