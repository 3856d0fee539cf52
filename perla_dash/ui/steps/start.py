"""The first step: what this is, a place to drop files, and examples that run in one click."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import panel as pn

from perla_dash.errors import InputError
from perla_dash.models.base import Model
from perla_dash.models.registry import all_models
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.examples import site_examples
from perla_dash.serving.templates import template
from perla_dash.ui.parts import text
from perla_dash.ui.parts.components import Menu
from perla_dash.ui.parts.figures import flow
from perla_dash.ui.parts.widgets import download, drop_zone, folded
from perla_dash.ui.state import Session


def start_step(session: Session) -> pn.Column:
    """The start page."""
    opening = text.tag(
        "h1", "Find the patterns in a disease map, and see how sure they are"
    ) + text.tag(
        "p", "Drop in a map and a table, or try an example, and watch the answer form.", "lead"
    )
    formats = (
        "Maps: shapefile (zipped or loose), GeoJSON, TopoJSON, GeoPackage, KML, GeoParquet. "
        "US counties and states need none. Tables: CSV, Excel, Parquet, DBF, Stata, and agencies' "
        "exports as they come. A saved run reopens here too."
    )
    cards, actions = zip(*_cards(session), strict=True)
    examples = Menu(
        lambda card: actions[card](),
        items=list(cards),
        kind="cards",
        sizing_mode="stretch_width",
        margin=(4, 10, 20, 10),
    )
    return pn.Column(
        text.block(opening, margin=(14, 10, 8, 10)),
        drop_zone(
            session, "Drop your map and table here, or click to choose them", 96, afresh=True
        ),
        text.block(text.tag("p", formats, "hint")),
        folded(
            "Templates for your table",
            lambda: [
                flow(
                    *(
                        download(
                            model.title, f"{model.name}-template.csv", partial(template, model)
                        )
                        for model in all_models()
                    )
                )
            ],
        ),
        text.block(text.tag("h2", "Or click an example"), margin=(6, 10, 2, 10)),
        examples,
        sizing_mode="stretch_width",
        styles={"margin-inline": "auto", "max-width": "max(1240px, 78vw)"},
    )


def _cards(session: Session) -> Iterator[tuple[dict[str, Any], Callable[[], Any]]]:
    """Each card, with what a click on it does. The site's own analyses come first."""

    def card(model: Model, title: str, blurb: str) -> dict[str, Any]:
        return {"above": model.question, "label": title, "below": f"{blurb} Model: {model.title}."}

    for name, path in site_examples(session.store.site.examples).items():
        try:
            analysis = Analysis.read(path)
            item = card(analysis.model, analysis.title or name, "One of this site's own analyses.")
        except InputError as error:
            item = {"label": name, "below": str(error), "disabled": True}
        yield item, partial(session.run_example, name)
    for model in all_models():
        for example in model.examples:
            yield (
                card(model, example.title, example.blurb),
                partial(session.run_example, example.name),
            )
        if simulator := model.simulator:
            yield (
                card(model, simulator.title, simulator.blurb),
                partial(session.param.update, step=f"simulate {model.name}"),
            )
