"""PERLA's estimates as tables, parameters, criteria and words."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.mcmc.diagnostics.predictive import Predictions
from perla_dash.mcmc.diagnostics.summaries import log_mean_exp
from perla_dash.models.clusters import cluster_table
from perla_dash.models.perla.results import answer, choosing, wording
from perla_dash.models.perla.results.estimates import PerlaEstimates
from perla_dash.models.perla.results.predictions import normal_predictions
from perla_dash.models.quantities import (
    Quantities,
    Scalars,
    Variable,
    scalars,
)
from perla_dash.models.reporting.answer import Answer


class PerlaFindings(PerlaEstimates):
    """What a run of PERLA reports."""

    meanings = wording.MEANINGS

    def predictions(self, outcome: int) -> Predictions:
        if self.are_latent:
            return self.poisson_predictions(outcome, self.linear(outcome, slice(None), self.few))
        return normal_predictions(self, outcome)

    def _labelled(self) -> dict[str, Variable]:
        """The parameters that belong to a cluster."""
        clusters: dict[str, Any] = {"cluster": range(1, self.settings.clusters + 1)}
        pairs = clusters | {"outcome": self.study.outcomes}
        means = self.relabelled("means") if self.are_risks else self.levels
        found = {"risk": (self.levels, pairs)} if self.are_risks else {}
        found["mu"] = (means, pairs)
        for code, name, axes in (("c", "delta", clusters), ("cd", "gamma", pairs)):
            if code in self.settings.factors:
                found[name] = (self.relabelled(name), axes)
        return self.unpooled(found)

    def _global(self) -> dict[str, Variable]:
        """The parameters that do not depend on labels."""
        settings, names = self.settings, self.study.outcomes
        outcomes, sticks = {"outcome": names}, {"stick": range(1, settings.clusters)}
        first, second = np.triu_indices(len(names), 1)
        pairs = {"outcome_pair": list(combinations(names, 2))}
        spreads = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2)) * self.response.spreads
        found: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
            "sd": (spreads, outcomes),
            "correlation": (self.correlation[:, first, second], pairs),
            "beta": (self.effects, {"covariate": self.covariates.names} | outcomes),
        }
        if settings.shrinkage != "none":
            found["phi"] = (self.pooled("phi")[:, 0], {})
        for name, axes, learnt in (
            ("zeta", outcomes, "d" in settings.factors),
            ("rho", sticks, settings.learns_rho),
            ("tau", sticks, settings.learns_tau),
        ):
            if learnt:
                found[name] = (self.pooled(name), axes)
        return self.unpooled({name: entry for name, entry in found.items() if entry[0].size})

    def parameters(self) -> Scalars:
        return scalars(self._labelled() | self._global())

    def monitored(self) -> Iterator[Quantities]:
        yield self.in_words({"log-likelihood": self.log_likelihood, **scalars(self._global())})
        yield from self.monitored_areas(self.linear)

    def tables(self) -> dict[str, pd.DataFrame]:
        areas = pd.concat(map(self.area_table, range(len(self.study.outcomes))))
        tables = {
            "areas": areas.sort_index(kind="stable").reset_index(drop=True),  # area by area
            "clusters": cluster_table(
                self.study.places, self.partition, self.certainty, self.shown()
            ),
            "profiles": self.profiles,
        }
        if self.choice and self.choice.is_final:
            tables["cluster_evidence"] = choosing.evidence_table(self.choice.trials)
        return tables

    def extra_summary(self) -> dict[str, Any]:
        return {
            "clusters": self.settings.clusters,
            "intervals_of": "area" if self.are_latent else "cluster level",
        }

    def variables(self) -> dict[str, Variable]:
        found, areas = self._labelled() | self._global(), {"area": self.study.places.ids}
        if "correlation" in found:
            pairs = [", ".join(pair) for pair in combinations(self.study.outcomes, 2)]
            found["correlation"] = Variable(found["correlation"].draws, {"outcome_pair": pairs})
        labels = self.relabelling.rename(self.pooled("labels")) + 1
        found["membership"] = Variable(self.by_chain(labels), areas)
        if self.are_latent:
            log_risks = self.draws["log_risk_gaps"] + self._anchors
            found["log_risk"] = Variable(log_risks, areas | {"outcome": self.study.outcomes})
        return found

    def criteria(self) -> dict[str, float]:
        """DIC3 of Celeux et al. (2006): -4 E log f(Y | theta) + 2 sum of log E f(y_i | theta)."""
        densities = self.pooled("log_densities")
        predictive = sum(
            log_mean_exp(densities[:, areas].astype(float)).sum() for areas in self.area_blocks()
        )
        return {"dic3": float(-4 * self.log_likelihood.mean() + 2 * predictive)}

    def answer(self) -> Answer | None:
        return None if self.is_trial else answer.answer(self)

    def sentences(self) -> list[str]:
        return wording.sentences(self)

    def warnings(self) -> list[str]:
        return wording.warnings(self)

    def methods(self) -> str:
        return wording.methods(self.study, self.settings, self.choice)
