"""What BYM2's draws say about each area's risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, log_expit

from perla_dash.errors import counted
from perla_dash.mcmc.diagnostics.predictive import Predictions
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.bym2.results import held_out
from perla_dash.models.bym2.sampler.cells import Cells
from perla_dash.models.bym2.sampler.problem import outcome_cells
from perla_dash.models.bym2.settings import BINOMIAL, GAUSSIAN, Bym2Settings
from perla_dash.models.quantities import (
    Quantities,
    Scalars,
    Variable,
    scalars,
)
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.variation import (
    Variation,
    variation,
    variation_answer,
    variation_details,
)
from perla_dash.models.response import response
from perla_dash.models.risks import RiskFindings, effect_sentence

_MOST_DESCRIBED = 4
_MEANINGS = {
    "intercept": "the overall level of {}",
    "sd": "the spread between areas for {}",
    "spatial_share": "the spatial share of {}",
    "noise_sd": "the noise in {}",
    "beta": "the effect of {} on {}",
}


class Bym2Findings(RiskFindings):
    """A risk is the fitted count over the expected count, for binomial data too."""

    settings: Bym2Settings
    meanings = _MEANINGS
    place_draws = {"linear": ("outcome", "place")}
    fit_draws = ("fit",)

    @cached_property
    def family(self) -> str:
        """The likelihood."""
        return self.settings.family(self.study)

    @cached_property
    def cells(self) -> tuple[Cells, ...]:
        """The data as the likelihood saw them."""
        return outcome_cells(self.study, self.settings)

    @cached_property
    def _centres(self) -> np.ndarray:
        """Of each outcome; 0 for risks."""
        return np.zeros(len(self.cells)) if self.are_risks else response(self.study).centres

    @cached_property
    def _spreads(self) -> np.ndarray:
        """Of each outcome; 1 for risks."""
        return np.ones(len(self.cells)) if self.are_risks else response(self.study).spreads

    @property
    def effects(self) -> np.ndarray:
        """Pooled draws x covariates x outcomes, for one standard deviation of the covariate."""
        return self.pooled("coefficients")[:, :, 1:].transpose(0, 2, 1) * self._spreads

    def fitted(self, outcome: int, areas: slice = slice(None)) -> np.ndarray:
        linear = self.pooled("linear")[:, outcome, areas]
        if self.family == BINOMIAL:
            offsets = self.cells[outcome].offsets[areas]
            return log_expit(linear + offsets) - log_expit(offsets)
        return (
            linear if self.are_risks else linear * self._spreads[outcome] + self._centres[outcome]
        )

    def exceedance(self, outcome: int, threshold: float) -> np.ndarray:
        """For each area, the probability that its risk, or its continuous value, is above this."""
        level = np.log(threshold) if self.are_risks else threshold
        above = [(self.fitted(outcome, areas) > level).mean(axis=0) for areas in self.area_blocks()]
        return np.where(self.hidden[:, outcome], np.nan, np.concatenate(above))

    @cached_property
    def _globals(self) -> dict[str, Variable]:
        """In each outcome's units."""
        draws, centres, spreads = self.draws, self._centres, self._spreads
        found = {
            "intercept": draws["coefficients"][..., 0] * spreads + centres,
            "sd": draws["sd"] * spreads,
            "spatial_share": draws["spatial_share"],
        }
        if self.family == GAUSSIAN:
            found["noise_sd"] = draws["noise_sd"] * spreads
        return {
            name: Variable(each, {"outcome": self.study.outcomes}) for name, each in found.items()
        }

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Chains x draws x outcomes x covariates, for one unit of each."""
        return (
            self.draws["coefficients"][..., 1:] * self._spreads[:, None] / self.covariates.spreads
        )

    def parameters(self) -> Scalars:
        found = scalars(self._globals)
        for d, outcome in enumerate(self.study.outcomes):
            for c, covariate in enumerate(self.covariates.names):
                found["beta", covariate, outcome] = self._slopes[:, :, d, c]
        return found

    def monitored(self) -> Iterator[Quantities]:
        yield self.in_words({"log-likelihood": self.draws["fit"].sum(axis=2), **self.parameters()})
        yield from self.monitored_areas()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"areas": self.all_areas()}

    def variables(self) -> dict[str, Variable]:
        outcomes = {"outcome": self.study.outcomes}
        found = dict(self._globals)
        found["linear_predictor"] = Variable(
            self.draws["linear"], outcomes | {"area": self.study.places.ids}
        )
        if self.covariates.names:
            found["beta"] = Variable(self._slopes, outcomes | {"covariate": self.covariates.names})
        return found

    def predictions(self, outcome: int) -> Predictions:
        linear = self.pooled("linear")[self.few, outcome].astype(float)
        found = self._predictions_at(outcome, linear)
        if len(self.study.places) > held_out.MOST_AREAS:
            return found
        return replace(found, integrated=partial(self._integrated, outcome, linear))

    def _integrated(self, outcome: int, linear: np.ndarray) -> np.ndarray:
        coefficients, sds, shares = (
            self.pooled(name)[self.few, outcome] for name in ("coefficients", "sd", "spatial_share")
        )
        fixed = coefficients[:, :1] + coefficients[:, 1:] @ self.covariates.values.T
        means, variances = held_out.given_the_rest(
            self.study.places.graph, linear - fixed, sds, shares
        )
        if self.family == GAUSSIAN:
            found = self._predictions_at(outcome, linear)
            law = stats.norm(fixed + means, np.sqrt(found.law.var() + variances))
            return replace(found, law=law).log_likelihood()
        return held_out.integrate(
            self.cells[outcome],
            linear.mean(axis=0),
            fixed + means,
            variances,
            lambda nodes: self._predictions_at(outcome, nodes).log_likelihood(),
        )

    def _predictions_at(self, outcome: int, linear: np.ndarray) -> Predictions:
        cells = self.cells[outcome]
        lower, upper = (
            np.where(cells.sizes > 0, end, np.nan) for end in (cells.lower, cells.upper)
        )
        sizes = np.where(cells.sizes > 0, cells.sizes, 1.0)
        if self.family == GAUSSIAN:
            law = stats.norm(
                linear, self.pooled("noise_sd")[self.few, outcome, None] / np.sqrt(sizes)
            )
        elif self.family == BINOMIAL:
            law = stats.binom(sizes.astype(int), expit(linear + cells.offsets))
        else:
            law = stats.poisson(sizes * np.exp(linear))
        return Predictions(lower, upper, law)

    def criteria(self) -> dict[str, float]:
        return dict(self.waic)

    @cached_property
    def _variations(self) -> list[Variation]:
        return [variation(self, outcome) for outcome in range(len(self.study.outcomes))]

    def answer(self) -> Answer:
        return variation_answer(self, self._variations)

    def _likeness(self, outcome: int) -> str:
        """The spatial share, which is seldom known well."""
        shares = self.pooled("spatial_share")[:, outcome]
        lower, upper = central_interval(shares)
        what = "the variation" + " that the covariates leave" * bool(self.covariates.names)
        return self.about(
            outcome,
            f"about {np.median(shares):.0%} ({lower:.0%} to {upper:.0%}) of {what} is shared "
            "with neighbours; the rest is each area's own.",
        )

    def sentences(self) -> list[str]:
        found, outcomes = [], self.study.outcomes
        for each in self._variations[:_MOST_DESCRIBED]:
            found += variation_details(self, each)
            if len(outcomes) < 3 and each.strength is not Strength.NONE:
                found.append(self._likeness(each.outcome))
        if len(outcomes) == 1:
            effects = zip(
                self.covariates.names, self.covariates.spreads, self.effects[:, :, 0].T, strict=True
            )
            changed = "the odds of " * (self.family == BINOMIAL) + outcomes[0]
            found += [
                effect_sentence(name, spread, changed, draws, self.are_risks)
                for name, spread, draws in effects
            ]
        if len(outcomes) > _MOST_DESCRIBED:
            found.append(
                f"The maps show {counted(len(outcomes) - _MOST_DESCRIBED, 'more outcome')}."
            )
        return found

    def warnings(self) -> list[str]:
        found = self.caseless_warnings()
        if self.family == GAUSSIAN and self.study.population is None:
            found.append(
                "With one value an area and no populations, measurement noise cannot be told from "
                "real local differences, so the amount of smoothing rests on the priors. Give "
                "counts if you have them."
            )
        if self.family == GAUSSIAN and self.study.suppressed.any():
            found.append(
                "Suppressed values were treated as missing, which biases the map upwards. Give "
                "counts if you have them."
            )
        if (np.median(self.pooled("sd"), axis=0) > self.settings.sd_limit).any():
            found.append(
                "Areas differ more than the prior expects, so it is smoothing hard. Raise sd_limit."
            )
        if not len(self.study.places.graph.edges):
            found.append("No two areas are neighbours, so the spatial share is only its prior.")
        return found

    def methods(self) -> str:
        s = self.settings
        noise = (
            f" The noise SD had the prior P(SD > {s.noise_limit:g}) = {s.noise_probability:g}."
            * (self.family == GAUSSIAN)
        )
        return (
            "Each outcome was fitted with the BYM2 model (Riebler et al. 2016) under a "
            f"{self.family.capitalize()} likelihood, with each connected piece of the map scaled "
            "on its own and islands independent (Freni-Sterrantino et al. 2018). "
            f"Penalised-complexity priors had P(SD > {s.sd_limit:g}) = {s.sd_probability:g} and "
            f"P(spatial share < {s.share_limit:g}) = {s.share_probability:.3g}. The intercept and "
            f"the effects of standardised covariates were N(0, {s.effect_variance:g}).{noise}"
        )
