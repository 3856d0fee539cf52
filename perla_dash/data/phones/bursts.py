"""Finding an earthquake's burst among the stray triggers of a log, from their times alone."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

CHANCE = 0.001
"""A crowding of triggers is a burst if strays alone would give it less often than this."""
_WIDTHS = (2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
_LONGEST_TAIL = 60.0


class Burst(NamedTuple):
    """The most crowded stretch of a log, by the times of its first and last triggers."""

    start: float
    end: float
    chance: float
    """At most how often triggers at an even rate would crowd as much anywhere in the log."""


def find_burst(times: np.ndarray, span: float) -> Burst:
    """Scan stretches of several widths, in a log that was kept for `span` seconds."""
    times, total = np.sort(times), len(times)
    widths = np.array([width for width in _WIDTHS if width <= span / 2] or [span / 2])
    ends = np.searchsorted(times, times + widths[:, None])
    firsts = (ends - np.arange(total)).argmax(axis=1)
    counts, shares = ends[np.arange(len(widths)), firsts] - firsts, widths / span
    # A stretch starts at a trigger, so only the others fall into it by chance.
    others, expected = counts - 1, (total - 1) * shares
    surprise = special.rel_entr(others, expected)
    surprise += special.rel_entr(total - 1 - others, total - 1 - expected)
    best = int(np.argmax(surprise * (others > expected)))
    count, first, width = int(counts[best]), int(firsts[best]), widths[best]
    chance = stats.binom.sf(count - 2, total - 1, shares[best]) * total * len(widths)

    peak, strays = count / width, (total - count + 1) / (span - width)
    # The rate that best parts the two: the likeliest change point of a Poisson process.
    sharp = (peak - strays) / np.log(peak / strays) if peak > strays else peak
    inner = times[first + count // 2]
    start = -_reach(-times[::-1], -inner, sharp)
    end = _reach(times, times[first + count - 1], min(sharp, max(3 * strays, peak / 50)))
    return Burst(
        max(start, times[first] - _LONGEST_TAIL),
        min(end, times[first + count - 1] + _LONGEST_TAIL),
        min(float(chance), 1.0),
    )


def _reach(times: np.ndarray, origin: float, rate: float) -> float:
    """The time up to which the triggers after `origin` are furthest ahead of `rate`."""
    later = np.r_[origin, times[times > origin]]
    return float(later[np.argmax(np.arange(len(later)) - rate * (later - origin))])
