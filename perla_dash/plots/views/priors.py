"""Priors as the form draws them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perla_dash.data.study import PhoneStudy
from perla_dash.models.settings import Prior
from perla_dash.plots.colours import EXCESS, round_steps, tick_label
from perla_dash.plots.figure import Key, Map, Points
from perla_dash.plots.views.raw_data import phone_map, phone_projection


class Sketch(NamedTuple):
    """A curve within the unit square, with labels at fractions of its width."""

    x: np.ndarray
    y: np.ndarray
    ticks: dict[float, str]
    label: str


def prior_sketch(prior: Prior) -> Sketch | None:
    """A prior's density, if it has one that can be drawn."""
    if prior.x is None or prior.density is None:
        return None
    low, high, height = prior.x.min(), prior.x.max(), np.nan_to_num(prior.density, posinf=0)
    if not (0 < high - low < np.inf and height.max() > 0):
        return None
    margin = 0.01 * (high - low)  # a density's grid stops just short of its ends
    low, width = low - margin, high - low + 2 * margin
    ticks = {(at - low) / width: tick_label(at) for at in round_steps(low, low + width)}
    return Sketch((prior.x - low) / width, height / height.max(), ticks, prior.quantity)


def location_map(
    study: PhoneStudy, latitude: float | None, longitude: float | None, name: str
) -> Map:
    """The phones, and a place that a click moves."""
    drawn = phone_map(study, {})
    given = [] if latitude is None or longitude is None else [[latitude], [longitude]]
    x, y = phone_projection(study).flatten(*given) if given else (np.empty(0), np.empty(0))
    return replace(
        drawn,
        layers=[*drawn.layers, Points(x, y, 22.0, "star", colour=EXCESS)],
        legend=[*drawn.legend, Key(name.capitalize(), EXCESS, "star")],
        title=f"Click the map to place {name}",
        clicks="location",
    )
