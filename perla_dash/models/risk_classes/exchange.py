"""Mixtures of k and k + 1 classes change places, one splitting a class while the other merges two.

That carries a mixture out of a local mode, and the two halves of the offer's ratio also measure
how the marginal likelihood changes with the number of classes.
"""

import math

import numpy as np

from perla_dash.mcmc import linalg
from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.models.risk_classes.density import (
    Counts,
    Priors,
    class_weights,
    log_prior,
)
from perla_dash.models.risk_classes.state import State

_SPLIT_SCALE = 0.2
"""Of the half-Cauchy gap between the log risks of a split class."""


@compiled
def _split_terms(share: float, part: float, gap: float) -> float:
    """The log of a split's Jacobian over the density of its Beta(2, 2) part and its gap."""
    return math.log(
        share * math.pi * _SPLIT_SCALE * (1 + (gap / _SPLIT_SCALE) ** 2) / (12 * part * (1 - part))
    )


@compiled
def _split(rng: np.random.Generator, row: np.ndarray, classes: int, width: int) -> float:
    """Part a random class in two with the same share and mean log risk, in place."""
    k, part, gap = (
        int(rng.random() * classes),
        rng.beta(2.0, 2.0),
        _SPLIT_SCALE * math.tan(0.5 * math.pi * rng.random()),
    )
    for start in range(0, 3 * width, width):
        for later in range(classes, k, -1):
            row[start + later] = row[start + later - 1]
    risk, share = row[k], row[width + k]
    row[k], row[k + 1] = risk * math.exp(-gap * (1 - part)), risk * math.exp(gap * part)
    row[width + k], row[width + k + 1], row[2 * width + k] = (
        share * part,
        share * (1 - part),
        rng.random(),
    )
    return _split_terms(share, part, gap)


@compiled
def _merge(rng: np.random.Generator, row: np.ndarray, classes: int, width: int) -> float:
    """Undo a split of two random neighbouring classes, in place."""
    k = int(rng.random() * (classes - 1))
    share, gap = row[width + k] + row[width + k + 1], math.log(row[k + 1] / row[k])
    part = row[width + k] / share
    risk = row[k] * math.exp(gap * (1 - part))
    for start in range(0, 3 * width, width):
        for later in range(k, classes - 1):
            row[start + later] = row[start + later + 1]
    row[k], row[width + k] = risk, share
    return -_split_terms(share, part, gap)


@compiled
def exchange(
    rng: np.random.Generator,
    counts: Counts,
    priors: Priors,
    state: State,
    k: int,
    weights: np.ndarray,
    rooms: np.ndarray,
) -> None:
    """Offer mixture k, split, the place of mixture k + 1, and that one, merged, the place of k."""
    mixtures, traces, width = state.mixtures, state.traces, priors.width
    offers, fits = np.empty((2, mixtures.shape[1])), np.full(2, -math.inf)
    for side in range(2):
        classes, offer = k + 1 + side, offers[side]
        linalg.copy_into(mixtures[k + side], offer)
        log_ratio = (
            _merge(rng, offer, classes, width) if side else _split(rng, offer, classes, width)
        )
        prior = log_prior(offer, k + 2 - side, priors)
        if prior > -math.inf:
            fits[side] = class_weights(
                counts, offer, k + 2 - side, width, weights[rooms[width + side]]
            )
        log_ratio += (
            prior
            + fits[side]
            - log_prior(mixtures[k + side], classes, priors)
            - traces[k + side, 0]
        )
        traces[k + side, 1 + side] = log_ratio if log_ratio == log_ratio else -math.inf
    if accepts(rng, traces[k, 1] + traces[k + 1, 2]):
        for side in range(2):
            new = k + 1 - side
            linalg.copy_into(offers[side], mixtures[new])
            traces[new, 0], rooms[new], rooms[width + side] = (
                fits[side],
                rooms[width + side],
                rooms[new],
            )
