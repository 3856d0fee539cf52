"""The space-time model's results, as the run and the exports ask for them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from perla_dash.errors import listing
from perla_dash.models.quantities import Quantities, Scalars, Variable, scalars
from perla_dash.models.reporting.answer import Answer
from perla_dash.models.space_time.panel import Panel
from perla_dash.models.space_time.results import wording
from perla_dash.models.space_time.results.estimates import Estimates
from perla_dash.models.space_time.settings import ALWAYS

_MOST_EXPORTED = 25_000_000
"""Draws of cells' log risks; more would take a gigabyte to write."""


class SpaceTimeFindings(Estimates):
    """Risks by area and time, and each area's trend against the map's."""

    meanings = {
        "intercept": "the overall level of {}",
        "tau2": "the variance of local change in {}",
        "rho_space": "the likeness of neighbours in {}",
        "rho_time": "the persistence in time of {}",
        "first_ratio": "the first time's variance over a step's, for {}",
        "beta": "the effect of {} on {}",
    }

    @cached_property
    def _globals(self) -> dict[str, Variable]:
        names = ["tau2", "rho_space", "rho_time"]
        names += ["first_ratio"] * (self.settings.lasting_pattern == ALWAYS)
        draws = {"intercept": self.draws["levels"].mean(axis=3)} | {n: self.draws[n] for n in names}
        outcomes = {"outcome": self.study.outcomes}
        found = {name: Variable(each, outcomes) for name, each in draws.items()}
        if self.design.names:
            slopes = (self.draws["effects"] / self.design.spreads).swapaxes(2, 3)
            found["beta"] = Variable(slopes, {"covariate": self.design.names} | outcomes)
        return found

    def parameters(self) -> Scalars:
        return scalars(self._globals)

    def monitored(self) -> Iterator[Quantities]:
        yield self.in_words({"log-likelihood": self.draws["fit"].sum(axis=2), **self.parameters()})
        for outcome, name in enumerate(self.study.outcomes):
            for areas in self.cell_blocks():
                names = [
                    f"the risk of {name} at {time} in {place}"
                    for place in self.study.places.labels[areas]
                    for time in self.time_labels
                ]
                draws = self.log_risk_draws(outcome, areas).reshape(-1, len(names))
                yield Quantities(names, self.by_chain(draws))

    def tables(self) -> dict[str, pd.DataFrame]:
        trends = map(self.trend_table, range(len(self.study.outcomes)))
        return {"areas": self.all_areas(), "trends": pd.concat(trends, ignore_index=True)}

    def variables(self) -> dict[str, Variable]:
        outcomes = range(len(self.study.outcomes))
        whole, period, changes = (
            np.stack(each, axis=1) for each in zip(*map(self.courses, outcomes), strict=True)
        )
        axes, time = {"outcome": self.study.outcomes}, {"time": list(self.times)}
        by_area = axes | {"area": self.study.places.ids}
        arrays = {
            "map_log_risk": (whole, axes | time),
            "period_log_risk": (period, by_area),
            "change": (changes, by_area),
        }
        if self.draws["field"].size <= _MOST_EXPORTED:
            cells = np.stack([self.log_risk_draws(outcome) for outcome in outcomes], axis=1)
            arrays["log_risk"] = cells, by_area | time
        return self._globals | self.unpooled(arrays)

    def criteria(self) -> dict[str, float]:
        return dict(self.waic)

    def answer(self) -> Answer:
        return wording.answer(self)

    def sentences(self) -> list[str]:
        return wording.sentences(self)

    def methods(self) -> str:
        return wording.methods(self)

    def warnings(self) -> list[str]:
        study, found = self.study, list(self.design.warnings)
        panels = [] if self.is_blanked else [Panel.of(study, n) for n in range(len(study.outcomes))]
        if empty := [study.outcomes[n] for n, panel in enumerate(panels) if not panel.lower.any()]:
            found.append(
                f"No case of {listing(empty)} is known at any time, so the data give those risks "
                "no lower limit. Leave it out."
            )
        unseen = {t for panel in panels for t in np.flatnonzero(~panel.exposure.any(axis=0))}
        if unseen:
            found.append(
                f"No area has a count for {listing(self.time_labels[t] for t in sorted(unseen))}, "
                "so the risks there follow from the other times alone."
            )
        if not len(study.places.graph.edges):
            found.append("No two areas are neighbours, so each is smoothed in time alone.")
        return found
