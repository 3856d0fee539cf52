"""The view of a grid of fits: one criterion against two settings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from perla_dash.models.base import Model
from perla_dash.plots.colours import NEUTRAL, category_colours, category_markers
from perla_dash.plots.figure import Axis, Chart, Key, Lines, Points
from perla_dash.plots.views import Choices, View


class GridPoint(NamedTuple):
    """One finished fit."""

    run: str
    across: Any
    within: Any
    score: float
    converged: bool


def grid_view(model: Model) -> View:
    """Draws a sequence of `GridPoint`. A click sets the choice "run"."""
    grid = model.grid
    assert grid is not None
    across, within = (model.settings_type.param[name] for name in (grid.across, grid.within))
    words = {value: label for label, value in within.get_range().items()}
    criterion = grid.criterion.upper()

    def draw(points: Sequence[GridPoint], choices: Choices) -> Chart:
        columns = sorted({*grid.across_values, *(point.across for point in points)})
        series = list(dict.fromkeys([*grid.within_values, *(point.within for point in points)]))
        line = np.array([series.index(point.within) for point in points], dtype=int)
        x = np.array([columns.index(point.across) for point in points]) + 0.05 * (
            line - (len(series) - 1) / 2
        )
        y = np.array([point.score for point in points], dtype=float)
        rows = [np.flatnonzero(line == n)[np.argsort(x[line == n])] for n in range(len(series))]
        colours, markers = (
            category_colours(range(len(series))),
            category_markers(range(len(series))),
        )
        tips = [
            f"{across.label} {p.across}, {words[p.within]}\n{criterion} {p.score:,.1f}"
            + ("" if p.converged else "\nNot converged")
            for p in points
        ]
        return Chart(
            [
                Lines(
                    [x[row] for row in rows],
                    [y[row] for row in rows],
                    1.5,
                    colour=colours,
                    alpha=0.5,
                ),
                Points(
                    x,
                    y,
                    [22 if p.run == choices.get("run") else 13 for p in points],
                    markers[line],
                    colour=colours[line],
                    alpha=[1.0 if p.converged else 0.35 for p in points],
                    tips=tips,
                    selects="run",
                    keys=[p.run for p in points],
                ),
            ],
            Axis(across.label, (-0.4, len(columns) - 0.6), [str(value) for value in columns]),
            Axis(f"{criterion} (lower fits better)"),
            legend=[
                *(Key(words[value], colours[n], markers[n]) for n, value in enumerate(series)),
                Key("Faint: not converged", NEUTRAL, "circle", 0.35),
            ],
            height=300,
        )

    return View(
        "grid",
        f"{across.label} and {within.label.lower()}, compared",
        f"{criterion} scores the fit, with a penalty for complexity. Lower is better, but "
        "gaps of a few points mean little: then prefer the simpler fit.",
        draw,
        "",
        how_to_use="Click a point to open it.",
    )
