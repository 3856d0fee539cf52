"""From draws of a mixture to its areas: their classes, risks and likelihoods."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.models.risk_classes.sampler.density import (
    Counts,
    class_weights,
    covariate_term,
    new_weights,
    unpack,
)


class AreaDraws(NamedTuple):
    """Draws x areas, but for `membership`, which is areas x classes."""

    log_risks: np.ndarray
    """With a class drawn for each area, covariates included."""
    mean_risks: np.ndarray
    """Averaged over the area's classes."""
    log_likelihoods: np.ndarray
    membership: np.ndarray


@compiled
def area_draws(
    rng: np.random.Generator, counts: Counts, rows: np.ndarray, classes: np.ndarray, width: int
) -> AreaDraws:
    """For mixtures of `classes[n]` classes each."""
    areas, design = len(counts.lower), counts.design
    log_risks = np.empty((len(rows), areas), np.float32)
    means, fits, membership = log_risks.copy(), log_risks.copy(), np.zeros((areas, width))
    weights, logs = new_weights(areas, width), np.empty(width)
    odds, totals, log_units = weights
    for n in range(len(rows)):
        mixture = unpack(rows[n], classes[n], width)
        count, risks, _, _, effects = mixture
        class_weights(counts, mixture, weights)
        for k in range(count):
            logs[k] = math.log(risks[k])
        for area in range(areas):
            left, label, mean, linear = rng.random(), 0, 0.0, covariate_term(design, area, effects)
            for k in range(count):
                probability = odds[area, k] / totals[area]
                label = k if left >= 0 else label
                left, mean = left - probability, mean + probability * risks[k]
                membership[area, k] += probability / len(rows)
            log_risks[n, area], means[n, area] = logs[label] + linear, mean * math.exp(linear)
            fits[n, area] = log_units[area] + math.log(totals[area])
    return AreaDraws(log_risks, means, fits, membership)
