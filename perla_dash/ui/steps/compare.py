"""The compare step: runs of one data set side by side, once they have all finished."""

from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewer

from perla_dash.errors import InputError
from perla_dash.plots.views import View
from perla_dash.plots.views.comparison import comparison_views
from perla_dash.plots.views.consensus import consensus_view
from perla_dash.results.comparison import Comparison
from perla_dash.results.consensus import Consensus, are_sums_of_one
from perla_dash.runs.result import Result
from perla_dash.runs.run import Run
from perla_dash.ui.parts import text
from perla_dash.ui.parts.gallery import Gallery
from perla_dash.ui.parts.widgets import two_columns
from perla_dash.ui.state import METHODS_GROUP, PRIORS_GROUP, Session

_MOST = 8


class CompareStep(Viewer):
    """Shows the session's `compared`."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._waiting: list[Run] = []
        self._heading, self._words, self._progress = (text.block() for _ in range(3))
        self._views = pn.Column(sizing_mode="stretch_width")
        self._gallery: Gallery | None = None
        self._layout = two_columns(pn.Column(self._heading, self._words), self._views)
        session.param.watch(self._open, "compared")
        session.param.watch(
            lambda event: self._gallery and self._gallery.redraw(), ["dark", "presenting"]
        )
        self._open()

    def __panel__(self) -> pn.Row:
        return self._layout

    def tick(self) -> None:
        """Follow the runs that are still sampling, and compare when the last has ended."""
        runs = self._waiting
        if not runs:
            return
        self._words.object = text.tag("p", "The comparison appears when every run has ended.")
        self._progress.object = "".join(
            text.tag("h4", run.analysis.title)
            + text.progress(1 if run.snapshot.result else run.snapshot.fraction, run.snapshot.words)
            for run in runs
        )
        results = [run.snapshot.result for run in runs]
        if all(run.snapshot.phase.is_over for run in runs):
            self._waiting = []
            if all(results):
                ended = [result for result in results if result]
                self._session.tasks.submit(self, partial(self._work, ended), self._show)

    def _open(self, *events: Any) -> None:
        session, records = self._session, self._session.compared
        groups = {record.group for record in records[1:]}
        group = groups.pop() if len(groups) == 1 else ""
        self._of_priors = len(records) == 3 and group.startswith(PRIORS_GROUP)
        of_methods = group.startswith(METHODS_GROUP)
        heading = "Do the methods agree?" if of_methods else "Runs compared"
        self._heading.object = text.tag(
            "h2", "Does the finding depend on the priors?" if self._of_priors else heading
        )
        self._waiting, self._views.objects = [], [self._progress]
        self._words.object = self._progress.object = ""

        def work() -> list[Run]:
            if len(records) > _MOST:
                raise InputError(f"Choose at most {_MOST} runs to compare.")
            runs = [session.store.open(record) for record in records]
            if len({record.data for record in records}) > 1 and not are_sums_of_one(
                [run.study for run in runs]
            ):
                raise InputError(
                    "These runs are of different data. Choose runs of the same areas, outcomes and "
                    "values."
                )
            return runs

        session.tasks.submit(self, work, lambda runs: setattr(self, "_waiting", runs))

    def _work(self, results: list[Result]) -> tuple[Comparison, list[View], str]:
        """The views and the words. Different methods are first asked which areas are high."""
        comparison, consensus = Comparison(results), Consensus.of(results)
        settled = all(result.converged for result in results)
        views = comparison_views(comparison)
        if consensus:
            views.insert(0, consensus_view(consensus))
            (verdict, *evidence), kind = consensus.sentences(), "neutral"
        else:
            holds, evidence = comparison.agreement()
            verdict, kind = self._verdict(holds), "good" if holds and settled else "caution"
        doubt = "Not every run has converged, so some of the difference may be noise."
        lines = "".join(text.tag("p", line) for line in evidence)
        words = (
            text.notice(verdict, kind)
            + text.notice(doubt * (not settled), "caution")
            + f'<div style="margin: 0.7em 0">{lines}</div>'
            + f'<div class="brief">{_answers(comparison)}</div>'
        )
        return comparison, views, words

    def _verdict(self, holds: bool) -> str:
        if self._of_priors:
            change = "holds" if holds else "changes"
            return (
                f"The finding {change} when the priors are a third as wide and three times as wide."
            )
        return (
            "The runs tell the same story."
            if holds
            else "The runs disagree. Trust only what they share."
        )

    def _show(self, outcome: tuple[Comparison, list[View], str]) -> None:
        comparison, views, self._words.object = outcome
        settled = all(result.converged for result in comparison.results)
        self._gallery = Gallery(self._session, views)
        self._views.objects = [self._gallery.layout]
        self._gallery.show(lambda: comparison, "" if settled else "Not converged")


def _answers(comparison: Comparison) -> str:
    """Each run's headline and strength, under its name."""
    return "".join(
        text.answer(result.findings.account()._replace(reason=""), not result.converged, name)
        or text.tag("p", name, "hint")
        for name, result in zip(comparison.names, comparison.results, strict=True)
    )
