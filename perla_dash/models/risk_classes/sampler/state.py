"""What the risk-class chains share, what each carries, and where it starts."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.distributions.poisson import count_bounds
from perla_dash.models.response import covariates
from perla_dash.models.risk_classes.sampler.density import Counts, Priors, unpack_draws
from perla_dash.models.risk_classes.settings import RiskClassSettings


class Problem(NamedTuple):
    """`effect_steps` turns white noise into a step of about the effects' uncertainty."""

    counts: Counts
    priors: Priors
    effect_steps: np.ndarray


class State(NamedTuple):
    """Row k - 1 is the mixture of k classes."""

    mixtures: np.ndarray
    traces: np.ndarray
    """Its log-likelihood, and the log ratios of its latest offers to split and to merge."""


class Traces(NamedTuple):
    """The columns of a state's `traces`."""

    fits: np.ndarray
    splits: np.ndarray
    merges: np.ndarray


def prepare(study: AreaStudy, settings: RiskClassSettings) -> Problem:
    """Lay the one outcome out."""
    assert study.expected is not None
    lower, upper = (end[:, 0] for end in count_bounds(study.values, study.lower, study.upper))
    known, design = np.isfinite(upper), np.ascontiguousarray(covariates(study).values)
    lower, upper, expected = (
        np.where(known, each, 0.0) for each in (lower, upper, study.expected[:, 0])
    )
    counts = Counts(lower, upper, expected, design, xlogy(lower, expected) - gammaln(lower + 1))
    information = (design.T * (lower + upper) / 2) @ design + np.eye(
        design.shape[1]
    ) / settings.effect_scale
    values = (
        settings.share_concentration,
        settings.cut_concentration,
        settings.effect_scale,
        settings.effect_freedom,
    )
    return Problem(
        counts,
        Priors(settings.most, *map(float, values)),
        np.linalg.cholesky(np.linalg.inv(information)),
    )


def start(problem: Problem, rng: np.random.Generator) -> State:
    """Risks at random quantiles of the raw ones."""
    counts, width = problem.counts, problem.priors.width
    raw = ((counts.lower + counts.upper + 1) / 2 / (counts.expected + 0.5))[counts.expected > 0]
    mixtures = np.full((width, 3 * width + counts.design.shape[1]), 0.5)
    for classes, row in enumerate(mixtures, 1):
        _, risks, shares, _, effects = unpack_draws(row, classes, width)
        risks[:] = np.sort(np.quantile(raw, rng.random(classes)) * rng.lognormal(0, 0.1, classes))
        shares[:] = rng.dirichlet(np.full(classes, 3.0))
        effects[:] = rng.normal(0, 0.1, len(effects))
    return State(mixtures, np.zeros((width, len(Traces._fields))))
