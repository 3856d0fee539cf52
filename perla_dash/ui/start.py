"""The first step: what this is, a place to drop files, and examples that run in one click."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from perla_dash.errors import InputError
from perla_dash.models.base import Model
from perla_dash.models.registry import all_models
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.examples import site_examples
from perla_dash.runs.templates import template
from perla_dash.ui import text
from perla_dash.ui.figures import flow
from perla_dash.ui.state import Session
from perla_dash.ui.widgets import CARD, STRETCHED, button, download, drop_zone, folded


def start_step(session: Session) -> pn.Column:
    """The start page."""
    opening = text.tag(
        "h1", "Find the patterns in a disease map, and see how sure they are"
    ) + text.tag(
        "p", "Drop in a map and a table, or try an example, and watch the answer form.", "lead"
    )
    formats = (
        "Maps: shapefile (zipped or loose), GeoJSON, TopoJSON, GeoPackage, KML, GeoParquet. "
        "Tables: CSV, "
        "Excel, Parquet, DBF, Stata, and exports of CDC WONDER, SEER*Stat and TabNet. A saved run "
        "reopens here too."
    )
    cards = _site_cards(session)
    for model in all_models():
        cards += [
            _card(model, each.title, each.blurb, partial(session.run_example, each.name))
            for each in model.examples
        ]
        if simulator := model.simulator:
            shape = partial(session.param.update, step=f"simulate {model.name}")
            cards.append(
                _card(model, simulator.title, simulator.blurb, shape, "Open the simulator")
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
        text.block(text.tag("h2", "Examples"), margin=(6, 10, 2, 10)),
        pn.Row(
            *cards,
            sizing_mode="stretch_width",
            margin=(4, 10, 20, 10),
            styles={
                "display": "grid",
                "grid-template-columns": "repeat(auto-fill, minmax(270px, 1fr))",
                "gap": "12px",
            },
        ),
        sizing_mode="stretch_width",
        max_width=1240,
        styles={"margin-inline": "auto"},
    )


def _site_cards(session: Session) -> list[pn.Column]:
    cards = []
    for name, path in site_examples(session.store.site.examples).items():
        try:
            analysis = Analysis.read(path)
        except InputError as error:
            cards.append(
                pn.Column(
                    text.block(text.notice(str(error), "caution")),
                    styles=CARD,
                    sizing_mode="stretch_width",
                )
            )
        else:
            cards.append(
                _card(
                    analysis.model,
                    analysis.title or name,
                    "One of this site's own analyses.",
                    partial(session.run_example, name),
                )
            )
    return cards


def _card(
    model: Model,
    title: str,
    blurb: str,
    pressed: Callable[[], Any],
    action: str = "Run this example",
) -> pn.Column:
    """The button's reach is stretched over the whole card."""
    whole = ":host, div { position: static !important; contain: none !important; }"
    return pn.Column(
        text.block(text.tag("p", f"{model.title} · {model.question}", "hint"), margin=(0, 10)),
        text.block(text.tag("h3", title) + text.tag("p", blurb, "hint"), styles={"flex": "1"}),
        button(
            action,
            pressed,
            "text",
            sx={
                "position": "static",
                "&::after": {"content": '""', "position": "absolute", "inset": 0},
            },
            margin=(0, 5),
            stylesheets=[whole],
        ),
        sizing_mode="stretch_width",
        styles=CARD | {"position": "relative"},
        stylesheets=[STRETCHED],
    )
