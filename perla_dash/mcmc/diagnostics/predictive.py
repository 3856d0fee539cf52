"""How well draws predict the data: WAIC, leave-one-out and posterior predictive checks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, softmax, xlogy

from perla_dash.mcmc.diagnostics.summaries import log_mean_exp

PARETO_LIMIT = 0.7
"""Above this shape, importance sampling cannot be trusted for an observation."""


def pareto_limit(draws: int) -> float:
    """The limit for so many draws, which is lower under 2,154 (Vehtari et al. 2024)."""
    return float(min(1 - 1 / np.log10(max(draws, 2)), PARETO_LIMIT))


@dataclass(frozen=True)
class Predictions:
    """One outcome's data, and the law that each draw gives them.

    `law` is a frozen SciPy distribution whose parameters are draws x areas. `lower` and `upper`
    are equal where a value is observed, bound it where it is suppressed, and are NaN in gaps.
    """

    lower: np.ndarray
    upper: np.ndarray
    law: Any
    integrated: Callable[[], np.ndarray] | None = None
    """Like `log_likelihood`, with each area's own class or effect integrated out."""

    @property
    def are_counts(self) -> bool:
        """Whether the likelihood is a probability, not a density."""
        return hasattr(self.law.dist, "pmf")

    @property
    def observed(self) -> np.ndarray:
        """Which areas have an exact value."""
        return self.lower == self.upper

    def log_likelihood(self) -> np.ndarray:
        """Draws x the areas that are observed or suppressed."""
        law, lower, hidden = self.law, self.lower, self.lower < self.upper
        if law.dist.name == "poisson":  # SciPy would work out each factorial anew for every draw
            terms = xlogy(lower, law.args[0]) - law.args[0] - gammaln(lower + 1)
        else:
            terms = law.logpmf(lower) if self.are_counts else law.logpdf(lower)
        if hidden.any():
            below, upper = (
                np.where(hidden, end, np.nan) for end in (lower - self.are_counts, self.upper)
            )
            mass = np.maximum(law.cdf(upper) - law.cdf(below), law.sf(below) - law.sf(upper))
            terms = np.where(hidden, np.log(np.maximum(mass, 1e-300)), terms)
        return terms[:, ~np.isnan(lower)]


class Scores(NamedTuple):
    """For each observation, on the deviance scale, where lower is better."""

    waic: np.ndarray
    waic_penalty: np.ndarray
    loo: np.ndarray
    pareto_shape: np.ndarray
    pareto_limit: np.ndarray | float = PARETO_LIMIT

    @property
    def unreliable(self) -> np.ndarray:
        """The observations whose `loo` cannot be trusted."""
        return self.pareto_shape > self.pareto_limit


