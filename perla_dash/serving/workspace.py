"""A private folder for the files of an analysis that is being put together."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from perla_dash.data.files import access
from perla_dash.data.guessing.file_roles import assign_files
from perla_dash.data.spec import DataSpec
from perla_dash.errors import InputError, listing
from perla_dash.models.base import Model
from perla_dash.models.settings import Settings
from perla_dash.results import bundle
from perla_dash.results.safety import storage_errors, write_bytes
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.examples import site_examples, write_example
from perla_dash.serving.site import Site

_READING_KEYS = ("encoding", "decimal", "date_order", "weeks", "dash", "blank")


class Workspace:
    """Holds files under plain names only, so nothing in it can lead outside it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="perla-dash-"))
        self.names: list[str] = []
        """In the order they came."""
        self.remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def add(self, uploads: dict[str, bytes]) -> Path | None:
        """Store uploads. Returns the path of a saved run, if one is among them."""
        held = sum(path.stat().st_size for path in self.folder.iterdir())
        access.check_limit(
            "The upload", held + sum(map(len, uploads.values())), 2 * access.MAX_BYTES, "bytes"
        )
        for given, content in uploads.items():
            name = access.safe_name(given)
            write_bytes(self.folder / name, content)
            if bundle.is_bundle(self.folder / name):
                return self.folder / name
            self.names = [*(other for other in self.names if other != name), name]
        return None

    def discard(self, name: str) -> None:
        """Remove one file."""
        self.names.remove(name)
        (self.folder / name).unlink()

    def analysis(self) -> Analysis | None:
        """The analysis file among the uploads, if any, reading only its fellow uploads."""
        given = [name for name in self.names if access.suffix(name) == ".toml"]
        if not given:
            return None
        analysis = Analysis.read(self.folder / given[-1])
        analysis = replace(analysis, data=analysis.data.with_files(_plain_names(analysis)))
        if lacking := [name for name in analysis.data.files() if name not in self.names]:
            raise InputError(
                f"{given[-1]} needs {listing(lacking)}. Drop them in together with it."
            )
        return analysis

    def first_spec(self, earlier: DataSpec) -> DataSpec:
        """Each file in its role, keeping the answers already given on how to read them."""
        answers = DataSpec(**{key: getattr(earlier, key) for key in _READING_KEYS})
        names = [name for name in self.names if access.suffix(name) != ".toml"]
        return assign_files(
            self.folder, names, answers if set(earlier.files()) & set(names) else DataSpec()
        )

    def example(self, name: str, site: Site) -> Analysis:
        """Bring in a shipped example, or one of the site's."""
        if path := site_examples(site.examples).get(name):
            return self.copy_of(Analysis.read(path))
        return self._written(lambda: write_example(name, self.folder))

    def simulation(self, model: Model, scenario: Settings) -> Analysis:
        """Bring in data from a model's simulator."""
        simulator = model.simulator
        assert simulator is not None
        heading = {"title": simulator.title, "model": model.name}
        return self._written(
            lambda: Analysis.from_dict(
                heading | simulator.write(scenario, self.folder), self.folder
            )
        )

    def _written(self, write: Callable[[], Analysis]) -> Analysis:
        with storage_errors(self.folder):
            analysis = write()
        self.names = sorted(path.name for path in self.folder.iterdir())
        return analysis

    def copy_of(self, analysis: Analysis) -> Analysis:
        """Bring in the files of an analysis that the server already trusts."""
        names = _plain_names(analysis)
        for name, plain in names.items():
            source = analysis.folder / name
            access.read_bytes(source)  # says what is wrong, if it cannot be read
            for part in (source, *access.companions(source).values()):
                copy = plain.removesuffix(access.safe_name(name)) + access.safe_name(part.name)
                self.add({copy: part.read_bytes()})
        return replace(analysis, data=analysis.data.with_files(names), folder=self.folder)


def _plain_names(analysis: Analysis) -> dict[str, str]:
    """Each file's name without its folder, numbered where two would be alike."""
    names: dict[str, str] = {}
    for number, name in enumerate(analysis.data.files()):
        plain = access.safe_name(name)
        names[name] = f"{number}-{plain}" if plain in names.values() else plain
    return names
