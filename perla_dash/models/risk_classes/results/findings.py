"""The risk classes' estimates as tables, parameters, criteria and words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.errors import counted
from perla_dash.mcmc.diagnostics.predictive import Predictions
from perla_dash.models.clusters import cluster_table
from perla_dash.models.quantities import Quantities, Scalars, Variable, scalars
from perla_dash.models.reporting.answer import Answer
from perla_dash.models.risk_classes.results import wording
from perla_dash.models.risk_classes.results.estimates import RiskClassEstimates

MAX_COUNT_ERROR = 0.02
_WORTH_MONITORING = 0.05


class RiskClassFindings(RiskClassEstimates):
    """What a run of the risk-class model reports."""

    meanings = wording.MEANINGS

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

    def parameters(self) -> Scalars:
        return scalars(self._classes | self._slopes)

    def monitored(self) -> Iterator[Quantities]:
        """Within each likely k, since draws that hop between them would look better mixed."""
        probabilities = self.count_posterior.probabilities
        likely = np.flatnonzero(probabilities >= min(_WORTH_MONITORING, probabilities.max()))
        fits: Scalars = {
            ("fit", counted(k + 1, "class", "classes")): self.draws["log_likelihoods"][:, :, k]
            for k in likely.tolist()
        }
        yield self.in_words(fits | scalars(self._by_covariate(self._likeliest.effects)))
        for areas in self.area_blocks():
            yield self.area_quantities(0, areas, self._of_count(areas, self.count).mean_risks)

    def shortfall(self, diagnostics: pd.DataFrame) -> str | None:
        error = self.count_posterior.errors.max()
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
            "k": Variable(self.by_chain(self._averaged.classes)),
            **self._classes,
            "log_risk": Variable(self.by_chain(self.fitted(0)), {"area": self.study.places.ids}),
            **self._slopes,
        }

    def criteria(self) -> dict[str, float]:
        return dict(self._summed_up.criteria)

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

    def answer(self) -> Answer:
        return wording.answer(self)

    def sentences(self) -> list[str]:
        return wording.sentences(self)

    def warnings(self) -> list[str]:
        return wording.warnings(self)

    def methods(self) -> str:
        return wording.methods(self)
