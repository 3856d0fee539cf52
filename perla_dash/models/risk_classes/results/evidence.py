"""The marginal likelihood of each number of classes."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit, softmax

from perla_dash.mcmc.diagnostics import bridge
from perla_dash.models.quantities import Draws
from perla_dash.models.risk_classes.sampler.density import log_joints, unpack_draws
from perla_dash.models.risk_classes.sampler.state import Problem

_LARGEST_LINK_ERROR = 0.1
_ANCHOR_DRAWS = 250


class Evidence(NamedTuple):
    """For 1, 2, ... classes."""

    log_marginals: np.ndarray
    errors: np.ndarray
    """Monte Carlo errors of the steps from one to the next; for the first, of itself."""
    anchored: np.ndarray
    """Which were estimated on their own, and not as a step."""


class CountPosterior(NamedTuple):
    """The probability of 1, 2, ... classes, and its Monte Carlo error."""

    probabilities: np.ndarray
    errors: np.ndarray


def evidence(problem: Problem, draws: Draws) -> Evidence:
    """Each from the last, by a bridge between the splits of one and the merges of the other.

    Where one more class changes the fit so much that they barely overlap, and for the first, by a
    bridge to a t distribution fitted to the draws, if that is more precise.
    """
    found: list[tuple[float, float, bool]] = []
    for k in range(problem.priors.width):
        step, error = (
            bridge.log_ratio(draws["split_ratios"][:, :, k - 1], draws["merge_ratios"][:, :, k - 1])
            if k
            else (0.0, np.inf)
        )
        if error > _LARGEST_LINK_ERROR:
            alone, own_error = _on_its_own(problem, draws["mixtures"][:, :, k], k + 1)
            if own_error <= error:
                found.append((alone, own_error, True))
                continue
        found.append((found[-1][0] + step, error, False))
    return Evidence(*map(np.array, zip(*found, strict=True)))


def count_posterior(found: Evidence, log_prior: np.ndarray) -> CountPosterior:
    """Its errors come of adding noise to the marginal likelihoods."""
    noise = np.random.default_rng(0).standard_normal((400, len(log_prior))) * np.minimum(
        found.errors, 5
    )
    for k in np.flatnonzero(~found.anchored):
        noise[:, k] += noise[:, k - 1]
    scores = found.log_marginals + log_prior
    return CountPosterior(softmax(scores), softmax(scores + noise, axis=1).std(axis=0))


def _on_its_own(problem: Problem, mixtures: np.ndarray, classes: int) -> tuple[float, float]:
    """The earlier half of the draws shapes the t, and the later half is bridged to it."""
    width, (chains, length, _) = problem.priors.width, mixtures.shape
    fitting, later = (
        half.reshape(-1, mixtures.shape[2])
        for half in (
            mixtures[:, : length // 2],
            mixtures[:, length // 2 :: 1 + length // 2 // _ANCHOR_DRAWS],
        )
    )
    points = _unbounded(fitting, classes, width)
    centred = points - points.mean(axis=0)
    spread = np.einsum("da,db->ab", centred, centred) / (len(points) - 1)  # BLAS would wake threads
    law = stats.multivariate_t(
        points.mean(axis=0), spread + np.diag(1e-3 * np.diag(spread) + 1e-8), 8, allow_singular=True
    )
    made = _bounded(
        law.rvs(len(later), np.random.default_rng(0)).reshape(len(later), -1), later, classes, width
    )

    def log_ratios(rows: np.ndarray) -> np.ndarray:
        _, _, shares, cuts, _ = unpack_draws(rows, classes, width)
        jacobian = np.log(shares).sum(axis=1) + np.log(cuts * (1 - cuts)).sum(axis=1)
        joint = log_joints(problem.counts, np.ascontiguousarray(rows), classes, problem.priors)
        ratios = joint + jacobian - law.logpdf(_unbounded(rows, classes, width))
        return np.nan_to_num(ratios, nan=-np.inf, neginf=-np.inf).reshape(chains, -1)

    with np.errstate(all="ignore"):
        forward, backward = log_ratios(made), log_ratios(later)
    middle = float(np.median(backward))
    estimate, error = bridge.log_ratio(forward - middle, middle - backward)
    return middle + estimate, error


def _unbounded(rows: np.ndarray, classes: int, width: int) -> np.ndarray:
    _, risks, shares, cuts, effects = unpack_draws(rows, classes, width)
    log_shares = np.log(shares)
    return np.c_[np.log(risks), log_shares[:, 1:] - log_shares[:, :1], logit(cuts), effects]


def _bounded(points: np.ndarray, like: np.ndarray, classes: int, width: int) -> np.ndarray:
    rows = like.copy()
    _, risks, shares, cuts, effects = unpack_draws(rows, classes, width)
    ends = np.cumsum([classes, classes - 1, classes - 1])
    log_risks, log_odds, logits, effects[:] = np.split(points, ends, axis=1)
    risks[:], cuts[:] = np.exp(np.clip(log_risks, -50, 50)), expit(logits)
    shares[:] = softmax(np.c_[np.zeros(len(rows)), log_odds], axis=1)
    return rows
