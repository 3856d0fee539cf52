"""Simulated futures of all areas together, since each feeds its neighbours."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from perla_dash.models.temporal_ppm.counts.design import CountDesign
from perla_dash.models.temporal_ppm.counts.likelihood import LOG_MEANS, LOG_SIZES, one_step
from perla_dash.models.temporal_ppm.counts.memory import Memory
from perla_dash.models.temporal_ppm.counts.terms import (
    LEVEL,
    PERSISTENCE,
    POWER,
    RECENCY,
    SHOCK_SIZE,
    SHOCKS,
    SIZE,
    SPREAD,
    WAVES,
)

_LONGEST_GAP = 12
_HEADROOM, _MOST_SCORE = 5.0, 4.0
_TELLING = 25.0
"""The precision of a time's average error at which it counts by half."""


def _ceilings(design: CountDesign, outcome: int) -> np.ndarray:
    """Nothing in the model ends an outbreak, so means stop well above the worst that was seen.

    That is an area's own peak, or if more, the peak rate that one area in twenty has passed.
    """
    peaks = np.nan_to_num(np.fmax.reduce(design.counts[:, outcome], axis=1))
    sizes = design.usual if design.exposure is None else design.exposure
    size = sizes[:, outcome].mean(axis=1)
    rate = np.quantile((peaks / size)[peaks > 0], 0.95)
    return _HEADROOM * np.maximum(peaks, rate * size)[:, None] + 10


def shared_surprise(
    design: CountDesign, outcome: int, areas: np.ndarray, draws: np.ndarray
) -> tuple[float, float]:
    """The spread and the autocorrelation of what all areas' one-step errors have in common.

    The likelihood takes areas for independent, given the past. In a forecast their errors would
    then cancel, and no year could be bad everywhere.
    """
    cells, middle = design.cells, draws.mean(axis=0, keepdims=True)
    laws = [one_step(cells, area, outcome, middle[:, at]) for at, area in enumerate(areas)]
    means, sizes, _ = np.concatenate(laws, axis=1)
    exact = cells.seen * (cells.spans == 0) * ~cells.outside
    weights = exact[areas, outcome] / (1 / means + 1 / sizes)
    reach = _MOST_SCORE * np.sqrt(weights)
    scores = np.clip(weights * (cells.counts[areas, outcome] / means - 1), -reach, reach)
    totals, precisions = scores.sum(axis=0), weights.sum(axis=0)
    # Products between different areas, each time weighted by what it can say.
    trust = 1 / (precisions + _TELLING) ** 2
    pairs = trust @ (precisions**2 - (weights**2).sum(axis=0))
    variance = trust @ (totals**2 - (scores**2).sum(axis=0)) / max(pairs, 1e-9)
    if variance <= 0:
        return 0.0, 0.0
    errors, shares = totals * np.sqrt(trust), precisions * np.sqrt(trust)
    lagged = errors[1:] @ errors[:-1] / max(shares[1:] @ shares[:-1], 1e-9)
    return float(min(variance, 1.0) ** 0.5), float(np.clip(lagged / variance, -0.5, 0.8))


def futures(
    design: CountDesign, outcome: int, areas: np.ndarray, draws: np.ndarray, paths: int, start: int
) -> Iterator[np.ndarray]:
    """Counts of `areas` x `paths` at each time from `start` on, given draws x `areas` x terms.

    Gaps at the end of a series are simulated like the future.
    """
    rng, past = np.random.default_rng([outcome, start]), design.counts[:, outcome, :start]
    known = ~np.isnan(past)
    first = max(start - min(known[:, ::-1].argmax(axis=1).max(), _LONGEST_GAP), 1)
    values = np.ascontiguousarray(draws.T, float)
    each = np.arange(paths) % len(draws)
    own, recency, spread, chance = expit(values[[PERSISTENCE, RECENCY, SPREAD, SHOCKS]])[..., each]
    size, power = values[[SIZE, POWER]][..., each]
    waves, momentum, effects = np.split(values[WAVES:], design.waves.shape[1] + np.arange(2))
    momentum, ceilings = momentum[0][:, each], np.log(_ceilings(design, outcome)[areas])
    memory = Memory(*(part[areas, outcome, first, None] for part in design.memory))
    everywhere, common = np.zeros((len(past), paths)), rng.standard_normal(paths)
    surprise, lasting = shared_surprise(design, outcome, areas, draws)
    for time in range(first, start + design.settings.forecast):
        usual = design.usual[areas, outcome, time, None]
        linear = values[LEVEL] + np.einsum("c,cad->ad", design.waves[time], waves)
        linear += np.einsum("ac,cad->ad", design.covariates.values[areas, time], effects)
        total = own * (recency * memory.last + (1 - recency) * memory.earlier)
        total += (1 - own) * usual * (spread * memory.around + 1 - spread) + 1e-12
        log_means = np.log(total) + linear[:, each] + momentum * memory.momentum
        log_means = np.minimum(log_means.clip(*LOG_MEANS), ceilings)
        common = lasting * common + (1 - lasting**2) ** 0.5 * rng.standard_normal(paths)
        means = np.exp(log_means + surprise * common - surprise**2 / 2)
        dispersions = np.exp(-(size + power * log_means).clip(*LOG_SIZES))
        sizes = 1 / np.maximum(dispersions - surprise**2, dispersions / 2)  # not counted twice
        shocked = rng.random(total.shape) < chance
        means[shocked] = np.broadcast_to(memory.shock_mean(usual), means.shape)[shocked]
        sizes[shocked] = SHOCK_SIZE
        counts = rng.poisson(np.minimum(rng.standard_gamma(sizes) * means / sizes, 1e12)) * 1.0
        if time < start:
            counts = np.where(known[areas, time, None], past[areas, time, None], counts)
        else:
            yield counts
        everywhere[areas] = counts
        around = design.surroundings[outcome].ratio(
            everywhere, design.usual[:, outcome, time, None]
        )
        memory = memory.after(counts, around[areas])
