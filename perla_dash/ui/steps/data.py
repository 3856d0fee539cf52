"""The data step: the guessed columns to correct, the raw map, and what matched and what did not."""

from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewer

from perla_dash.errors import Ambiguity
from perla_dash.plots.views.raw_data import NEIGHBOURS_TAB, study_views
from perla_dash.runs.estimate import estimate
from perla_dash.ui.parts import text
from perla_dash.ui.parts.figures import flow
from perla_dash.ui.parts.gallery import Gallery
from perla_dash.ui.parts.widgets import button, drop_zone, two_columns
from perla_dash.ui.state import Session
from perla_dash.ui.steps.data_form import DataForm


class DataStep(Viewer):
    """Shows the session's `intake`."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._form = session, DataForm(session)
        self._gallery: Gallery | None = None
        self._files, self._answers = flow(), flow()
        self._messages, self._advice, self._notes = (text.block(margin=(2, 10)) for _ in range(3))
        self._views = pn.Column(sizing_mode="stretch_width", styles={"--perla-above": "205px"})
        self._next = text.block(align="center", styles={"flex": "1 1 260px"})
        self._run = button("Run", session.start_run, "contained", size="medium", align="center")
        self._model = button(
            "Choose the model",
            partial(session.param.update, step="model"),
            size="medium",
            align="center",
        )
        side = pn.Column(
            text.block(
                text.heading(
                    "Check the columns",
                    "These are guesses. Correct any that are wrong.",
                    level="h2",
                )
            ),
            self._files,
            drop_zone(session, "Add or replace files", 40, afresh=False),
            self._form.layout,
        )
        main = pn.Column(
            flow(self._next, self._model, self._run),
            self._advice,
            self._messages,
            self._answers,
            self._views,
            self._notes,
            sizing_mode="stretch_width",
        )
        self._layout = two_columns(side, main)
        session.param.watch(self._show, ["intake", "step", "dark"])
        self._show()

    def __panel__(self) -> pn.Row:
        return self._layout

    def _show(self, *events: Any) -> None:
        session, intake = self._session, self._session.intake
        data, model = intake.data, session.model
        if session.step != "data":
            return
        self._files.objects = [self._chip(name) for name in session.workspace.names]
        self._form.show(intake)
        self._answers.objects = self._question(intake.problem)
        problem = intake.problem
        message = problem.question if isinstance(problem, Ambiguity) else str(problem or "")
        reason = intake.obstacle(model) if data else None
        cautions = [*filter(None, [reason]), *(data.warnings if data else ())]
        self._messages.object = text.notice(
            text.with_labels(message), "caution" if self._answers.objects else "bad"
        ) + "".join(text.notice(text.with_labels(caution), "caution") for caution in cautions)
        self._run.disabled, self._model.disabled = data is None or bool(reason), data is None
        self._next.object = self._plan() if data and not reason else ""
        self._notes.object = (
            text.heading("Notes on the data") + text.bullets(map(text.with_labels, data.notes))
            if data and data.notes
            else ""
        )
        self._views.visible, self._advice.object = data is not None, ""
        if data is not None and not reason:
            trial = partial(estimate, session.analysis, intake.study(model))
            session.tasks.submit(
                self, trial, partial(self._advise, "neutral"), partial(self._advise, "bad")
            )
        if data is not None:
            self._draw(data)

    def _plan(self) -> str:
        """What Run will do, and why."""
        model, advice = self._session.model, self._session.intake.recommendation
        plan = f"Run answers this with {model.title}."
        if advice and advice.model is model:
            return text.heading(model.question, f"Recommended. {advice.reason} {plan}")
        return text.heading(model.question, f"Your choice. {plan}")

    def _advise(self, kind: str, words: object) -> None:
        self._advice.object = text.notice(text.with_labels(str(words)), kind)

    def _draw(self, data: Any) -> None:
        views = study_views(data)
        outline = [(view.key, view.controls) for view in views]
        if self._gallery is None or outline != [
            (view.key, view.controls) for view in self._gallery.views
        ]:
            self._gallery = Gallery(self._session, views, self._chosen)
            self._views.objects = [self._gallery.layout]
        self._gallery.show(lambda: data)

    def _chip(self, name: str) -> Any:
        return button(
            f"{name}  ✕", partial(self._session.remove_file, name), "text", margin=(0, 0, 0, 6)
        )

    def _question(self, problem: Exception | None) -> list[Any]:
        """A button for each way of reading an ambiguous file."""
        if not isinstance(problem, Ambiguity):
            return []
        return [
            button(
                words[0].upper() + words[1:],
                partial(self._session.change_data, **{problem.key: value}),
                "contained",
            )
            for value, words in problem.options.items()
        ]

    def _chosen(self, name: str, area: Any, before: Any) -> None:
        """On the neighbours' map, two clicks add the link between two areas, or cut it."""
        gallery, intake = self._gallery, self._session.intake
        if (
            gallery is None
            or gallery.tab != NEIGHBOURS_TAB
            or name != "area"
            or before in (None, area)
        ):
            return
        gallery.choices["area"] = None
        places, pair = intake.data.places, sorted([before, area])
        linked = places.graph.matrix[tuple(places.index.get_indexer(pair))]
        edits = {
            key: [link for link in getattr(intake.spec, key) if sorted(map(str, link)) != pair]
            for key in ("add_links", "cut_links")
        }
        edits["cut_links" if linked else "add_links"].append(pair)
        self._session.change_data(**edits)
