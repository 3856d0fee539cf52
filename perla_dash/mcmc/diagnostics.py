"""Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021) for thousands of quantities.

They agree with ArviZ, which takes seconds for a map's worth of quantities and holds the GIL.
"""

import numpy as np
from scipy.special import ndtri

from perla_dash.mcmc.compiled import compiled

_BLOCK = 128


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat and ESS of each quantity in chains x draws x quantities.

    A quantity that never varies has R-hat 1 and full ESS; one with a NaN has infinite R-hat.
    """
    chains, length, count = draws.shape
    half = length // 2
    rhat, ess = np.full(count, np.inf), np.zeros(count)
    if half < 2:
        return rhat, ess
    total = 2 * chains * half
    scores = ndtri((np.arange(2, 2 * total + 1) / 2 - 0.375) / (total + 0.25))
    for first in range(0, count, _BLOCK):
        block = slice(first, first + _BLOCK)
        halves = np.concatenate([draws[:, :half, block], draws[:, length - half :, block]])
        rows = np.ascontiguousarray(halves.reshape(total, -1).T, dtype=np.float64)
        folded = np.abs(rows - np.median(rows, axis=1, keepdims=True))
        bulk, tail = (_normal_scores(x, np.argsort(x, axis=1), scores) for x in (rows, folded))
        shape = (len(rows), 2 * chains, half)
        finite = np.isfinite(rows).all(axis=1)
        worst = np.maximum(_rhat(bulk.reshape(shape)), _rhat(tail.reshape(shape)))
        rhat[block] = np.where(finite, worst, np.inf)
        ess[block] = np.where(finite, _effective_sizes(bulk.reshape(shape)), 0.0)
    return rhat, ess


@compiled
def _normal_scores(rows: np.ndarray, order: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Replace each row by the normal scores of its ranks; ties share their mean rank."""
    result = np.empty(rows.shape)
    total = rows.shape[1]
    for row in range(rows.shape[0]):
        first = 0
        while first < total:
            last = first
            value = rows[row, order[row, first]]
            while last + 1 < total and rows[row, order[row, last + 1]] == value:
                last += 1
            for place in range(first, last + 1):
                result[row, order[row, place]] = scores[first + last]
            first = last + 1
    return result


def _rhat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    ratio = np.sqrt((length - 1) / length + between / np.maximum(within, 1e-12))
    return np.where(within + between < 1e-20, 1.0, ratio)


def _effective_sizes(halves: np.ndarray) -> np.ndarray:
    _, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    times = _autocorrelation_times(halves - means, means[:, :, 0].var(axis=1, ddof=1))
    return chains * length / np.maximum(times, 1 / np.log10(chains * length))


@compiled
def _autocorrelation_times(centred: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence, summed lag by lag until a pair turns negative."""
    count, _, length = centred.shape
    times = np.ones(count)
    for quantity in range(count):
        chains = centred[quantity]
        variance = _autocovariance(chains, np.int64(0))
        within, spread = variance * length / (length - 1), variance + between[quantity]
        if spread < 1e-20:
            continue
        total, previous, even, lag = 0.0, np.inf, 1.0, np.int64(0)
        pair = even + 1 - (within - _autocovariance(chains, lag + 1)) / spread
        while pair > 0 and lag < length - 4:
            previous = min(pair, previous)
            total += previous
            lag += 2
            even = 1 - (within - _autocovariance(chains, lag)) / spread
            pair = even + 1 - (within - _autocovariance(chains, lag + 1)) / spread
        times[quantity] = 2 * total - 1 + (even if even > 0 or pair >= 0 else 0.0)
    return times


@compiled(fastmath=True)
def _autocovariance(chains: np.ndarray, lag: np.int64) -> float:
    total = 0.0
    for chain in range(chains.shape[0]):
        early, late = chains[chain], chains[chain, lag:]
        for step in range(len(late)):
            total += early[step] * late[step]
    return total / chains.size
