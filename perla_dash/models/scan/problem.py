"""A study and its settings to one search an outcome."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import stats

from perla_dash.data.study import MappedStudy, SeriesStudy
from perla_dash.mcmc.distributions.poisson import count_bounds
from perla_dash.models.scan.circles import circles, positions
from perla_dash.models.scan.search import Search
from perla_dash.models.scan.settings import ScanSettings

MOST_PERIODS = 60
"""Longer series are added up into this many periods or fewer."""

_latest: WeakKeyDictionary[MappedStudy, tuple[Any, tuple[Search, ...]]] = WeakKeyDictionary()


def time_count(study: MappedStudy) -> int:
    """1 for a study without times."""
    return study.fitted if isinstance(study, SeriesStudy) else 1


def searches(
    study: MappedStudy, settings: ScanSettings, hidden: np.ndarray | None = None
) -> tuple[Search, ...]:
    """Without the `hidden` areas. The latest are remembered, since each live frame needs them."""
    hidden = np.zeros(study.values.shape[:2], bool) if hidden is None else hidden
    key = settings.largest_share, settings.longest_share, settings.adjust_for_time, hidden.tobytes()
    known = _latest.get(study)
    if known is None or known[0] != key:
        found = tuple(_search(study, settings, n, left) for n, left in enumerate(hidden.T))
        _latest[study] = known = key, found
    return known[1]


def _search(study: MappedStudy, settings: ScanSettings, outcome: int, left: np.ndarray) -> Search:
    assert study.expected is not None
    times = time_count(study)
    usable = ~np.isnan(study.values) | study.suppressed
    lower, upper, expected, known = (
        np.atleast_3d(each)[:, outcome, :times]
        for each in (*count_bounds(study.values, study.lower, study.upper), study.expected, usable)
    )
    areas = np.flatnonzero(known.any(axis=1) & ~left)
    lower, upper, expected = (np.where(known, each, 0)[areas] for each in (lower, upper, expected))
    by_period = settings.adjust_for_time
    cases = _filled_in(lower, upper, expected, by_period)
    edges = np.r_[0 : times : -(-times // MOST_PERIODS), times]
    expected = _rescaled(expected, cases, by_period)
    return Search(
        areas,
        np.add.reduceat(cases, edges[:-1], axis=1),
        np.add.reduceat(expected, edges[:-1], axis=1),
        by_period,
        circles(positions(study)[areas], expected.sum(axis=1), settings.largest_share),
        edges,
        _windows(len(edges) - 1, settings.longest_share),
    )


def _rescaled(expected: np.ndarray, cases: np.ndarray, by_time: bool) -> np.ndarray:
    axis = 0 if by_time else None
    return expected * cases.sum(axis) / np.maximum(expected.sum(axis), 1e-300)


def _filled_in(
    lower: np.ndarray, upper: np.ndarray, expected: np.ndarray, by_time: bool
) -> np.ndarray:
    """A suppressed count becomes its mean within its interval, if there were no hot spot.

    Leaving it out would keep only the high ones among small areas, and so raise false alarms.
    """
    hidden = lower < upper
    least, most, cases = lower[hidden], upper[hidden], lower.copy()
    cases[hidden] = (least + np.minimum(most, 2 * least + 10)) / 2
    for _ in range(20 * hidden.any()):
        means = _rescaled(expected, cases, by_time)[hidden]
        mass, shifted = (
            stats.poisson.cdf(most - shift, means) - stats.poisson.cdf(least - 1 - shift, means)
            for shift in (0, 1)
        )
        within = np.where(mass > 1e-12, means * shifted / np.maximum(mass, 1e-12), means)
        cases[hidden] = within.clip(least, most)
    return cases


def _windows(periods: int, longest_share: float) -> np.ndarray:
    lengths = range(1, min(max(int(longest_share * periods), 1) + 1, periods))
    spans = [(first, first + n) for n in lengths for first in range(periods - n + 1)]
    return np.array([(0, periods), *spans])
