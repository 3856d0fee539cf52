"""Charts as HoloViews and GeoViews objects, to be shown and combined in a notebook."""

from typing import Any

import geopandas as gpd
import geoviews as gv
import holoviews as hv
import numpy as np
from cartopy.crs import LambertAzimuthalEqualArea

from perla_dash.plots.figure import (
    Areas,
    Axis,
    Boxes,
    Chart,
    Figure,
    Labels,
    Layer,
    Lines,
    Map,
    Points,
    Raster,
    Shapes,
    Table,
)
from perla_dash.plots.kinds.outlines import outlines
from perla_dash.plots.renderers import layers

_METRES = 1000.0


def to_holoviews(figure: Figure, title: str) -> Any:
    """An overlay of a chart's layers, or a table. A map is in metres, in its own projection."""
    if not hv.Store.registry.get("bokeh"):
        gv.extension("bokeh")
    if isinstance(figure, Table):
        return hv.Table(figure.frame).opts(title=title)
    elements = [
        _element(layer, figure)
        for layer in figure.layers
        if layers.size(layer, figure) and not layer.backdrop
    ]
    options: dict[str, Any] = {"title": title, "frame_width": 520, "show_legend": False}
    if isinstance(figure, Map):
        options |= {"data_aspect": 1, "xaxis": None, "yaxis": None}
    else:
        options |= _axis_options("x", figure.x) | _axis_options("y", figure.y)
    return hv.Overlay(elements).opts(**options, backend="bokeh")


def _axis_options(which: str, axis: Axis) -> dict[str, Any]:
    ticks = {f"{which}ticks": list(enumerate(axis.categories))} if axis.categories else {}
    return {f"{which}label": axis.label, f"log{which}": axis.log} | ticks


def _element(layer: Layer, chart: Chart) -> Any:
    count = layers.size(layer, chart)
    items = {
        "colour": np.array(layers.colours(layer, count, "#1d2430")),
        "opacity": layers.each(layer.alpha, count).astype(float),
        "about": np.array([""] * count if layer.tips is None else list(layer.tips)),
    }
    style: dict[str, Any] = {"color": "colour", "alpha": "opacity", "backend": "bokeh"}

    def at(values: Any) -> np.ndarray:
        return (
            np.asarray(values) * _METRES
            if isinstance(chart, Map) and chart.kilometres
            else np.asarray(values)
        )

    match layer:
        case Points():
            points = hv.Points({"x": at(layer.x), "y": at(layer.y)} | items, vdims=list(items))
            return points.opts(size=float(np.mean(layer.size)), tools=["hover"], **style)
        case Lines() | Shapes():
            paths = [
                {"x": at(x), "y": at(y)} | {name: column[n] for name, column in items.items()}
                for n, (x, y) in enumerate(zip(layer.xs, layer.ys, strict=True))
            ]
            return (hv.Contours if isinstance(layer, Lines) else hv.Polygons)(
                paths, vdims=list(items)
            ).opts(**style)
        case Boxes():
            sides = map(at, (layer.left, layer.bottom, layer.right, layer.top))
            return hv.Rectangles((*sides, *items.values()), vdims=list(items)).opts(
                line_color=None, **style
            )
        case Labels():
            texts = at(layer.x), at(layer.y), list(layer.text), items["colour"]
            return hv.Labels(texts, vdims=["text", "colour"]).opts(
                text_color="colour", backend="bokeh"
            )
        case Raster():
            left, right, bottom, top = at(layer.extent)
            return hv.RGB(layer.pixels[::-1], bounds=(left, bottom, right, top), vdims=list("RGBA"))
    assert isinstance(layer, Areas) and isinstance(chart, Map) and chart.places is not None
    shapes, centre = gpd.GeoSeries(outlines(chart.places).shapes), chart.places.projection
    crs = LambertAzimuthalEqualArea(*((centre.longitude, centre.latitude) if centre else (0, 0)))
    frame = gpd.GeoDataFrame(
        items, geometry=shapes.scale(*[_METRES if centre else 1] * 2, origin=(0, 0))
    )
    return gv.Polygons(frame, vdims=list(items), crs=crs).opts(
        projection=crs, tools=["hover"], **style
    )
