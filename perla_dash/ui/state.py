"""One visitor's state: the files, the choices made so far and the run on screen. No widgets."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import param
from bokeh.document import Document

from perla_dash.data.spec import DataSpec
from perla_dash.data.study import PhoneStudy, Study
from perla_dash.errors import InputError, Question, Reply
from perla_dash.models.base import Model
from perla_dash.models.registry import all_models
from perla_dash.models.settings import Settings
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import Run
from perla_dash.runs.sampling import Sampling
from perla_dash.serving.intake import Intake, take_in, title_of
from perla_dash.serving.store import Record, Store, new_token
from perla_dash.serving.workspace import Workspace
from perla_dash.ui.tasks import Tasks

GRID_GROUP, PRIORS_GROUP, METHODS_GROUP = "grid-", "priors-", "methods-"
_READ = "read"


class Session(param.Parameterized):
    """Views watch these parameters, and call the methods."""

    step = param.String("start")
    message = param.String("", doc="What just went wrong.")
    activity = param.String("", doc="What the visitor is waiting for.")
    intake = param.Parameter(Intake())
    model = param.Parameter()
    settings_version = param.Integer(0, doc="Raised when settings change other than by a widget.")
    title = param.String(
        "", label="Title", doc="Heads the report, and names the run under My runs."
    )
    shown = param.Parameter(None, doc="The record and run on screen.")
    compared = param.List([], doc="The records that Compare shows.")
    group_started = param.Event(doc="Several fits have just been queued.")
    dark = param.Boolean(False)
    presenting = param.Boolean(False)

    def __init__(self, store: Store, owner: str, document: Document) -> None:
        super().__init__(model=all_models()[0])
        self.store, self.owner, self.document = store, owner, document
        self.tasks = Tasks(document, self.fail)
        self.sampling = Sampling()
        self.workspace = Workspace()
        self._settings: dict[str, Settings] = {}
        self._suited: dict[str, Settings] = {}
        """By model: what was last recommended, unless an analysis file gave the settings."""
        self._alternatives: dict[str, dict[Any, Record]] = {}
        """By run: the runs that differ from it in the chosen setting alone, by their value."""
        self._asked = Intake()
        self._model_is_chosen = False
        self._after_reading: Callable[[], None] | None = None

    @property
    def settings(self) -> Settings:
        """The chosen model's settings, which outlive a change of model and a failed run.

        Those that were suited to the data follow them, until the visitor sets another value.
        """
        name, kind = self.model.name, self.model.settings_type
        if name not in self._settings:
            self._settings[name], self._suited[name] = kind.recommended(), kind.recommended()
        settings, before = self._settings[name], self._suited.get(name)
        if before is not None and self.intake.obstacle(self.model) is None:
            self._suited[name] = kind.recommended(self.intake.study(self.model))
            for key, value in self._suited[name].as_dict().items():
                if getattr(settings, key) == getattr(before, key) != value:
                    setattr(settings, key, value)
        return settings

    @property
    def analysis(self) -> Analysis:
        """What has been clicked together."""
        spec = self.intake.spec_for(self.model)
        title = self.title or title_of(spec)
        return Analysis(
            self.model, self.settings, self.sampling, spec, title, self.workspace.folder
        ).with_settings()

    def fail(self, error: InputError) -> None:
        """Show a message."""
        self.param.update(message=str(error), activity="")

    def close(self) -> None:
        """Drop the uploaded files. Runs go on, and keep copies of theirs."""
        self.tasks.close()
        self.workspace.remove()

    def add_files(self, uploads: dict[str, bytes], afresh: bool = False) -> None:
        """Take data files, an analysis file or a saved run; `afresh` sets earlier files aside."""
        workspace = Workspace() if afresh else self.workspace

        def work() -> tuple[Record | None, Analysis | None, DataSpec]:
            saved = workspace.add(uploads)
            if saved is not None:
                return self.store.adopt(self.owner, saved), None, DataSpec()
            return None, workspace.analysis(), workspace.first_spec(self._asked.spec)

        def done(outcome: tuple[Record | None, Analysis | None, DataSpec]) -> None:
            record, analysis, spec = outcome
            if record:
                return self.open_run(record.id)
            self._move_to(workspace)
            self.step = "data"
            self._take(analysis) if analysis else self._read(Intake(spec))

        self._begin("Reading your files…", work, done, name=object())

    def remove_file(self, name: str) -> None:
        """Set one file aside, and guess again."""
        self.workspace.discard(name)
        self.add_files({})

    def change_data(self, **changes: Any) -> None:
        """Read the files again with some keys of `[data]` changed."""
        self._read(self._asked.changed(**changes))

    @property
    def question(self) -> Question | None:
        """What must be answered before the data can be run."""
        return self.intake.question(self.model, self._model_is_chosen)

    def reply(self, reply: Reply) -> None:
        """Answer the `question`."""
        self._read(self._asked.replied(reply))

    def choose_model(self, model: Model) -> None:
        """Keep to this model, rather than the one recommended for the data."""
        self._model_is_chosen, self.model = True, model

    def run_example(self, name: str) -> None:
        """Open a shipped example, or one of the site's, and start it."""
        workspace = Workspace()
        self._begin(
            "Opening the example…",
            lambda: workspace.example(name, self.store.site),
            lambda found: self._load(workspace, found, self.start_run),
        )

    def run_simulation(self, model: Model, scenario: Settings) -> None:
        """Simulate data as the user has shaped them, and start."""
        workspace = Workspace()
        self._begin(
            "Simulating…",
            lambda: workspace.simulation(model, scenario),
            lambda found: self._load(workspace, found, self.start_run),
        )

    def copy_run(self, record: Record) -> None:
        """Take a run's data and settings as the start of a new analysis."""
        workspace = Workspace()

        def done(analysis: Analysis) -> None:
            self._load(workspace, analysis, lambda: setattr(self, "step", "model"))

        self._begin(
            "Copying the analysis…", lambda: workspace.copy_of(record.folder.analysis()), done
        )

    def start_run(self) -> None:
        """Fit the chosen model, once the files are read."""
        if self.tasks.is_busy(_READ):
            self._after_reading = self.start_run
            return
        analysis, intake, paced = self.analysis, self.intake, self.presenting
        self._begin(
            "Starting…",
            lambda: self.store.start(
                self.owner, analysis, intake.study(analysis.model), paced=paced
            ),
            self._show,
        )

    def start_group(
        self,
        kind: str,
        fits: Callable[[], list[tuple[Analysis, Study]]],
        then: Callable[[list[Record]], None],
    ) -> None:
        """Queue several fits, which are put together on another thread."""
        group = kind + new_token()

        def done(records: list[Record]) -> None:
            self.activity = ""
            then(records)
            self.group_started = True

        self._begin(
            "Starting the fits…",
            lambda: [self.store.start(self.owner, *each, group)[0] for each in fits()],
            done,
        )

    def refit(self, value: Any) -> None:
        """Show the run on screen with another value of the setting that the data chose."""
        record, run = self.shown
        choice, paced = run.snapshot.choice, self.presenting
        fits = self._alternatives.setdefault(record.id, {choice.value: record})
        if value == choice.value:
            return None
        if value in fits and fits[value].path.is_dir():
            return self.open_run(fits[value].id)
        choice = choice._replace(value=value)
        title = f"{next(iter(fits.values())).title} ({choice.key}: {value})"
        analysis = replace(run.analysis.settled(choice), title=title)

        def done(shown: tuple[Record, Run]) -> None:
            fits[value], self._alternatives[shown[0].id] = shown[0], fits
            self._show(shown)

        self._begin(
            "Starting…",
            lambda: self.store.start(self.owner, analysis, run.study, paced=paced, choice=choice),
            done,
        )

    def open_run(self, run_id: str) -> None:
        """Show a stored run, which may still be sampling."""

        def work() -> tuple[Record, Run]:
            record = self.store.find(self.owner, run_id)
            return record, self.store.open(record)

        self._begin("Opening the run…", work, self._show)

    def _begin(
        self,
        activity: str,
        work: Callable[[], Any],
        done: Callable[[Any], None],
        name: object = "action",
    ) -> None:
        self.param.update(activity=activity, message="")
        self.tasks.submit(name, work, done)

    def _show(self, shown: tuple[Record, Run]) -> None:
        self.param.update(shown=shown, step="results", activity="")

    def _move_to(self, workspace: Workspace) -> None:
        if workspace is not self.workspace:
            self.workspace.remove()
            self.workspace, self._settings, self._model_is_chosen = workspace, {}, False
            self.sampling, self.title = Sampling(), ""
            self.settings_version += 1

    def _load(
        self, workspace: Workspace, analysis: Analysis, then: Callable[[], None] | None = None
    ) -> None:
        self._move_to(workspace)
        self._after_reading = then
        self._take(analysis)

    def _take(self, analysis: Analysis) -> None:
        self._settings[analysis.model.name], self.sampling = analysis.settings, analysis.sampling
        self._suited.pop(analysis.model.name, None)
        self.choose_model(analysis.model)
        self.param.update(title=analysis.title, settings_version=self.settings_version + 1)
        self._read(Intake(analysis.data, analysis.model.study_type is PhoneStudy, guessed=True))

    def _read(self, asked: Intake) -> None:
        self._asked, folder = asked, self.workspace.folder
        self._begin("Reading your files…", lambda: take_in(asked, folder), self._was_read, _READ)

    def _was_read(self, intake: Intake) -> None:
        if self.tasks.is_busy(_READ):  # already out of date
            return
        self._asked = intake
        kept = self._model_is_chosen and intake.obstacle(self.model) is None
        advice = None if kept else intake.recommendation
        self.param.update(intake=intake, activity="", model=advice.model if advice else self.model)
        following, self._after_reading = self._after_reading, None
        if following:
            following()
