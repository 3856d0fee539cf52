"""Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021) for thousands of quantities.

They agree with ArviZ, which takes seconds for a map's worth of quantities and holds the GIL.
"""

import math

import numpy as np
from scipy.special import ndtri

from perla_dash.mcmc.compiled import compiled

_BLOCK = 32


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
        rows = np.ascontiguousarray(halves.reshape(total, -1).T)
        order = _order(rows)
        _diagnose_rows(rows.astype(float), order, scores, half, rhat[block], ess[block])
    return rhat, ess


def _order(rows: np.ndarray) -> np.ndarray:
    """`argsort` of each row. NumPy sorts integers several times faster than it finds an order."""
    if not np.can_cast(rows.dtype, np.float32):
        return np.argsort(rows, axis=1)
    keys = _keys(rows.astype(np.float32, copy=False).view(np.int32))
    keys.sort(axis=1)
    keys &= 0xFFFFFFFF
    return keys


@compiled
def _keys(bits: np.ndarray) -> np.ndarray:
    """Integers in the order of the floats that have these bits, each ending in its own place."""
    keys = np.empty(bits.shape, np.int64)
    for row in range(bits.shape[0]):
        for place in range(bits.shape[1]):
            value = np.int64(bits[row, place])
            keys[row, place] = ((value ^ ((value >> 63) & 0x7FFFFFFF)) << 32) | place
    return keys


@compiled
def _diagnose_rows(
    rows: np.ndarray,
    order: np.ndarray,
    scores: np.ndarray,
    length: int,
    rhat: np.ndarray,
    ess: np.ndarray,
) -> None:
    """Fill `rhat` and `ess` for the finite rows, each of which is half-chains of `length`."""
    total = rows.shape[1]
    rising, distances, normal = np.empty(total), np.empty(total), np.empty(total)
    outward, halves = np.empty(total, np.int64), normal.reshape(total // length, length)
    for row in range(len(rows)):
        for place in range(total):
            rising[place] = rows[row, order[row, place]]
        if not (math.isfinite(rising[0]) and math.isfinite(rising[-1])):
            continue
        _fold(rising, order[row], distances, outward)
        _normal_scores(distances, outward, scores, normal)
        tail = _rhat(halves, _centre(halves))
        _normal_scores(rising, order[row], scores, normal)
        between = _centre(halves)
        rhat[row] = max(_rhat(halves, between), tail)
        ess[row] = total / max(_autocorrelation_time(halves, between), 1 / math.log10(total))


@compiled
def _fold(
    rising: np.ndarray, order: np.ndarray, distances: np.ndarray, outward: np.ndarray
) -> None:
    """The distances from the median, rising, and whose they are: a merge from both ends."""
    low, high = 0, len(rising) - 1
    median = (rising[high // 2] + rising[high // 2 + 1]) / 2
    for place in range(len(rising) - 1, -1, -1):
        below, above = median - rising[low], rising[high] - median
        from_below = below > above
        distances[place], outward[place] = max(below, above), order[low if from_below else high]
        low, high = low + from_below, high - (not from_below)


@compiled
def _normal_scores(
    rising: np.ndarray, order: np.ndarray, scores: np.ndarray, result: np.ndarray
) -> None:
    """Give each draw the normal score of its rank; ties share their mean rank."""
    first = 0
    for last in range(len(rising)):
        if last + 1 == len(rising) or rising[last + 1] != rising[last]:
            for place in range(first, last + 1):
                result[order[place]] = scores[first + last]
            first = last + 1


@compiled(fastmath=True)
def _centre(chains: np.ndarray) -> float:
    """Take each chain's mean from it; return the variance of those means."""
    count, length = chains.shape
    total = squares = 0.0
    for chain in range(count):
        mean = 0.0
        for step in range(length):
            mean += chains[chain, step]
        mean /= length
        for step in range(length):
            chains[chain, step] -= mean
        total, squares = total + mean, squares + mean * mean
    return max(squares - total * total / count, 0.0) / (count - 1)


@compiled
def _rhat(centred: np.ndarray, between: float) -> float:
    length = centred.shape[1]
    within = _autocovariance(centred, np.int64(0)) * length / (length - 1)
    if within + between < 1e-20:
        return 1.0
    return math.sqrt((length - 1) / length + between / max(within, 1e-12))


@compiled
def _autocorrelation_time(centred: np.ndarray, between: float) -> float:
    """Geyer's initial monotone sequence, summed lag by lag until a pair turns negative."""
    length, variance = centred.shape[1], _autocovariance(centred, np.int64(0))
    within, spread = variance * length / (length - 1), variance + between
    if spread < 1e-20:
        return 1.0
    total, previous, even, lag = 0.0, np.inf, 1.0, np.int64(0)
    pair = even + 1 - (within - _autocovariance(centred, lag + 1)) / spread
    while pair > 0 and lag < length - 4:
        previous = min(pair, previous)
        total += previous
        lag += 2
        even = 1 - (within - _autocovariance(centred, lag)) / spread
        pair = even + 1 - (within - _autocovariance(centred, lag + 1)) / spread
    return 2 * total - 1 + (even if even > 0 or pair >= 0 else 0.0)


@compiled(fastmath=True)
def _autocovariance(chains: np.ndarray, lag: np.int64) -> float:
    total = 0.0
    for chain in range(chains.shape[0]):
        early, late = chains[chain], chains[chain, lag:]
        for step in range(len(late)):
            total += early[step] * late[step]
    return total / chains.size
