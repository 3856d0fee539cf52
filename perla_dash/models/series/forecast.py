"""A forecast as quantiles, and the two ways in which its record may correct it."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

LEVELS = np.arange(1, 200) / 200


class Band(NamedTuple):
    """A series' expected values and 95% limits, on the scale of the input."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def quantiles(paths: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Of the last axis, leaving out NaN. Far quicker than `np.nanquantile`."""
    ordered = np.sort(paths, axis=-1)
    places = np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0) * levels
    below, above = (
        np.take_along_axis(ordered, side(places).astype(int), -1) for side in (np.floor, np.ceil)
    )
    return below + places % 1 * (above - below)


class Forecast(NamedTuple):
    """On the scale of the input: places x outcomes x steps, or a part of that."""

    mean: np.ndarray
    quantiles: np.ndarray
    """With a further axis of levels."""

    @classmethod
    def of(cls, paths: np.ndarray, levels: np.ndarray) -> Self:
        """From simulated futures along the last axis."""
        return cls(paths.mean(axis=-1), quantiles(paths, levels))

    @property
    def median(self) -> np.ndarray:
        """The middle level."""
        return self.quantiles[..., self.quantiles.shape[-1] // 2]

    def interval(self, mass: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """With equal tails, from all the `LEVELS`."""
        tail = int(np.abs(LEVELS - (1 - mass) / 2).argmin())
        return self.quantiles[..., tail], self.quantiles[..., -1 - tail]

    def above(self, threshold: np.ndarray | float) -> np.ndarray:
        """The probability of a value over the threshold, to within half a percent."""
        shares = (self.quantiles > np.expand_dims(threshold, -1)).mean(axis=-1)
        return np.where(np.isnan(self.mean + threshold), np.nan, shares)


class Ruler(NamedTuple):
    """The scale on which forecasts are scored and corrected."""

    shift: float | None = None
    """What is added to a value before its log is taken. None leaves values as they are."""
    least: float = -np.inf
    whole: bool = False

    def to(self, values: np.ndarray) -> np.ndarray:
        """From the scale of the input."""
        return values if self.shift is None else np.log(np.maximum(values, 0) + self.shift)

    def back(self, values: np.ndarray) -> np.ndarray:
        """To the scale of the input."""
        plain = values if self.shift is None else np.exp(np.minimum(values, 28)) - self.shift
        return np.maximum(plain.round() if self.whole else plain, self.least) + 0.0

    def reaches(self, measured: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """What a widening multiplies: each quantile's distance from the median.

        Counts get a least distance, or an interval from 0 to 0 could never grow.
        """
        distances = np.abs(measured - measured[..., len(levels) // 2, None])
        least = 0.1 * self.whole * np.abs(ndtri(levels))
        return np.sign(levels - 0.5) * np.maximum(distances, least)


class Correction(NamedTuple):
    """Outcomes x steps."""

    blend: np.ndarray
    """The weight of the random walk."""
    widening_down: np.ndarray
    widening_up: np.ndarray
    """What multiplies the distances from the median, on each side."""

    @property
    def widening(self) -> np.ndarray:
        """The greater of the two."""
        return np.maximum(self.widening_down, self.widening_up)

    def applied(
        self, model: np.ndarray, walk: np.ndarray, ruler: Ruler, levels: np.ndarray
    ) -> np.ndarray:
        """Average two sets of quantiles on the ruler's scale, then spread them about the median."""
        mixed = model + self.blend[..., None] * np.nan_to_num(walk - model)
        factors = np.where(levels < 0.5, self.widening_down[..., None], self.widening_up[..., None])
        return mixed + (factors - 1) * ruler.reaches(mixed, levels)
