"""Views in tabs. Only the open tab is drawn, and its figures are computed off the page's thread."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import panel as pn
import panel_material_ui as pmui

from perla_dash.plots.figure import Figure, Map
from perla_dash.plots.kinds.outlines import outlines
from perla_dash.plots.steady import Palette, SteadyColours
from perla_dash.plots.views import View
from perla_dash.ui.parts.figures import Card, flow, share
from perla_dash.ui.parts.finder import Finder
from perla_dash.ui.state import Session

log = logging.getLogger(__name__)

_SELECTIONS = ("area", "cluster", "border")
_COSTLIEST = 1.0
Source = Callable[[], Any]


class Gallery:
    """`chosen(name, value, before)` is told of every choice."""

    def __init__(
        self,
        session: Session,
        views: list[View],
        chosen: Callable[[str, Any, Any], None] | None = None,
    ) -> None:
        self._session, self.views, self._chosen = session, views, chosen
        self.choices: dict[str, Any] = {}
        self.drawn: Callable[[Any], None] = lambda subject: None
        self.finder: Finder | None = None
        self._source: Source | None = None
        self._badge = ""
        self.colours = SteadyColours()
        self.cost = 0.0
        """The CPU seconds that the last frame took to compute."""
        self._cards: dict[str, list[Card]] = {}
        self._look = (session.dark, session.presenting)
        tabs = list(dict.fromkeys(view.tab for view in views))
        self.tab = tabs[0]
        menu = pmui.TabMenu(
            items=[{"label": tab} for tab in tabs],
            active=0,
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=(0, 10, 4, 10),
            visible=len(tabs) > 1,
        )
        menu.param.watch(lambda event: self._open(tabs[event.new or 0]), "active")
        self._body = flow()
        self.layout = pn.Column(
            menu, self._body, sizing_mode="stretch_width", styles={"min-width": "0"}
        )

    def show(self, source: Source, badge: str = "") -> None:
        """Draw what `source()` returns; it is called on another thread, and may return None."""
        self._source, self._badge = source, badge
        self.redraw()

    @property
    def is_busy(self) -> bool:
        """Whether a frame is being computed."""
        return self._session.tasks.is_busy(self)

    def redraw(self) -> None:
        """Draw the open tab again."""
        source, tab, choices, badge = self._source, self.tab, dict(self.choices), self._badge
        if source is None:
            return

        def work() -> tuple[Any, list[list[Figure] | None]]:
            began, subject = time.thread_time(), source()
            views = [view for view in self.views if view.tab == tab and subject is not None]
            palette = self.colours.follow(getattr(subject, "partition", None))
            drawn = [_figures(view, subject, choices, palette) for view in views]
            self.cost = min(time.thread_time() - began, _COSTLIEST)
            _outline([figure for figures in drawn for figure in figures or []])
            return subject, drawn

        self._session.tasks.submit(
            self, work, lambda outcome: self._apply(tab, choices, badge, *outcome)
        )

    def choose(self, name: str, value: Any) -> None:
        """Set a control, or select something; selecting it again lets it go."""
        before = self.choices.get(name)
        if before == value and name not in _SELECTIONS:
            return
        self.choices[name] = None if before == value else value
        for cards in self._cards.values():
            for card in cards:
                card.follow({name: self.choices[name]})
        if self._chosen:
            self._chosen(name, value, before)
        self.redraw()

    def play(self) -> None:
        """Advance the sliders that are playing, as fast as frames can be drawn."""
        for card in [] if self.is_busy else self._cards.get(self.tab, []):
            card.play()

    def _open(self, tab: str) -> None:
        self.tab = tab
        self.redraw()

    def _apply(
        self,
        tab: str,
        choices: dict[str, Any],
        badge: str,
        subject: Any,
        drawn: list[list[Figure] | None],
    ) -> None:
        if subject is None or tab != self.tab:
            return
        if self._look != (look := (self._session.dark, self._session.presenting)):
            self._look, self._cards = look, {}
        with pn.io.hold():
            if tab not in self._cards:
                self._cards = {tab: self._new_cards(tab)}
            for card, figures in zip(self._cards[tab], drawn, strict=True):
                card.show(
                    figures or [],
                    choices,
                    badge if figures is not None else "This view could not be drawn",
                )
            if self._body.objects != (
                layouts := [part for card in self._cards[tab] for part in card.parts]
            ):
                self._body.objects = layouts
            self.drawn(subject)
            if self.finder:
                self.finder.show(
                    [f for figures in drawn for f in figures or []], choices.get("area")
                )

    def _new_cards(self, tab: str) -> list[Card]:
        """A control that several views of a tab share is shown once, on the first."""
        cards, seen = [], set()
        for view in (view for view in self.views if view.tab == tab):
            own = [control for control in view.controls if control.name not in seen]
            seen |= {control.name for control in own}
            cards.append(Card(replace(view, controls=own), self.choices, self.choose, *self._look))
        for before, card in pairwise(cards):
            if card.view.aside and not self._session.presenting:  # a room gets the whole width
                before.layout.styles = share(520) | {"flex": "2.6 1 520px"}
                card.layout.styles = share(300)
        return cards


def _outline(figures: list[Figure]) -> None:
    """Simplify the maps' shapes now, since it would hold up every page if left to the drawing."""
    for figure in figures:
        if isinstance(figure, Map) and figure.places and not figure.places.are_points:
            _ = outlines(figure.places).rings


def _figures(
    view: View, subject: Any, choices: dict[str, Any], palette: Palette
) -> list[Figure] | None:
    """None if the view fails, so that the others are still drawn."""
    try:
        given = {name: value for name, value in choices.items() if value is not None}
        return view.figures(subject, given, palette)
    except Exception:
        log.exception("The view '%s' could not be drawn", view.key)
        return None
