"""Small pieces that several steps of the page use."""

import io
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from perla_dash.ui.parts.figures import STRETCHED
from perla_dash.ui.parts.upload import Receiver, Upload
from perla_dash.ui.state import Session

CARD = {
    "border": "1px solid #8a8f9855",
    "border-radius": "8px",
    "padding": "8px 4px",
    **STRETCHED,
}


def button(
    label: str, pressed: Callable[[], Any], variant: str = "outlined", **options: Any
) -> pmui.Button:
    """A button that calls a function of no arguments."""
    options = {"size": "small", "margin": (4, 0, 4, 10)} | options
    return pmui.Button(label=label, variant=variant, on_click=lambda event: pressed(), **options)


def download(
    label: str, filename: str, content: Callable[[], bytes], **options: Any
) -> pmui.FileDownload:
    """A button for a small file that is made when it is pressed."""
    options = {"size": "small", "margin": (4, 0, 4, 10), "variant": "text"} | options
    return pmui.FileDownload(
        label=label, filename=filename, callback=lambda: io.BytesIO(content()), **options
    )


def drop_zone(session: Session, label: str, height: int, afresh: bool) -> Upload:
    """Where files are dropped or chosen. They go in pieces, so size needs no server option."""

    def received(contents: Callable[[], dict[str, bytes]]) -> None:
        session.activity = "Reading your files…"
        session.tasks.submit(object(), contents, lambda files: session.add_files(files, afresh))

    return Upload(
        Receiver(received, session.fail),
        label=label,
        large=afresh,
        height=height,
        sizing_mode="stretch_width",
        margin=(6, 10),
    )


def folded(title: str, build: Callable[[], list[Any]], is_open: bool = False) -> pn.Column:
    """A section whose content is built when it is first opened, which keeps the page light."""
    body = pn.Column(sizing_mode="stretch_width", visible=False)

    def toggle() -> None:
        body.param.update(objects=body.objects or build(), visible=not body.visible)
        opener.label = f"{'▾' if body.visible else '▸'} {title}"

    opener = button(f"▸ {title}", toggle, "text", size="medium", margin=(2, 4))
    if is_open:
        toggle()
    return pn.Column(opener, body, sizing_mode="stretch_width")


def two_columns(side: pn.Column, main: Any) -> pn.Row:
    """A narrow column beside a wide one; on a narrow screen, one above the other."""
    side.param.update(
        sizing_mode="stretch_width", styles={"flex": "1 1 var(--perla-side)", "min-width": "0"}
    )
    main.styles = {"flex": "1000 1 520px", "min-width": "0"}
    return pn.Row(
        side, main, sizing_mode="stretch_width", styles={"flex-wrap": "wrap", "column-gap": "12px"}
    )
