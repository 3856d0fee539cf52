"""Keeping a cluster's colour from frame to frame, though its number follows its size."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from perla_dash.plots.colours import CATEGORIES
from perla_dash.plots.figure import Chart, Figure

Palette = dict[str, str]
"""Each of the usual colours, with the one to draw in its place."""


class SteadyColours:
    """Gives each cluster of a new frame the colour that most of its areas had in the last."""

    def __init__(self) -> None:
        self.palette: Palette = {}
        self._shown: np.ndarray | None = None

    def follow(self, partition: np.ndarray | None) -> Palette:
        """The palette for a frame with these clusters."""
        if partition is not None:
            size = len(CATEGORIES)
            overlap = np.eye(size) / size**2  # without a reason, a cluster takes its usual colour
            if self._shown is not None:
                np.add.at(overlap, (partition % size, self._shown), 1)
            order = linear_sum_assignment(overlap, maximize=True)[1]
            self._shown = order[partition % size]
            self.palette = {CATEGORIES[k]: CATEGORIES[n] for k, n in enumerate(order) if k != n}
        return self.palette


def recoloured(figure: Figure, palette: Palette) -> Figure:
    """A figure in another palette."""
    if not (palette and isinstance(figure, Chart)):
        return figure

    def swapped(colours: Any) -> Any:
        if isinstance(colours, str):  # a single colour stands for no cluster
            return colours
        return [palette.get(colour, colour) for colour in np.asarray(colours).tolist()]

    listed = {
        c for layer in figure.layers if not isinstance(layer.colour, str) for c in layer.colour
    }
    return replace(
        figure,
        layers=[replace(layer, colour=swapped(layer.colour)) for layer in figure.layers],
        legend=[
            replace(key, colour=palette.get(key.colour, key.colour))
            if key.colour in listed
            else key
            for key in figure.legend
        ],
    )
