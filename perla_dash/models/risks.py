"""What the findings of every model of area risks share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from perla_dash.data.study import AreaStudy
from perla_dash.errors import counted, listing
from perla_dash.mcmc.diagnostics.predictive import Predictions, waic_terms
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.mcmc.distributions.poisson import count_bounds
from perla_dash.models.findings import Findings
from perla_dash.models.quantities import Quantities, blocks, in_parallel
from perla_dash.models.reporting.intervals import side, with_interval
from perla_dash.models.response import Standardised, covariates

_HIGHEST_LOG_RISK = 50.0
"""A level that no data hold down follows its prior, whose exponential can overflow."""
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

    @cached_property
    def covariates(self) -> Standardised:
        """The covariates as standard scores."""
        return covariates(self.study)

    @property
    def few(self) -> slice:
        """At most 1,000 of the pooled draws, evenly spaced."""
        return slice(None, None, 1 + (int(np.prod(self.chains_and_draws)) - 1) // _FEW_DRAWS)

    def area_blocks(self) -> list[slice]:
        """The areas, some hundreds at a time."""
        return blocks(len(self.study.places))

    def natural(self, fitted: np.ndarray) -> np.ndarray:
        """Fitted values as risks, or as they are."""
        return np.exp(np.minimum(fitted, _HIGHEST_LOG_RISK)) if self.are_risks else fitted

    def usual(self, outcome: int) -> float:
        """The fitted value that is neither an excess nor a deficit."""
        return 0.0 if self.are_risks else float(np.nanmean(self.study.values[:, outcome]))

    @cached_property
    def _area_tables(self) -> dict[int, pd.DataFrame]:
        return {}

    def area_table(self, outcome: int) -> pd.DataFrame:
        """One outcome's rows of `areas.csv`. Continuous values fill both risk columns, unlogged."""
        if outcome not in self._area_tables:
            parts = in_parallel(partial(self._summarise, outcome), self.area_blocks())
            table = pd.concat(parts, ignore_index=True)
            table.loc[self.hidden[:, outcome], "log_risk":] = np.nan
            self._area_tables[outcome] = table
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

    def high_areas(self, outcome: int) -> np.ndarray:
        """For Compare: the areas whose 95% interval lies above the usual level."""
        table, usual = self.area_table(outcome), float(self.natural(np.array(self.usual(outcome))))
        return np.asarray(side(table.lower, table.upper, usual) > 0)

    def area_quantities(self, outcome: int, areas: slice, draws: np.ndarray) -> Quantities:
        """Pooled draws of some areas, named for a verdict."""
        subject = "the risk of" if self.are_risks else "the level of"
        names = [
            f"{subject} {self.study.outcomes[outcome]} in {place}"
            for place in self.study.places.labels[areas]
        ]
        return Quantities(names, self.by_chain(draws))

    def monitored_areas(
        self, values: Callable[[int, slice], np.ndarray] | None = None
    ) -> Iterator[Quantities]:
        """Every area's fitted value, or the same on the scale of `values`."""
        for outcome in range(len(self.study.outcomes)):
            for areas in self.area_blocks():
                yield self.area_quantities(outcome, areas, (values or self.fitted)(outcome, areas))

    def poisson_predictions(self, outcome: int, log_risks: np.ndarray) -> Predictions:
        """`predictions` for counts, from a few draws x areas."""
        study = self.study
        assert study.expected is not None
        known = (~np.isnan(study.values) | study.suppressed)[:, outcome]
        bounds = count_bounds(study.values, study.lower, study.upper)
        lower, upper = (np.where(known, bound[:, outcome], np.nan) for bound in bounds)
        means = study.expected[:, outcome] * self.natural(log_risks.astype(float))
        return Predictions(lower, upper, stats.poisson(np.where(known, means, 1.0)))

    @cached_property
    def waic(self) -> dict[str, float]:
        """WAIC and its penalty, for the `criteria` of a model that has `predictions`."""
        each = map(self.predictions, range(len(self.study.outcomes)))
        terms = np.hstack([waic_terms(found.log_likelihood()) for found in each if found])
        return {"waic": float(terms[0].sum()), "p_waic": float(terms[1].sum())}

    def caseless_warnings(self) -> list[str]:
        """For counts that are all zero, or suppressed and perhaps zero."""
        study = self.study
        least = study.values if study.lower is None else np.fmin(study.values, study.lower)
        empty = np.array(study.outcomes)[~(least > 0).any(axis=0)]
        if study.scale != "count" or not len(empty):
            return []
        return [
            f"No area is known to have a case of {listing(empty)}, so the data give those risks no "
            "lower limit and the prior pulls them to 0. Leave it out, or add up more years."
        ]

    def about(self, outcome: int, clause: str) -> str:
        """A sentence, which names its outcome only if there are others."""
        outcomes = self.study.outcomes
        if len(outcomes) > 1:
            return f"For {outcomes[outcome]}, {clause}"
        return clause[0].upper() + clause[1:]

    def estimates(self, outcome: int, rows: Any = slice(None), label: str = "") -> list[str]:
        """Areas' estimates with their intervals, as they are printed."""
        numbers = self.area_table(outcome)[["risk", "lower", "upper"]].to_numpy()[rows]
        usual = float(self.natural(np.array(self.usual(outcome))))
        form = ".2f" if self.are_risks else ",.4g"
        return [
            with_interval(risk, lower, upper, usual, form, label)
            for risk, lower, upper in numbers.tolist()
        ]

    def extremes(self, outcome: int) -> list[str]:
        """How many areas' intervals lie above and below the usual level, and which are highest."""
        table = self.area_table(outcome)
        sides = side(table.lower, table.upper, float(self.natural(np.array(self.usual(outcome)))))
        above, below = table.risk[sides > 0], int((sides < 0).sum())
        level = "expected" if self.are_risks else "average"
        if above.empty and not below:
            return [self.about(outcome, f"no area is clearly above or below the {level} level.")]
        counts = (
            f"{counted(len(above), 'area is', 'areas are')} above the {level} level and {below:,} "
            "below it, judged by their 95% intervals."
        )
        rows = above.nlargest(3).index.to_numpy()
        labels = [self.study.places.labels[row] for row in rows]
        highest = [
            f"{'area ' * label.isdigit()}{label} at {estimate}"
            for label, estimate in zip(labels, self.estimates(outcome, rows), strict=True)
        ]
        noun = "risk" if self.are_risks else "level"
        subject = f"{noun}s are in" if len(highest) > 1 else f"{noun} is in"
        clauses = [counts, f"the highest {subject} {listing(highest)}."]
        named = bool(highest) and len(self.study.outcomes) < 3
        return [self.about(outcome, clause) for clause in clauses[: 1 + named]]


def effect_sentence(
    covariate: str, spread: float, outcome: str, effects: np.ndarray, are_risks: bool
) -> str:
    """A covariate's effect, from draws of the change that goes with one `spread` more of it."""
    changes = np.expm1(effects) if are_risks else effects
    lower, upper = central_interval(changes)
    change = with_interval(np.median(changes), lower, upper, 0, "+.1%" if are_risks else "+.3g")
    verdict = "" if side(lower, upper, 0) else ", which is no clear effect"
    return (
        f"Where {covariate} is higher by {spread:,.3g} (a typical difference between areas), the "
        f"change in {outcome} is {change}{verdict}."
    )
