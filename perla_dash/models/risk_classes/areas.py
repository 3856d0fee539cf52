"""From draws of a mixture to its areas: their classes, risks and likelihoods."""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.models.risk_classes.density import Counts, class_weights, covariate_term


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
    shape, design = (len(rows), len(counts.lower)), counts.design
    log_risks, means, fits = (
        np.empty(shape, np.float32),
        np.empty(shape, np.float32),
        np.empty(shape, np.float32),
    )
    weights, membership, logs = (
        np.empty((shape[1], width + 2)),
        np.zeros((shape[1], width)),
        np.empty(width),
    )
    for n in range(len(rows)):
        row = rows[n]
        class_weights(counts, row, classes[n], width, weights)
        for k in range(classes[n]):
            logs[k] = math.log(row[k])
        for area in range(shape[1]):
            left, label, mean, linear = rng.random(), 0, 0.0, covariate_term(design, area, row)
            for k in range(classes[n]):
                probability = weights[area, k] / weights[area, width]
                label = k if left >= 0 else label
                left, mean = left - probability, mean + probability * row[k]
                membership[area, k] += probability / len(rows)
            log_risks[n, area], means[n, area] = logs[label] + linear, mean * math.exp(linear)
            fits[n, area] = weights[area, width + 1] + math.log(weights[area, width])
    return AreaDraws(log_risks, means, fits, membership)
