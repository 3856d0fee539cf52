"""Highest-density regions, which may come in several pieces, on a line and on a plane."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

from perla_dash.mcmc.diagnostics.summaries import density

_CELLS = 140
_LEAST_PIECE = 0.005
"""A piece that holds less than this is Monte Carlo noise."""


class Piece(NamedTuple):
    """One interval of a region."""

    lower: float
    upper: float
    probability: float


def density_region(draws: np.ndarray, mass: float = 0.95) -> list[Piece]:
    """The pieces of one quantity's region."""
    grid, height = density(draws)
    if len(grid) == 1:
        return [Piece(grid[0], grid[0], 1.0)]
    level = np.quantile(np.interp(draws, grid, height), 1 - mass)
    half, pieces = (grid[1] - grid[0]) / 2, []
    for (span,) in ndimage.find_objects(ndimage.label(height >= level)[0]):
        lower, upper = grid[span][0] - half, grid[span][-1] + half
        pieces.append(Piece(lower, upper, float(np.mean((draws >= lower) & (draws <= upper)))))
    return [piece for piece in pieces if piece.probability >= _LEAST_PIECE]


@dataclass(frozen=True)
class Surface:
    """A kernel density of points in a plane: `height[row, column]` at (`x[column]`, `y[row]`)."""

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "Surface":
        """With a kernel of the shape of the points' core, so that a ridge stays narrow."""
        middle = np.median(points, axis=0)
        distances = np.hypot(*(points - middle).T)
        core = points[distances <= np.quantile(distances, 0.9)]
        low, high = np.quantile(points, [0.002, 0.998], axis=0)
        margin = 0.15 * (high - low).max() + 1e-3
        counts, *edges = np.histogram2d(
            points[:, 0], points[:, 1], _CELLS, np.c_[low - margin, high + margin]
        )
        x, y = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
        steps = np.array([x[1] - x[0], y[1] - y[0]])
        # Scott's rule in cells, for draws that are worth about a quarter of their number.
        kernel = np.cov((core / steps).T) * (len(points) / 4) ** (-1 / 3) + 0.5 * np.eye(2)
        offsets = np.stack(np.meshgrid(*[np.arange(-30, 31)] * 2, indexing="ij"), axis=-1)
        weights = np.exp(
            -0.5 * np.einsum("abi,ij,abj->ab", offsets, np.linalg.inv(kernel), offsets)
        )
        height = np.maximum(fftconvolve(counts, weights / weights.sum(), "same"), 0).T
        return cls(x, y, height / (len(points) * steps.prod()), points)

    @cached_property
    def mode(self) -> np.ndarray:
        """The highest point."""
        row, column = np.unravel_index(np.argmax(self.height), self.height.shape)
        return np.array([self.x[column], self.y[row]])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The density at some points."""
        return ndimage.map_coordinates(self.height, self._cells(points), order=1)

    def level(self, mass: float) -> float:
        """The density above which lies this share of the points."""
        return max(float(np.quantile(self.at(self.points), 1 - mass)), 1e-6 * self.height.max())

    def holds(self, point: np.ndarray, mass: float) -> bool:
        """Whether a point lies in the region."""
        return bool(self.at(point[None])[0] >= self.level(mass))

    def radius(self, mass: float) -> float:
        """How far from the mode one must go to take in this share of the points."""
        return float(np.quantile(np.hypot(*(self.points - self.mode).T), mass))

    def piece_masses(self, mass: float) -> np.ndarray:
        """The probability of each piece of the region, largest first."""
        pieces, count = ndimage.label(self.height >= self.level(mass), np.ones((3, 3)))
        found = ndimage.map_coordinates(pieces, self._cells(self.points), order=0)
        masses = np.sort(np.bincount(found, minlength=count + 1)[1:])[::-1] / len(found)
        return masses[masses >= _LEAST_PIECE]

    def _cells(self, points: np.ndarray) -> np.ndarray:
        return np.array(
            [
                (points[:, n] - axis[0]) / (axis[1] - axis[0])
                for n, axis in ((1, self.y), (0, self.x))
            ]
        )