def waic_terms(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's share of WAIC (Watanabe 2010), and of its penalty."""
    penalty = log_likelihood.var(axis=0, ddof=1)
    return -2 * (log_mean_exp(log_likelihood) - penalty), penalty


def scores(log_likelihood: np.ndarray) -> Scores:
    """WAIC and Pareto-smoothed leave-one-out (Vehtari, Gelman and Gabry 2017)."""
    smoothed = [_smoothed_weights(-column) for column in log_likelihood.T]
    weights = np.column_stack([weight for weight, _ in smoothed])
    loo = -2 * logsumexp(log_likelihood + weights, axis=0)
    shapes = np.array([shape for _, shape in smoothed])
    limits = np.full(len(shapes), pareto_limit(len(log_likelihood)))
    return Scores(*waic_terms(log_likelihood), loo, shapes, limits)


def _smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Normalised log weights, the largest replaced by quantiles of a fitted Pareto tail."""
    weights = log_ratios - log_ratios.max()
    order, length = (
        np.argsort(weights),
        int(np.ceil(min(len(weights) / 5, 3 * len(weights) ** 0.5))),
    )
    cutoff = max(weights[order[-length - 1]], -700.0)
    tail = order[-length:][weights[order[-length:]] > cutoff]
    shape = 0.0 if np.ptp(weights) < 1e-9 else np.inf
    if len(tail) > 4 and (excess := np.exp(weights[tail]) - np.exp(cutoff))[len(tail) // 4 - 1] > 0:
        shape, scale = _pareto_fit(excess)
        left = 1 - (np.arange(len(tail)) + 0.5) / len(tail)
        quantiles = scale * np.expm1(-shape * np.log(left)) / shape
        weights[tail] = np.minimum(np.log(quantiles + np.exp(cutoff)), 0)
    return weights - np.logaddexp.reduce(weights), shape


def _pareto_fit(excess: np.ndarray) -> tuple[float, float]:
    """Zhang and Stephens's (2009) estimate from sorted values, its shape drawn towards 0.5."""
    size, points = len(excess), 30 + int(len(excess) ** 0.5)
    quartile = excess[int(size / 4 + 0.5) - 1]
    grid = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(grid, excess)).mean(axis=1)
    best = grid @ softmax(size * (np.log(-grid / shapes) - shapes - 1))
    shape = float(np.log1p(-best * excess).mean())
    return (size * shape + 5) / (size + 10), -shape / best


class Check(NamedTuple):
    """The data against data simulated from the fit."""

    residuals: np.ndarray
    """Standardised, for every area; NaN in gaps, and throughout if no case is known."""
    coverage: float
    """The share of values inside their 95% predictive interval."""
    spread_p: float
    """How often simulated data stray further from the fit than the real data do."""
    ranks: np.ndarray
    """Each value's place among its simulations, from 0 to 1."""


def predictive_check(predictions: Predictions) -> Check:
    """Simulate once from each draw, with a fixed seed so that a view holds still.

    Suppressed counts take part. The published ones alone were chosen for being high.
    """
    rng, law, known = np.random.default_rng(0), predictions.law, ~np.isnan(predictions.lower)
    simulated = law.rvs(random_state=rng)
    mean, variance = (
        np.broadcast_to(moment, simulated.shape)[:, known] for moment in law.stats("mv")
    )
    values, simulated = _completed(predictions, rng, simulated.shape)[:, known], simulated[:, known]
    variance = np.maximum(variance, 1e-12)
    real, made = (((data - mean) ** 2 / variance).sum(axis=1) for data in (values, simulated))
    ranks = rng.uniform(
        (simulated < predictions.lower[known]).mean(axis=0),
        (simulated <= predictions.upper[known]).mean(axis=0),
    )
    residuals = np.full(len(known), np.nan)
    # Without a single case, residuals would only trace the map of expected counts.
    if not predictions.are_counts or (predictions.lower > 0).any():
        residuals[known] = (values - mean).mean(axis=0) / np.sqrt(variance.mean(axis=0))
    return Check(
        residuals, float(np.mean(np.abs(ranks - 0.5) < 0.475)), float(np.mean(made > real)), ranks
    )


def _completed(
    predictions: Predictions, rng: np.random.Generator, shape: tuple[int, ...]
) -> np.ndarray:
    """The data for each draw, with suppressed values drawn from its law within their bounds."""
    lower, upper = (np.broadcast_to(end, shape) for end in (predictions.lower, predictions.upper))
    law, hidden = predictions.law, lower < upper
    if not hidden.any():
        return lower
    values = np.where(hidden, law.rvs(random_state=rng), lower)
    strays = (values < lower) | (values > upper)  # only these need the slow quantile function
    law = law.dist(*(np.broadcast_to(each, shape)[strays] for each in law.args))
    lower, upper = lower[strays], upper[strays]
    below, within = law.cdf(lower - predictions.are_counts), law.cdf(upper)
    values[strays] = np.clip(
        law.ppf(below + rng.random(len(below)) * (within - below)), lower, upper
    )
    return values
