"""One outcome's scan: its hot spots, and the same search on random maps."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perla_dash.models.scan.kernels import Circles, largest_ratios, likeliest_zone

BATCH = 16
"""Maps without times cost about twice as much for this many as for one."""


class Spot(NamedTuple):
    """A zone with more cases than expected."""

    areas: np.ndarray
    """Positions in the study's places, from the centre outwards."""
    first: int
    last: int
    """Positions in its times."""
    cases: float
    expected: float
    relative_risk: float
    """Inside, over outside; at the same times if expected counts follow the map's trend."""
    log_ratio: float


@dataclass(frozen=True, eq=False)
class Search:
    """Arrays are areas x periods, over the areas that have data."""

    areas: np.ndarray
    cases: np.ndarray
    expected: np.ndarray
    """These add up to the cases: in each period if `by_period`, else in all."""
    by_period: bool
    circles: Circles
    edges: np.ndarray
    """The times at which periods begin, and the last one's end."""
    windows: np.ndarray
    """Rows of a first period and the one after the last. The first row is the whole study."""

    def _in_windows(self, cells: np.ndarray) -> np.ndarray:
        sums = np.c_[np.zeros(len(cells)), cells.cumsum(axis=1)]
        return np.ascontiguousarray(sums[:, self.windows[:, 1]] - sums[:, self.windows[:, 0]])

    @cached_property
    def _expected(self) -> np.ndarray:
        return self._in_windows(self.expected)

    def random_map(self, rng: np.random.Generator) -> np.ndarray:
        """The same cases, fallen at random in proportion to those expected."""
        if not self.expected.any():
            return self.expected
        strata = self.expected.T if self.by_period else self.expected.T.reshape(1, -1)
        totals = strata.sum(axis=1, keepdims=True)
        shares = strata / np.where(totals > 0, totals, 1)
        counts = rng.multinomial(totals[:, 0].round().astype(int), shares)
        return counts.reshape(-1, len(self.areas)).T.astype(float)

    def largest_ratios(self, maps: Sequence[np.ndarray]) -> np.ndarray:
        """The statistic of each of some random maps."""
        total = float(maps[0].sum())
        expected = self._expected * (total / (self.expected.sum() or 1.0))  # if it was rounded
        if len(self.windows) == 1:
            cases = np.ascontiguousarray(np.hstack(maps))
            return largest_ratios(self.circles, cases, expected.ravel(), total)
        zones = (likeliest_zone(self.circles, self._in_windows(m), expected, total) for m in maps)
        return np.array([zone.log_ratio for zone in zones])

    @cached_property
    def spots(self) -> list[Spot]:
        """The likeliest zone, then the likeliest that shares no area with it, and so on."""
        cases, total, (nearest, sizes) = (
            self._in_windows(self.cases),
            self.cases.sum(),
            self.circles,
        )

        def best_about(centre: int, most: int) -> tuple[float, int, int, int]:
            around = Circles(nearest[centre : centre + 1], np.array([most], np.int64))
            zone = likeliest_zone(around, cases, self._expected, total)
            return -round(zone.log_ratio, 10), centre, zone.size, zone.window

        waiting = sorted(best_about(centre, size) for centre, size in enumerate(sizes))
        taken, found = np.zeros(len(sizes), bool), []
        while waiting and waiting[0][0] < 0:
            negated, centre, size, window = heapq.heappop(waiting)
            members = nearest[centre, :size]
            if taken[members].any():
                heapq.heappush(waiting, best_about(centre, int(taken[members].argmax())))
                continue
            taken[members] = True
            inside, usual = cases[members, window].sum(), self._expected[members, window].sum()
            among = cases[:, window].sum() if self.by_period else total
            outside = (among - inside) / (among - usual)
            risk = inside / usual / outside if outside > 0 else np.inf
            first, end = self.edges[self.windows[window]]
            found.append(Spot(self.areas[members], first, end - 1, inside, usual, risk, -negated))
        return found


def replicate(searches: Sequence[Search], rng: np.random.Generator, count: int) -> np.ndarray:
    """Replicates x outcomes of the statistic, the same however many are asked for at a time."""
    found = []
    for first in range(0, count, BATCH):
        maps = [[s.random_map(rng) for s in searches] for _ in range(min(BATCH, count - first))]
        found.append([s.largest_ratios([m[n] for m in maps]) for n, s in enumerate(searches)])
    return np.hstack(found).T
