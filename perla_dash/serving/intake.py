"""Files that a user dropped, to data that are ready for a model."""

import gc
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from perla_dash.data.files.cache import remembering
from perla_dash.data.guessing import proposal
from perla_dash.data.guessing.catalogue import Catalogue, read_catalogue
from perla_dash.data.read import for_model, read_data
from perla_dash.data.spec import DataSpec
from perla_dash.data.study import PhoneStudy, Study
from perla_dash.errors import InputError
from perla_dash.models.base import Model
from perla_dash.models.registry import all_models

_LARGE_BYTES = 4_000_000


class Recommendation(NamedTuple):
    """The question to ask first, and why."""

    model: Model
    reason: str


@dataclass(frozen=True, eq=False)
class Intake:
    """What the files hold, and either the data or what stands in the way."""

    spec: DataSpec = field(default_factory=DataSpec)
    phones: bool = False
    guessed: bool = False
    """Whether the columns have been chosen, by a guess or by an analysis file."""
    catalogue: Catalogue = field(default_factory=Catalogue)
    data: Study | None = None
    problem: InputError | None = None

    def study(self, model: Model) -> Study:
        """The data as a model takes them, or an InputError that says why it cannot."""
        if self.data is None:
            raise self.problem or InputError("Add your files first.")
        study = for_model(self.data, model.study_type)
        if not (self.spec.map or isinstance(study, PhoneStudy)):
            raise InputError(
                "Add a map of the areas: a shapefile, GeoJSON, GeoPackage or KML file."
            )
        if reason := model.unsuitable(study):
            raise InputError(reason)
        return study

    def obstacle(self, model: Model) -> str | None:
        """Why the data cannot feed a model, or None."""
        try:
            self.study(model)
        except InputError as error:
            return str(error)
        return None

    @cached_property
    def recommendation(self) -> Recommendation | None:
        """The first model that speaks up for these data, else the first that they can feed."""
        suited = [model for model in all_models() if self.obstacle(model) is None]
        for model in suited:
            if reason := model.recommended(self.study(model)):
                return Recommendation(model, reason)
        return Recommendation(suited[0], "These data can answer it.") if suited else None


def take_in(asked: Intake, folder: Path) -> Intake:
    """Guess the columns if need be, and read.

    Large files are read in a process of their own, since parsing holds the GIL and would
    freeze the pages of other users.
    """
    paths = [folder / name for name in asked.spec.files()]
    packed = (".gz", ".zip", ".xlsx", ".parquet")
    size = sum(
        path.stat().st_size * (4 if path.suffix in packed else 1)
        for path in paths
        if path.is_file()
    )
    request = Intake(asked.spec, asked.phones, asked.guessed)
    if size < _LARGE_BYTES:
        return _take_in(request, folder)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), gc.disable) as pool:
        return pool.submit(_take_in, request, folder).result()


def _take_in(asked: Intake, folder: Path) -> Intake:
    spec, phones, guessed, catalogue = asked.spec, asked.phones, asked.guessed, Catalogue()
    try:
        with remembering():
            if not guessed:
                spec, phones = proposal.guess_columns(spec, folder)
                guessed = True
            catalogue = read_catalogue(spec, folder)
            if not (spec.map or phones):
                raise InputError(
                    "Add a map of the areas too: a shapefile, GeoJSON, GeoPackage or KML file."
                )
            if not (spec.values or phones or spec.layout != "long"):
                raise InputError(
                    "Choose the outcome columns."
                    if spec.table
                    else "Add a table of data, or choose outcome columns from the map's own."
                )
            return Intake(spec, phones, guessed, catalogue, read_data(spec, folder, phones))
    except InputError as problem:
        return Intake(spec, phones, guessed, catalogue, problem=problem.with_traceback(None))
