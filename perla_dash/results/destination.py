"""A result folder, in which a new result takes the place of the old one whole, or not at all.

A fit works in `.unfinished`. Then the old files move aside, which shows that none
is locked. Writing the new manifest decides the matter: before that a failure is undone, and after
it the job is finished. The old files and the data of a masked fit are deleted before any new file
comes in, so the two results never mix.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from perla_dash.data.study import Study
from perla_dash.errors import InputError, listing
from perla_dash.results import ownership
from perla_dash.results.folder import (
    ANALYSIS,
    CHECKPOINT,
    INPUTS,
    STUDY,
    SUMMARY,
    RunFolder,
    input_copies,
    stored_form,
)
from perla_dash.results.ownership import FIGURES, MANIFEST, OUTPUTS
from perla_dash.results.safety import (
    atomically,
    cannot_write,
    patiently,
    storage_errors,
    write_bytes,
)
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.result import Result

UNFINISHED, EARLIER = ".unfinished", ".perla-earlier"
_RUN = (ANALYSIS, STUDY, CHECKPOINT)


class Destination:
    """The folder that a fit writes. Only files that we wrote are ever replaced or deleted."""

    def __init__(self, path: Path, masked: bool = False) -> None:
        self.path, self._masked = path, masked
        self.working = RunFolder(path / UNFINISHED)
        self._stage, self._aside = path / UNFINISHED, path / EARLIER

    def open(
        self, analysis: Analysis, study: Study, resume: bool, tables: Callable[[], Iterable[str]]
    ) -> None:
        """Refuse a folder with files in the way, or make the working folder ready.

        `tables` foretells the model's tables. It is asked only if a user's table could clash.
        """
        try:
            self._settle()
        except OSError as error:
            raise self._failure(error) from error
        with storage_errors(self.path):
            held = self._holdings(analysis)
            names = [ANALYSIS, SUMMARY, *OUTPUTS]
            if not self._masked:
                names += [STUDY, CHECKPOINT, *input_copies(analysis)]
            if any(name.lower().endswith(".csv") and "/" not in name for name in held.others):
                names += [f"{table}.csv" for table in tables()]
            self._require_room(held, names, "or choose another folder")
            self._begin(analysis, study, resume)

    def replace(self, analysis: Analysis, write: Callable[[Path], None]) -> None:
        """Have the outputs written into the working folder, and put them in place."""
        try:
            with storage_errors(self.path):
                self._clear_stage(keep={*_RUN, *self._staged_inputs()})  # of an earlier attempt
                write(self._stage)
                data = {STUDY, CHECKPOINT, *self._staged_inputs()} if self._masked else set()
                names = [name for name in ownership.file_names(self._stage) if name not in data]
                manifest = ownership.manifest_of(self._stage, names)
                held = self._holdings(analysis)
                self._require_room(held, names, "then fit again with --resume")
            self._swap(held.ours, manifest)
        except BaseException:
            if self._masked and not self._in_between() and _is_masked(RunFolder(self.path)):
                with suppress(OSError):  # a masked result stays, so no data may stay beside it
                    self._clear_stage()
            raise

    def result(self) -> Result:
        """The one whole result, wherever a kill left its files. Nothing is moved."""
        if not self._in_between():
            return self._opened(RunFolder(self.path))
        decided = ownership.read_manifest(self._stage)
        places = (self._aside if decided is None else self._stage, self.path)
        with tempfile.TemporaryDirectory() as scratch:
            for name in (*_RUN, SUMMARY):
                found = [place / name for place in places if (place / name).is_file()]
                if found and (decided is None or name in decided):
                    shutil.copy(found[0], scratch)
            return self._opened(RunFolder(Path(scratch)))

    def _opened(self, run: RunFolder) -> Result:
        if not run.exists and _is_masked(run):
            raise InputError(
                f"{self.path.name} is a masked result, which holds no data and cannot be reopened. "
                "Fit the analysis into another folder without masking."
            )
        if not run.exists and self.working.exists:
            raise InputError(
                f"The fit in {self.path.name} has not finished. Carry it on with --resume."
            )
        return run.result()

    def _begin(self, analysis: Analysis, study: Study, resume: bool) -> None:
        earlier = RunFolder(self.path)
        source = next((run for run in (self.working, earlier) if resume and run.exists), None)
        if source:
            source.require_same(analysis, study)
        if source is self.working:
            self.working.write_analysis(stored_form(analysis, study))
            return
        self._clear_stage()
        if source and (self.path / CHECKPOINT).is_file():
            with atomically(self._stage / CHECKPOINT) as copy:
                shutil.copyfile(self.path / CHECKPOINT, copy)
        self.working.begin(analysis, study)

    def _holdings(self, analysis: Analysis) -> ownership.Holdings:
        """Edits to the folder's own analysis and inputs are not lost if they are what is fitted."""
        held, carried = ownership.holdings(self.path), set()
        if held.changed and analysis.folder.resolve() == self.path.resolve():
            with suppress(InputError):
                if Analysis.read(self.path / ANALYSIS).as_dict() == analysis.as_dict():
                    carried.add(ANALYSIS)
            if not self._masked:
                copies = input_copies(analysis).items()
                carried |= {name for name, source in copies if source == analysis.folder / name}
        carried &= held.changed
        return ownership.Holdings(held.ours | carried, held.changed - carried, held.others)

    def _require_room(self, held: ownership.Holdings, names: list[str], then: str) -> None:
        taken = {n for n in names if n not in held.ours and os.path.lexists(self.path / n)}
        parents = {str(up) for name in names for up in PurePosixPath(name).parents[:-1]}
        for name in parents | {FIGURES}:
            path = self.path / name
            if path.is_symlink() or path.is_file():
                taken.add(name)
        if clash := sorted(taken | held.changed):
            raise InputError(
                f"{self.path} already holds {listing(clash)}, which the result would replace, and "
                "which perla-dash did not write or which changed since. Nothing was replaced. "
                f"Move or rename {'them' if clash[1:] else 'it'}, {then}."
            )
        inner = sorted(n for n in held.others if "/" in n and not n.endswith("/Thumbs.db"))
        if self._masked and inner:
            raise InputError(
                f"{self.path} holds {listing(inner)}, which would stay unmasked among the masked "
                f"files. Nothing was replaced. Move {'them' if inner[1:] else 'it'} out, {then}."
            )

    def _swap(self, old: set[str], manifest: bytes) -> None:
        try:
            if (self.path / MANIFEST).is_file():
                old = old | {MANIFEST}
            for name in sorted(old, key=lambda name: (name != SUMMARY, name)):
                _move(self.path / name, self._aside / name)
            write_bytes(self._stage / MANIFEST, manifest)
            self._settle()
        except BaseException as error:
            decided = (self._stage / MANIFEST).exists() or not self.working.exists
            with suppress(OSError):
                self._settle()
            cause = error.__cause__ if isinstance(error, InputError) else error
            if not isinstance(cause, OSError):
                raise
            if self._in_between() or not decided:
                raise self._failure(cause) from cause

    def _in_between(self) -> bool:
        return self._aside.exists() or (self._stage / MANIFEST).exists()

    def _settle(self) -> None:
        """Finish a replacement that was decided, or undo one that was not. It can be repeated."""
        if (new := ownership.read_manifest(self._stage)) is not None:
            _remove(self._aside)
            self._clear_stage(keep={*new, MANIFEST})
            for name in (FIGURES, INPUTS):
                _prune(self.path / name)
            self._bring_in(self._stage)
        elif self._aside.exists():
            self._bring_in(self._aside)

    def _bring_in(self, source: Path) -> None:
        """The summary marks a whole result, and the manifest a finished move, so they go last."""
        for name in sorted(_files(source), key=lambda name: (name == MANIFEST, name == SUMMARY)):
            _move(source / name, self.path / name)
        _prune(source)

    def _staged_inputs(self) -> list[str]:
        return [name for name in ownership.file_names(self._stage) if name.startswith(f"{INPUTS}/")]

    def _clear_stage(self, keep: Iterable[str] = ()) -> None:
        """The analysis goes first, so that what is left is never taken for a run."""
        for name in sorted(set(_files(self._stage)) - set(keep), key=ANALYSIS.__ne__):
            patiently((self._stage / name).unlink)
        _prune(self._stage)

    def _failure(self, error: OSError) -> InputError:
        if (self._stage / MANIFEST).exists():
            state = f"The new result is safe, but part of it is still in {UNFINISHED}."
            if self._aside.exists():
                state += f" {EARLIER} still holds files of the earlier one."
        elif self._aside.exists():
            state = f"The earlier result is safe, but part of it is still in {EARLIER}."
        else:
            state = "What was saved before is untouched."
        return InputError(f"{cannot_write(self.path, error)} {state} Fit again with --resume.")


def _is_masked(run: RunFolder) -> bool:
    return "mask_below" in (run.summary() or {})


def _files(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _move(source: Path, target: Path) -> None:
    """A rename, which needs no space, and never takes the place of another file."""
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "in the way", str(target))
    target.parent.mkdir(parents=True, exist_ok=True)
    patiently(lambda: source.replace(target))


def _remove(folder: Path) -> None:
    for name in _files(folder):
        patiently((folder / name).unlink)
    _prune(folder)


def _prune(folder: Path) -> None:
    """Remove the folder and those within it, as far as they are empty."""
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        if path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
            patiently(path.rmdir)
