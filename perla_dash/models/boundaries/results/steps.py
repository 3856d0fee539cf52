"""The smallest step between neighbours that counts as a boundary."""

from typing import NamedTuple

import numpy as np

from perla_dash.data.study import AreaStudy
from perla_dash.models.boundaries.settings import BoundarySettings


class Step(NamedTuple):
    """A risk ratio, or for continuous values a number of the outcome's standard deviations."""

    size: float
    is_ratio: bool

    @classmethod
    def of(cls, study: AreaStudy, settings: BoundarySettings) -> "Step":
        """From whichever setting suits the data."""
        if study.scale == "continuous":
            return cls(settings.smallest_difference, False)
        return cls(settings.smallest_step, True)

    @property
    def gap(self) -> float:
        """In log risk, or in standard deviations. At 0 any difference counts, as in the paper."""
        return float(np.log(self.size)) if self.is_ratio else self.size

    @property
    def least(self) -> "Step":
        """The step of this kind that any difference passes."""
        return Step(float(self.is_ratio), self.is_ratio)

    @property
    def words(self) -> str:
        """What follows "differ": " by over 1.2 times", or nothing for any difference."""
        if not self.gap:
            return ""
        unit = "standard deviation" + "s" * (self.size != 1)
        return f" by over {self.size:g} {'times' if self.is_ratio else unit}"


def apart(levels: np.ndarray, here: np.ndarray, across: np.ndarray, gap: float) -> np.ndarray:
    """Borders x draws: whether two sets of labels stand for levels over `gap` apart.

    `levels` is labels x draws.
    """
    if not gap:
        return here != across
    first, second = (np.take_along_axis(levels, labels, axis=0) for labels in (here, across))
    return np.abs(first - second) > gap
