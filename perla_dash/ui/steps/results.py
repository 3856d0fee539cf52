"""The results step: a run's findings and figures, redrawn as it samples."""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import panel as pn
from panel.viewable import Viewer

from perla_dash.data.study import MappedStudy
from perla_dash.models.reporting.answer import Account
from perla_dash.plots.views.catalogue import result_views
from perla_dash.results.comparison import prior_variants
from perla_dash.results.consensus import calls_areas_high, other_methods
from perla_dash.runs.progress import Snapshot
from perla_dash.serving.grid import grid_analyses
from perla_dash.ui.parts.finder import Finder
from perla_dash.ui.parts.gallery import Gallery
from perla_dash.ui.parts.widgets import button, two_columns
from perla_dash.ui.state import GRID_GROUP, METHODS_GROUP, PRIORS_GROUP, Session
from perla_dash.ui.steps.downloads import Downloads
from perla_dash.ui.steps.grid_panel import GridPanel
from perla_dash.ui.steps.run_panel import RunPanel

_FRAME_SECONDS = 0.28
_NO_WORDS: tuple[Account, list[str], bool] = (Account("", None, "", []), [], True)
_WHOLE_LINE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (4, 10)}


class ResultsStep(Viewer):
    """Shows the session's `shown`. The page calls `tick` several times a second."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._side, self._main = pn.Column(), pn.Column(sizing_mode="stretch_width")
        self._layout = two_columns(self._side, self._main)
        self._grid: GridPanel | None = None
        self._seen: Snapshot | None = None
        self._due = 0.0
        self._settled = False
        self._gallery: Gallery
        self._panel: RunPanel
        session.param.watch(self._open, "shown")
        session.param.watch(self._restyle, ["dark", "presenting"])
        self._open()

    def __panel__(self) -> pn.Row:
        return self._layout

    def tick(self) -> None:
        """Draw the newest snapshot, if the last frame is done."""
        if self._session.shown is None:
            return
        snapshot = self._session.shown[1].snapshot
        if _is_settled(snapshot) != self._settled:  # the views depend on what was chosen
            return self._open()
        if self._grid:
            self._grid.tick()
        self._gallery.play()
        if snapshot is self._seen or self._gallery.is_busy or time.monotonic() < self._due:
            return
        before, self._seen, self._due = (
            self._seen,
            snapshot,
            time.monotonic() + max(_FRAME_SECONDS, 2.5 * self._gallery.cost),
        )
        with pn.io.hold():
            self._panel.show(snapshot)
        if (
            before is None
            or snapshot.kept is not before.kept
            or snapshot.result is not before.result
        ):
            result = snapshot.result
            badge = (
                "Provisional"
                if result is None
                else ""
                if result.converged
                else result.verdict.state
            )
            self._gallery.show(
                cache(partial(self._findings, self._session.shown[1], snapshot)), badge
            )

    def _findings(self, run: Any, snapshot: Snapshot) -> Any:
        """On the gallery's thread, since the words take as long to work out as the figures."""
        findings, result = run.preview(snapshot), snapshot.result
        if findings is not None:
            warnings = (
                result.warnings[not result.converged :] if result else list(run.study.warnings)
            )
            self._words[findings] = findings.account(), warnings, not (result and result.converged)
        return findings

    def _open(self, *events: Any) -> None:
        session = self._session
        if session.shown is None:
            self._side.objects, self._main.objects = [], []
            return
        record, run = session.shown
        self._seen, self._due = None, 0.0
        self._words: WeakKeyDictionary[Any, tuple[Account, list[str], bool]] = WeakKeyDictionary()
        snapshot = run.snapshot
        self._settled = _is_settled(snapshot)
        views = [v for v in result_views(run.analysis, run.study, snapshot.choice) if not v.idle]
        self._gallery = gallery = Gallery(session, views, self._chosen)
        if isinstance(run.study, MappedStudy):
            gallery.finder = Finder(run.study.places, gallery.choose)
        finder = [gallery.finder.layout] if gallery.finder else []
        downloads = Downloads(session, record, run, gallery.colours).layout
        self._panel = panel = RunPanel(
            session, record, run, finder, [*self._follow_ups(), downloads]
        )
        self._gallery.drawn = lambda findings: panel.say(*self._words.get(findings, _NO_WORDS))
        if not (self._grid and self._grid.group == record.group):
            self._grid = (
                GridPanel(session, session.store.siblings(record))
                if record.group.startswith(GRID_GROUP)
                else None
            )
        self._side.objects = [panel.layout]
        panel.layout.sizing_mode = "stretch_width"
        self._arrange()
        self.tick()

    def _chosen(self, name: str, value: Any, before: Any) -> None:
        if name == "fit":
            del self._gallery.choices[name]  # so that it can be asked for again
            self._session.refit(value)

    def _arrange(self) -> None:
        if self._grid:
            self._grid.mark(self._session.shown[0])
        self._main.objects = [*([self._grid.layout] if self._grid else []), self._gallery.layout]

    def _follow_ups(self) -> list[Any]:
        run = self._session.shown[1]
        model = run.analysis.model
        buttons = (
            [button("Try tighter and looser priors", self._vary_priors, **_WHOLE_LINE)]
            if model.settings_type.spreads
            else []
        )
        if calls_areas_high(model):
            buttons[:0] = [button("Do the methods agree?", self._try_methods, **_WHOLE_LINE)]
        if model.grid is None or not run.analysis.settings.applies(model.grid.within, run.study):
            return buttons
        across, within = (
            model.settings_type.param[name].label.lower()
            for name in (model.grid.across, model.grid.within)
        )
        return [button(f"Compare {across} and {within}", self._start_grid, **_WHOLE_LINE), *buttons]

    def _vary_priors(self) -> None:
        run = self._session.shown[1]
        self._compare(
            PRIORS_GROUP, lambda: [(each, run.study) for each in prior_variants(run.analysis)]
        )

    def _try_methods(self) -> None:
        run = self._session.shown[1]
        self._compare(METHODS_GROUP, partial(other_methods, run.analysis, run.study))

    def _compare(self, kind: str, fits: Callable[[], list[Any]]) -> None:
        session, record = self._session, self._session.shown[0]

        def started(records: list[Any]) -> None:
            session.param.update(compared=[record, *records], step="compare")

        session.start_group(kind, fits, started)

    def _start_grid(self) -> None:
        def started(records: list[Any]) -> None:
            self._grid = GridPanel(self._session, records)
            self._arrange()

        run = self._session.shown[1]
        analysis = run.analysis.settled(run.snapshot.choice)
        self._session.start_group(
            GRID_GROUP, lambda: [(each, run.study) for each in grid_analyses(analysis)], started
        )

    def _restyle(self, *events: Any) -> None:
        self._seen = None
        if self._session.shown:
            self._session.shown[1].paced = self._session.presenting
            if self._grid:
                self._grid.mark(self._session.shown[0])


def _is_settled(snapshot: Snapshot) -> bool:
    return snapshot.choice is None or snapshot.choice.is_final
