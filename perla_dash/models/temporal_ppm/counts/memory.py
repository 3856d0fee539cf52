"""What the count model remembers of the past. The fit and the forecast both step through it."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from perla_dash.data.graph import Graph

_DECAY = 0.6
_SECOND_RING, _NEAR_SHARE = 0.25, 0.5
_QUIET = 0.05
"""Of the usual level: below this, a rise around an area is too few cases to give momentum."""


class Surroundings:
    """How far above their usual level the other areas are, as seen from each."""

    def __init__(self, graph: Graph, reporting: np.ndarray) -> None:
        """Only the areas that are `reporting` count."""
        first = graph.matrix.astype(float)
        within_two = ((first + first @ first) > 0).astype(float)
        weights = _SECOND_RING * within_two + (1 - _SECOND_RING) * first
        weights = weights - sparse.diags_array(weights.diagonal())
        self._reporting = reporting.astype(float)[:, None]
        self._weights = sparse.csr_array(weights @ sparse.diags_array(self._reporting[:, 0]))

    def ratio(self, counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """Half from the areas within two borders, and half from all. Arrays are areas x any."""
        counts, usual = self._reporting * counts, self._reporting * usual
        others, near = usual.sum(axis=0) - usual, self._weights @ usual
        whole = (counts.sum(axis=0) - counts + 1e-9) / (others + 1e-9)
        share = _NEAR_SHARE * (near > 0)
        return share / np.maximum(near, 1e-300) * (self._weights @ counts) + (1 - share) * whole


class Memory(NamedTuple):
    """The past as it bears on one step. Each array is areas x any."""

    last: np.ndarray
    earlier: np.ndarray
    """An average of the counts before the last, in which older ones fade."""
    around: np.ndarray
    around_earlier: np.ndarray
    """The same two of the surroundings' ratio."""

    def after(self, counts: np.ndarray, around: np.ndarray) -> Self:
        """One step on."""
        earlier = _DECAY * self.earlier + (1 - _DECAY) * self.last
        around_earlier = _DECAY * self.around_earlier + (1 - _DECAY) * self.around
        return type(self)(counts, earlier, around, around_earlier)

    @property
    def momentum(self) -> np.ndarray:
        """How fast the surroundings have just grown, as a log."""
        return np.log((self.around + _QUIET) / (self.around_earlier + _QUIET))

    def stand_in(self, usual: np.ndarray) -> np.ndarray:
        """For a gap: the recent level, drawn a fifth of the way towards the surroundings'."""
        return 0.4 * (self.last + self.earlier) + 0.2 * usual * self.around

    def shock_mean(self, usual: np.ndarray) -> np.ndarray:
        """The mean of a count that breaks with its past, as when reporting stops or starts."""
        return (self.last + self.earlier) / 2 + usual / 4


def remembered(counts: np.ndarray, usual: np.ndarray, surroundings: Surroundings) -> Memory:
    """The memory before each time and after the last, from areas x times with NaN in gaps."""
    steps: list[Memory] = []
    for time in range(counts.shape[1]):
        now, level = counts[:, time, None], usual[:, time, None]
        now = np.where(np.isnan(now), steps[-1].stand_in(level) if steps else level, now)
        around = surroundings.ratio(now, level)
        steps = steps or [Memory(now, now, around, around)]
        steps.append(steps[-1].after(now, around))
    return Memory(*map(np.hstack, zip(*steps, strict=True)))
