"""How well one run predicts its data, and how its score stands beside others'."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perla_dash.mcmc.diagnostics.predictive import (
    Check,
    Predictions,
    Scores,
    predictive_check,
    scores,
)
from perla_dash.runs.result import Result

_MOST_UNRELIABLE = 0.1
"""The share of values with unreliable LOO from which no run is called worse."""


@dataclass(frozen=True, eq=False)
class Fit:
    """One run's predictions and checks, an entry an outcome."""

    predictions: list[Predictions]
    checks: list[Check]
    data: str
    """Equal for runs whose likelihoods are of the very same numbers."""

    @property
    def can_integrate(self) -> bool:
        """Whether a value can be scored without its own area's class or effect."""
        return all(each.integrated for each in self.predictions)

    @cached_property
    def scores(self) -> Scores:
        """Of every outcome's values, with each area's own class or effect taken as known."""
        return _joined(each.log_likelihood() for each in self.predictions)

    @cached_property
    def integrated_scores(self) -> Scores:
        """With those integrated out, if `can_integrate`."""
        return _joined(each.integrated() for each in self.predictions if each.integrated)


def _joined(log_likelihoods: Iterable[np.ndarray]) -> Scores:
    return Scores(*map(np.concatenate, zip(*map(scores, log_likelihoods), strict=True)))


def ranking(letter: str, peers: dict[str, Scores]) -> str:
    if len(peers) == 1:
        return "Not comparable: no other run models the same numbers"
    best = min(peers, key=lambda key: peers[key].loo.sum())
    doubtful = np.mean(peers[best].unreliable) > _MOST_UNRELIABLE
    if best == letter:
        return f"Best of {', '.join(peers)}" + ", but its score is unreliable" * bool(doubtful)
    gaps = peers[letter].loo - peers[best].loo
    error = np.sqrt(len(gaps) * gaps.var())
    verdict = "clearly worse" if gaps.sum() > max(2 * error, 8) else "no clear difference"
    return f"{gaps.sum():,.1f} ± {error:,.1f} behind {best}: " + (
        f"the score of {best} is too unreliable to rank them" if doubtful else verdict
    )


def fit_of(result: Result) -> Fit | None:
    outcomes = range(len(getattr(result.study, "outcomes", ())))
    parts: list[Predictions] = []
    checks, data = [], hashlib.sha256()
    for outcome in outcomes:
        predictions: Predictions | None = result.findings.predictions(outcome)
        if predictions is None:
            return None
        parts.append(predictions)
        checks.append(predictive_check(predictions))
        bounds = np.nan_to_num([predictions.lower, predictions.upper], nan=-1e9, posinf=1e9)
        data.update(bytes([predictions.are_counts]) + (bounds.round(6) + 0.0).tobytes())
    return Fit(parts, checks, data.hexdigest()) if parts else None
