"""What the draws say. Risks are averaged over k; classes are those of the likeliest k."""

from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.diagnostics.predictive import waic_terms
from perla_dash.mcmc.diagnostics.summaries import hpd_interval, log_mean_exp
from perla_dash.models.quantities import Draws
from perla_dash.models.risk_classes.results.areas import AreaDraws, area_draws
from perla_dash.models.risk_classes.results.evidence import (
    CountPosterior,
    Evidence,
    count_posterior,
    evidence,
)
from perla_dash.models.risk_classes.sampler.density import Counts, Mixture, unpack_draws
from perla_dash.models.risk_classes.sampler.state import Problem, prepare
from perla_dash.models.risk_classes.settings import RiskClassSettings
from perla_dash.models.risks import RiskFindings


class Averaged(NamedTuple):
    """For each pooled draw, a number of classes from their posterior, and that mixture."""

    classes: np.ndarray
    rows: np.ndarray


class Summed(NamedTuple):
    """The averaged log risks, and the criteria, which come of the same pass."""

    log_risks: np.ndarray
    criteria: dict[str, float]


class RiskClassEstimates(RiskFindings):
    """Classes are numbered as clusters, largest first; `ranks` gives their order of risk."""

    settings: RiskClassSettings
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
    def count_posterior(self) -> CountPosterior:
        """The probability of 1, 2, ... classes, and its Monte Carlo error."""
        return count_posterior(self.evidence, self.settings.log_prior_of_count())

    @property
    def count(self) -> int:
        """The likeliest number of classes."""
        return int(np.argmax(self.count_posterior.probabilities)) + 1

    @cached_property
    def _averaged(self) -> Averaged:
        mixtures = self.pooled("mixtures")
        quantiles = (np.arange(len(mixtures)) * (5**0.5 - 1) / 2 + 0.5) % 1  # evenly spread
        chosen = np.searchsorted(np.cumsum(self.count_posterior.probabilities)[:-1], quantiles)
        return Averaged(chosen + 1, mixtures[np.arange(len(mixtures)), chosen])

    def _areas(self, areas: slice, classes: np.ndarray, rows: np.ndarray) -> AreaDraws:
        counts = Counts(*(array[areas] for array in self.problem.counts))
        rng = np.random.default_rng(areas.start or 0)
        return area_draws(rng, counts, np.ascontiguousarray(rows), classes, self.settings.most)

    def _of_count(self, areas: slice, count: int, draws: slice = slice(None)) -> AreaDraws:
        rows = self.pooled("mixtures")[draws, count - 1]
        return self._areas(areas, np.full(len(rows), count), rows)

    @cached_property
    def _summed_up(self) -> Summed:
        log_risks, totals = [], np.zeros(3)
        for areas in self.area_blocks():
            found = self._areas(areas, *self._averaged)
            fits = found.log_likelihoods.astype(float)
            totals += [
                -log_mean_exp(-fits).sum(),
                *np.sum(waic_terms(fits), axis=1),
            ]
            log_risks.append(found.log_risks)
        criteria = dict(zip(("lpml", "waic", "p_waic"), totals.tolist(), strict=True))
        return Summed(np.hstack(log_risks), criteria)

    def fitted(self, outcome: int, areas: slice = slice(None)) -> np.ndarray:
        return self._summed_up.log_risks[:, areas]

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
    def _likeliest(self) -> Mixture:
        """Chains x draws of the mixture with the likeliest number of classes."""
        rows = self.draws["mixtures"][:, :, self.count - 1]
        return unpack_draws(rows, self.count, self.settings.most)

    @property
    def class_risks(self) -> np.ndarray:
        """Chains x draws x clusters."""
        return self._likeliest.risks[..., self.ranks]

    @property
    def class_shares(self) -> np.ndarray:
        """Chains x draws x clusters."""
        return self._likeliest.shares[..., self.ranks]

    @property
    def effects(self) -> np.ndarray:
        """Pooled draws x covariates, for one standard deviation, averaged over k."""
        return unpack_draws(self._averaged.rows, self.count, self.settings.most).effects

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
