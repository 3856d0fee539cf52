"""Beside the figures: a run's answer, its progress and controls, and its findings in words."""

from functools import partial
from typing import Any

import panel as pn

from perla_dash.errors import InputError
from perla_dash.models.reporting.answer import Account
from perla_dash.runs.progress import Phase, Snapshot
from perla_dash.runs.run import Run
from perla_dash.serving.store import Record
from perla_dash.ui.parts import text
from perla_dash.ui.parts.figures import flow
from perla_dash.ui.parts.widgets import button
from perla_dash.ui.state import Session


class RunPanel:
    """`extras` stand under the findings; `follow_ups` are offered once there is a result."""

    def __init__(
        self,
        session: Session,
        record: Record,
        run: Run,
        extras: list[pn.Column],
        follow_ups: list[Any],
    ) -> None:
        self._session, self._record, self._run = session, record, run
        self._title, self._answer, self._verdict = (text.block() for _ in range(3))
        self._status, self._findings, self._warnings = (text.block() for _ in range(3))
        self._buttons = {
            "pause": button("Pause", run.pause),
            "resume": button("Resume", run.resume, "contained"),
            "stop": button("Stop and keep", run.stop),
            "more": button("Sample more", self._carry_on),
            "edit": button("Change settings", partial(session.copy_run, record)),
        }
        self._afterwards = pn.Column(*follow_ups, sizing_mode="stretch_width")
        self._controls = pn.Column(
            self._status, flow(*self._buttons.values()), sizing_mode="stretch_width"
        )
        self._title.styles = {"order": "-2"}
        self.layout = pn.Column(
            self._title,
            self._answer,
            self._verdict,
            self._findings,
            self._warnings,
            self._controls,
            *extras,
            self._afterwards,
        )
        self.show(run.snapshot)

    def show(self, snapshot: Snapshot) -> None:
        """Follow the run's state."""
        phase, result, analysis = snapshot.phase, snapshot.result, self._run.analysis
        self._title.object = text.heading(
            analysis.title, f"{analysis.model.question} · {analysis.model.title}", level="h2"
        )
        # Until it has converged the controls stand on top, where changing words cannot move them.
        self._controls.styles = {"order": "0" if result and result.converged else "-1"}
        failed = phase is Phase.FAILED
        if failed:
            self._status.object = text.notice(
                f"{snapshot.words} Your data and settings are kept.", "bad"
            )
        elif phase.is_over:
            self._status.object = text.tag("p", snapshot.words, "hint")
        else:
            self._status.object = text.progress(snapshot.fraction, snapshot.words)
        shown = {
            "pause": phase is Phase.SAMPLING,
            "resume": phase is Phase.PAUSED,
            "stop": not phase.is_over,
            "more": phase.is_over,
            "edit": phase.is_over,
        }
        for name, each in self._buttons.items():
            each.visible = shown[name]
        self._buttons["more"].label = (
            "Try again"
            if failed
            else "Carry on"
            if snapshot.interrupted or not result
            else "Sample more"
        )
        if result is None:
            self._verdict.object = ""
        elif result.converged:
            self._verdict.object = text.tag("p", result.verdict.words, "hint")
        else:
            self._verdict.object = text.notice(result.verdict.words, "caution")
        self._afterwards.visible = result is not None and not self._session.presenting

    def say(self, account: Account, warnings: list[str], provisional: bool) -> None:
        """Show the findings so far, and the reasons to doubt them."""
        self._answer.object = text.answer(account, provisional)
        self._findings.object = "".join(text.tag("p", sentence) for sentence in account.details)
        self._warnings.object = "".join(
            text.notice(text.with_labels(warning), "caution") for warning in warnings
        )

    def _carry_on(self) -> None:
        try:
            self._session.store.carry_on(self._record, self._run)
        except InputError as error:
            self._session.fail(error)
