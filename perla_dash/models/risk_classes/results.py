"""What the draws say. Risks are averaged over k; classes are those of the likeliest k."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from perla_dash.data.study import AreaStudy
from perla_dash.errors import counted
from perla_dash.mcmc.diagnostics.predictive import Predictions, waic_terms
from perla_dash.mcmc.diagnostics.summaries import hpd_interval, log_mean_exp
from perla_dash.models.clusters import cluster_table
from perla_dash.models.quantities import (
    Draws,
    Quantities,
    Scalars,
    Variable,
    scalars,
)
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.intervals import TAIL, with_interval
from perla_dash.models.risk_classes.areas import AreaDraws, area_draws
from perla_dash.models.risk_classes.evidence import Evidence, count_posterior, evidence
from perla_dash.models.risk_classes.settings import RiskClassSettings
from perla_dash.models.risk_classes.state import Problem, prepare
from perla_dash.models.risks import RiskFindings, effect_sentence

MAX_COUNT_ERROR = 0.02
_WORTH_MONITORING = 0.05
_SUPPORT = {Strength.CLEAR: 100, Strength.SUGGESTIVE: 5}
"""The Bayes factor against one class that each strength needs."""
_SETTLED = 0.5
_MEANINGS = {
    "fit": "the fit with {}",
    "risk": "the risk of class {}",
    "share": "the share of areas in class {}",
    "beta": "the effect of {}",
}


class RiskClassFindings(RiskFindings):
    """Classes are numbered as clusters, largest first; `ranks` gives their order of risk."""

    settings: RiskClassSettings
    meanings = _MEANINGS
    place_draws: ClassVar[dict[str, tuple[str, ...]]] = {}
    fit_draws = ("log_likelihoods", "split_ratios", "merge_ratios")

    def with_inputs(self, study: AreaStudy, draws: Draws) -> Self:
        """The number of classes is still that of all the counts, as the classes' risks are."""
        blanked = super().with_inputs(study, draws)
        logs = self.evidence.log_marginals
        blanked.evidence = self.evidence._replace(log_marginals=logs - logs[0])
        return blanked

    @cached_property
    def problem(self) -> Problem:
        """The data as the sampler saw them."""
        return prepare(self.study, self.settings)

    @cached_property
    def evidence(self) -> Evidence:
        """The marginal likelihoods."""
        return evidence(self.problem, self.draws)

    @cached_property
    def count_posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """The probability of 1, 2, ... classes, and its Monte Carlo error."""
        return count_posterior(self.evidence, self.settings.log_prior_of_count())

    @property
    def count(self) -> int:
        """The likeliest number of classes."""
        return int(np.argmax(self.count_posterior[0])) + 1

    @cached_property
    def _averaged(self) -> tuple[np.ndarray, np.ndarray]:
        """For each pooled draw, a number of classes from their posterior, and that mixture."""
        mixtures = self.pooled("mixtures")
        quantiles = (np.arange(len(mixtures)) * (5**0.5 - 1) / 2 + 0.5) % 1  # evenly spread
        chosen = np.searchsorted(np.cumsum(self.count_posterior[0])[:-1], quantiles)
        return chosen + 1, mixtures[np.arange(len(mixtures)), chosen]

    def _areas(self, areas: slice, classes: np.ndarray, rows: np.ndarray) -> AreaDraws:
        counts = type(self.problem.counts)(*(array[areas] for array in self.problem.counts))
        rng = np.random.default_rng(areas.start or 0)
        return area_draws(rng, counts, np.ascontiguousarray(rows), classes, self.settings.most)

    def _of_count(self, areas: slice, count: int, draws: slice = slice(None)) -> AreaDraws:
        rows = self.pooled("mixtures")[draws, count - 1]
        return self._areas(areas, np.full(len(rows), count), rows)

    @cached_property
    def _summed_up(self) -> tuple[np.ndarray, dict[str, float]]:
        """The averaged log risks, and the criteria, which come of the same pass."""
        log_risks, totals = [], np.zeros(3)
        for areas in self.area_blocks():
            found = self._areas(areas, *self._averaged)
            fits = found.log_likelihoods.astype(float)
            totals += [
                -log_mean_exp(-fits).sum(),
                *np.sum(waic_terms(fits), axis=1),
            ]
            log_risks.append(found.log_risks)
        return np.hstack(log_risks), dict(
            zip(("lpml", "waic", "p_waic"), totals.tolist(), strict=True)
        )

    def fitted(self, outcome: int, areas: slice = slice(None)) -> np.ndarray:
        return self._summed_up[0][:, areas]

    @cached_property
    def _membership(self) -> np.ndarray:
        return np.vstack(
            [self._of_count(areas, self.count, self.few).membership for areas in self.area_blocks()]
        )[self.shown(), : self.count]

    @cached_property
    def ranks(self) -> np.ndarray:
        """For each cluster, its place among the classes from the lowest risk."""
        return np.argsort(
            -np.bincount(self._membership.argmax(axis=1), minlength=self.count), kind="stable"
        )

    @cached_property
    def clusters(self) -> np.ndarray:
        """Each area's likeliest cluster, from 0."""
        return np.argsort(self.ranks)[self._membership.argmax(axis=1)]

    @property
    def certainty(self) -> np.ndarray:
        """The probability of that cluster, given the number of classes."""
        return self._membership.max(axis=1)

    @property
    def class_risks(self) -> np.ndarray:
        """Chains x draws x clusters."""
        return self.draws["mixtures"][:, :, self.count - 1, self.ranks]

    @property
    def class_shares(self) -> np.ndarray:
        """Chains x draws x clusters."""
        return self.draws["mixtures"][:, :, self.count - 1, self.settings.most + self.ranks]

    @property
    def effects(self) -> np.ndarray:
        """Pooled draws x covariates, for one standard deviation, averaged over k."""
        return self._averaged[1][:, 3 * self.settings.most :]

    def _by_covariate(self, draws: np.ndarray) -> dict[str, Variable]:
        names = self.covariates.names
        return {"beta": Variable(draws, {"covariate": names})} if names else {}

    @property
    def _slopes(self) -> dict[str, Variable]:
        return self._by_covariate(self.by_chain(self.effects / self.covariates.spreads))

    @property
    def _classes(self) -> dict[str, Variable]:
        clusters = {"cluster": range(1, self.count + 1)}
        return {
            "risk": Variable(self.class_risks, clusters),
            "share": Variable(self.class_shares, clusters),
        }

    @cached_property
    def class_table(self) -> pd.DataFrame:
        """`classes.csv`, from the lowest risk."""
        risks, shares = (
            draws.reshape(-1, self.count) for draws in (self.class_risks, self.class_shares)
        )
        lower, upper = hpd_interval(risks)
        sizes = np.bincount(self.clusters, minlength=self.count)
        columns = {
            "cluster": np.arange(self.count) + 1,
            "areas": sizes,
            "risk": np.median(risks, axis=0),
            "lower": lower,
            "upper": upper,
            "share": shares.mean(axis=0),
        }
        return pd.DataFrame(columns).iloc[np.argsort(self.ranks)].reset_index(drop=True)

    def parameters(self) -> Scalars:
        return scalars(self._classes | self._slopes)

    def monitored(self) -> Iterator[Quantities]:
        """Within each likely k, since draws that hop between them would look better mixed."""
        probabilities = self.count_posterior[0]
        likely = np.flatnonzero(probabilities >= min(_WORTH_MONITORING, probabilities.max()))
        fits: Scalars = {
            ("fit", counted(k + 1, "class", "classes")): self.draws["log_likelihoods"][:, :, k]
            for k in likely.tolist()
        }
        effects = self.draws["mixtures"][:, :, self.count - 1, 3 * self.settings.most :]
        yield self.in_words(fits | scalars(self._by_covariate(effects)))
        for areas in self.area_blocks():
            yield self.area_quantities(0, areas, self._of_count(areas, self.count).mean_risks)

    def shortfall(self, diagnostics: pd.DataFrame) -> str | None:
        error = self.count_posterior[1].max()
        unsure = (
            f"the probabilities of the number of classes are known only to {error:.2f} "
            f"({MAX_COUNT_ERROR} is needed)"
        )
        return super().shortfall(diagnostics) or (unsure if error > MAX_COUNT_ERROR else None)

    def tables(self) -> dict[str, pd.DataFrame]:
        clusters = cluster_table(self.study.places, self.clusters, self.certainty, self.shown())
        return {"areas": self.all_areas(), "clusters": clusters, "classes": self.class_table}

    def variables(self) -> dict[str, Variable]:
        return {
            "k": Variable(self.by_chain(self._averaged[0])),
            **self._classes,
            "log_risk": Variable(self.by_chain(self.fitted(0)), {"area": self.study.places.ids}),
            **self._slopes,
        }

    def criteria(self) -> dict[str, float]:
        return dict(self._summed_up[1])

    def extra_summary(self) -> dict[str, Any]:
        probabilities, errors = self.count_posterior
        found = {"k": self.count, "k_posterior": probabilities, "k_posterior_error": errors}
        if self.is_blanked:
            return found
        return found | {
            "log_marginal_likelihood": self.evidence.log_marginals,
            "log_marginal_step_error": self.evidence.errors,
        }

    def predictions(self, outcome: int) -> Predictions:
        found = self.poisson_predictions(0, self.fitted(0)[self.few])
        return replace(found, integrated=self._classes_summed_out)

    def _classes_summed_out(self) -> np.ndarray:
        classes, rows = (np.ascontiguousarray(each[self.few]) for each in self._averaged)
        fits = self._areas(slice(None), classes, rows).log_likelihoods
        return fits[:, self.problem.counts.expected > 0].astype(float)

    @cached_property
    def _log_support(self) -> float:
        """The log Bayes factor of the reported number of classes against one class."""
        return float(self.evidence.log_marginals[self.count - 1] - self.evidence.log_marginals[0])

    @property
    def strength(self) -> Strength:
        """The evidence that there is more than one level of risk."""
        met = (name for name, least in _SUPPORT.items() if self._log_support >= np.log(least))
        return next(met, Strength.NONE)

    def answer(self) -> Answer:
        areas, risks = self.counted_places("area"), self._ends.risk
        beyond = ", beyond what the covariates explain" * bool(self.covariates.names)
        if self.settings.most == 1:
            return Answer(
                f"The {areas} were given one risk, {self._common_risk} times the expected.",
                Strength.NONE,
                "Only one class was allowed, so differences were not looked for.",
            )
        if self.strength is Strength.NONE:
            return Answer(
                f"The {areas} show no distinct levels of risk{beyond}: chance could explain their "
                "differences.",
                Strength.NONE,
                self._reason(),
            )
        verb = "fall" if self.strength is Strength.CLEAR else "may fall"
        about = "about " * bool(self.count_posterior[0].max() < _SETTLED)
        return Answer(
            f"The {areas} {verb} into {about}{self.count} levels of risk{beyond}, from "
            f"{risks.iloc[0]:.2f} to {risks.iloc[-1]:.2f} times the expected.",
            self.strength,
            self._reason(),
        )

    def _reason(self) -> str:
        if self.count == 1:
            return f"One class is the likeliest, at {self.count_posterior[0][0]:.0%}."
        factor = np.exp(min(self._log_support, 10))
        times = "over 1,000" if factor > 1000 else f"{factor:,.{1 if factor < 100 else 0}f}"
        needed = {Strength.NONE: Strength.SUGGESTIVE}.get(self.strength, Strength.CLEAR)
        return (
            f"The counts are {times} times as probable with {self.count} classes as with one; "
            f"{_SUPPORT[needed]} times is {needed.value}."
        )

    @property
    def _ends(self) -> pd.DataFrame:
        """The lowest and highest classes. An empty one follows its prior, and says nothing."""
        held = self.class_table[self.class_table.areas > 0]
        return (held if len(held) > 1 else self.class_table).iloc[[0, -1]]

    @property
    def _common_risk(self) -> str:
        return with_interval(*self.class_table[["risk", "lower", "upper"]].iloc[0])

    def _classes_in_words(self) -> list[str]:
        (lowest, highest), probabilities = self._ends.areas, self.count_posterior[0]
        ends = f"The highest level holds {counted(highest, 'area')}, and the lowest {lowest:,}."
        low, high = 1 + np.searchsorted(np.cumsum(probabilities), [TAIL, 1 - TAIL])
        count = f"That number of levels has a probability of {probabilities.max():.0%}"
        count += f"; {low} to {high} are plausible." if low < high else "."
        return [count] * (self.settings.classes is None) + [ends, *self.extremes(0)]

    def sentences(self) -> list[str]:
        found = []
        if self.strength is not Strength.NONE:
            found = self._classes_in_words()
        elif self.count > 1:
            found = [f"The map's {self.count} classes may be chance alone: do not report them."]
        elif self.settings.most > 1:
            found = [f"The areas' common risk is {self._common_risk} times the expected."]
        effects = zip(self.covariates.names, self.covariates.spreads, self.effects.T, strict=True)
        return found + [
            effect_sentence(name, spread, self.study.outcomes[0], draws, True)
            for name, spread, draws in effects
        ]

    def warnings(self) -> list[str]:
        probabilities, found = self.count_posterior[0], self.caseless_warnings()
        if self.settings.classes is None and probabilities.max() < _SETTLED:
            found.append(
                "The number of classes is uncertain. Trust the averaged risk map more than the "
                "class map."
            )
        if self.settings.classes is None and len(probabilities) > 1 and probabilities[-1] > 0.1:
            found.append(
                f"The largest number of classes tried, {len(probabilities)}, is still plausible. "
                "Raise max_classes, or use a smooth model: risk may vary by degrees."
            )
        return found

    def methods(self) -> str:
        s = self.settings
        count = (
            f"{s.classes} classes"
            if s.classes
            else f"1 to {s.max_classes} classes, each with {s.class_odds:g} times the prior "
            "weight of "
            "the last; marginal likelihoods came from bridge sampling, and risks were averaged "
            "over the number of classes"
        )
        effects = (
            " Effects of standardised covariates had a multivariate t prior with "
            f"{s.effect_freedom:g} degrees of freedom, from an inverse-Wishart of scale "
            f"{s.effect_scale:g}."
        )
        return (
            f"Counts were modelled as an ordered Poisson mixture (Flórez et al. 2020) of {count}. "
            f"The classes' shares were Dirichlet({s.share_concentration:g}), and the gaps between "
            f"the cut-offs of risk / (1 + risk) Dirichlet({s.cut_concentration:g})."
            + effects
            * bool(self.covariates.names)
        )
