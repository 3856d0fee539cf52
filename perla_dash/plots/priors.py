"""Priors as the form draws them."""

from dataclasses import replace

import numpy as np

from perla_dash.data.study import PhoneStudy
from perla_dash.models.settings import Prior
from perla_dash.plots.chart import Axis, Chart, Key, Lines, Map, Points
from perla_dash.plots.charts import band
from perla_dash.plots.colours import CATEGORIES, EXCESS
from perla_dash.plots.study import phone_map, phone_projection


def prior_chart(prior: Prior) -> Chart:
    """A prior's density."""
    x = np.zeros(0) if prior.x is None else prior.x
    height = np.zeros(0) if prior.density is None else np.nan_to_num(prior.density, posinf=0)
    layers = [
        band(x, 0 * height, height, CATEGORIES[0]),
        Lines([x], [height], colour=CATEGORIES[0]),
    ]
    return Chart(layers, Axis(prior.quantity), Axis("Plausibility", hidden=True), height=130)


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
        height=380,
    )
