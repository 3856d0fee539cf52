"""The seven-class scenario's marginal likelihoods, beside those of an independent estimator.

That one is tempered sequential Monte Carlo from the prior, in NumPy. It has the paper's own
parameters (gaps between cut-offs, and each class's place in its gap) and none of the model's code.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logsumexp, softmax

from benchmarks.risk_classes.simulations import boroughs
from benchmarks.yardstick import print_table
from perla_dash.models.risk_classes import MODEL, simulate
from perla_dash.runs.run import sample
from tests.support import area_study

PARTICLES, MOVES, REPEATS = 2000, 15, 2


def log_prior(points):
    """Points hold logs of gamma variates for the gaps and the shares, and logits of the places."""
    gaps, shares, places = np.split(points, 3, axis=1)
    terms = (
        gaps - np.exp(gaps) + 2 * shares - np.exp(shares) - places - 2 * np.logaddexp(0, -places)
    )
    return terms.sum(axis=1)


def log_likelihood(points, counts, expected):
    """Short of the terms that are the same for any risks."""
    gaps, shares, places = np.split(points, 3, axis=1)
    gaps = softmax(gaps, axis=1)
    u = np.clip(gaps.cumsum(axis=1) - gaps * expit(places), 1e-12, 1 - 1e-12)
    risks = u / (1 - u)
    by_class = np.stack([np.log(risks.T), -risks.T, np.log(softmax(shares, axis=1).T)], axis=2)
    terms = (by_class @ np.array([counts, expected, np.ones(len(counts))])).astype(np.float32)
    top = terms.max(axis=0)
    mixed = np.log(np.exp(np.maximum(terms - top, -60)).sum(axis=0))
    return (top + mixed).sum(axis=1, dtype=float)


def log_marginal(rng, classes, counts, expected):
    shape = PARTICLES, classes
    points = np.c_[
        np.log(rng.gamma(1, size=shape)), np.log(rng.gamma(2, size=shape)), rng.logistic(size=shape)
    ]
    fits, heat, length = log_likelihood(points, counts, expected), 0.0, 0.5
    total = (counts * np.log(expected) - gammaln(counts + 1)).sum()

    def spare(step):
        return 1 / (softmax(step * fits) ** 2).sum() - 0.8 * PARTICLES

    while heat < 1:
        step = 1 - heat if spare(1 - heat) > 0 else brentq(spare, 0, 1 - heat)
        total, heat = total + logsumexp(step * fits, b=1 / PARTICLES), heat + step
        kept = rng.choice(PARTICLES, PARTICLES, p=softmax(step * fits))
        points, fits = points[kept], fits[kept]
        root = np.linalg.cholesky(np.cov(points.T))
        for _ in range(MOVES):
            offers = points + length * rng.standard_normal(points.shape) @ root.T
            offered = log_likelihood(offers, counts, expected)
            ratios = heat * (offered - fits) + log_prior(offers) - log_prior(points)
            taken = -rng.exponential(size=PARTICLES) < ratios
            points[taken], fits[taken] = offers[taken], offered[taken]
            length *= np.exp(taken.mean() - 0.25)
    return total


if __name__ == "__main__":
    rows, places = [], boroughs()
    for seed in range(2):
        rng = np.random.default_rng([2, seed])
        expected = simulate.expected_counts(rng)
        counts = rng.poisson(expected * simulate.scenario_risks(rng, 2, places.graph))
        study = area_study(places, counts, "count", expected=expected[:, None])
        ours = sample(MODEL, study, MODEL.settings_type()).findings.evidence.log_marginals
        for k in range(6, 11):
            found = [log_marginal(rng, k, counts, expected) for _ in range(REPEATS)]
            rows.append(
                {"Data set": seed, "k": k, "Ours": f"{ours[k - 1]:.2f}"}
                | {f"SMC {n + 1}": f"{value:.2f}" for n, value in enumerate(found)}
            )
    print_table(rows)
