"""A server's runs: on disk by owner, and in memory while they sample or are looked at."""

import hashlib
import json
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from perla_dash.data.files.access import unreadable
from perla_dash.data.study import Study
from perla_dash.errors import InputError
from perla_dash.models.choice import Choice
from perla_dash.results import bundle
from perla_dash.results.folder import CHECKPOINT, RunFolder
from perla_dash.results.safety import storage_errors, write_bytes
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.chains import Threads, Workers
from perla_dash.runs.run import Run
from perla_dash.serving.queue import Queue
from perla_dash.serving.site import Site

_TOKEN = re.compile(r"[0-9a-f]{32}")
_RECORD = "record.json"
_ANONYMOUS = "anonymous"


def new_token() -> str:
    """128 random bits: a run's id, or an anonymous user's."""
    return secrets.token_hex(16)


def is_token(text: str) -> bool:
    """Whether text has the form of a token."""
    return bool(_TOKEN.fullmatch(text))


def owner_of(identity: str, signed_in: bool) -> str:
    """The name of a user's folder, which gives away neither their name nor their token."""
    digest = hashlib.sha256(identity.encode()).hexdigest()[:32]
    return f"{'user' if signed_in else _ANONYMOUS}-{digest}"


@dataclass(frozen=True)
class Record:
    """A stored run, as a history lists it."""

    path: Path
    title: str
    model: str
    created: float
    data: str
    """A fingerprint shared by runs of the same data."""
    group: str = ""
    """Shared by runs that were started together, such as a grid."""

    @property
    def id(self) -> str:
        """The token that reaches it."""
        return self.path.name

    @property
    def folder(self) -> RunFolder:
        """Its files."""
        return RunFolder(self.path)

    @classmethod
    def read(cls, path: Path) -> "Record":
        """The record in a run's folder."""
        return cls(path, **json.loads((path / _RECORD).read_text("utf-8")))

    def write(self) -> "Record":
        """Store it. A folder without a record is not yet a run."""
        content = {name: value for name, value in vars(self).items() if name != "path"}
        write_bytes(self.path / _RECORD, json.dumps(content).encode())
        return self


class Store:
    """Starts, finds and keeps runs. Each method takes the owner that is asking."""

    def __init__(self, site: Site, workers: Workers | None = None) -> None:
        self.site, self._root = site, site.home / "runs"
        self._workers = workers or Threads(yielding=True)
        self._queue = Queue(max(1, site.active_runs), site.user_memory_mb * 1_000_000)
        self._runs: WeakValueDictionary[str, Run] = WeakValueDictionary()
        self._opening = threading.Lock()

    def start(
        self,
        owner: str,
        analysis: Analysis,
        study: Study,
        group: str = "",
        paced: bool = False,
        choice: Choice | None = None,
    ) -> tuple[Record, Run]:
        """Save a new run and queue it. `choice` is another run's, with the value to fit here."""
        self._check_runs(owner)
        with self._new_folder(owner) as folder:
            run = Run(analysis, study, folder, self._workers, self._queue, choice)
            folder.begin(analysis, study)
            record = Record(
                folder.path,
                analysis.title,
                analysis.model.name,
                time.time(),
                fingerprint(study),
                group,
            ).write()
        run.analysis = replace(run.analysis, data=folder.analysis().data, folder=folder.path)
        self._runs[record.id], run.paced = run, paced
        self._queue.enter(run, owner)
        return record, run

    def adopt(self, owner: str, file: Path) -> Record:
        """Take in a run that was saved elsewhere."""
        with self._new_folder(owner) as folder:
            bundle.unpack(file, folder.path)
            with unreadable(file.name, "a saved run"):
                result = folder.result()
            analysis = result.analysis
            return Record(
                folder.path,
                analysis.title,
                analysis.model.name,
                time.time(),
                fingerprint(result.study),
            ).write()

    def find(self, owner: str, run_id: str) -> Record:
        """One of the owner's runs. An anonymous user's run is open to whoever has its link."""
        folders = (
            [self._root / owner, *self._root.glob(f"{_ANONYMOUS}-*")] if is_token(run_id) else []
        )
        for folder in folders:
            if (folder / run_id / _RECORD).is_file():
                return Record.read(folder / run_id)
        raise InputError(
            "There is no such run here. It may have been deleted, or be someone else's."
        )

    def history(self, owner: str) -> list[Record]:
        """The owner's runs, newest first."""
        records = [Record.read(path.parent) for path in self._root.glob(f"{owner}/*/{_RECORD}")]
        return sorted(records, key=lambda record: -record.created)

    def siblings(self, record: Record) -> list[Record]:
        """The runs that were started together with this one, oldest first."""
        return [
            r
            for r in self.history(record.path.parent.name)[::-1]
            if r.group and r.group == record.group
        ]

    def open(self, record: Record) -> Run:
        """The run itself: the very one that is sampling, or one reopened from its checkpoint."""
        with self._opening:
            if (run := self._runs.get(record.id)) is None:
                folder = record.folder
                result = folder.result() if (record.path / CHECKPOINT).is_file() else None
                analysis, study = (
                    (result.analysis, result.study)
                    if result
                    else (folder.analysis(), folder.study())
                )
                run = self._runs[record.id] = Run(
                    analysis, study, folder, self._workers, self._queue
                )
                run.reopen(result, interrupted=folder.summary() is None)
            return run

    def peek(self, record: Record) -> Run | None:
        """The run, if it is in memory."""
        return self._runs.get(record.id)

    def carry_on(self, record: Record, run: Run) -> None:
        """Queue a run that has ended, to sample more."""
        owner = record.path.parent.name
        self._check_runs(owner)
        self._check_disk(owner)
        self._queue.enter(run, owner, more=not run.snapshot.interrupted)

    def rename(self, owner: str, record: Record, title: str) -> None:
        """Give a run a new title."""
        self._check_owner(owner, record)
        record.folder.write_analysis(replace(record.folder.analysis(), title=title))
        replace(record, title=title).write()
        if run := self.peek(record):
            run.retitle(title)

    def delete(self, owner: str, record: Record) -> None:
        """Stop a run and remove its files."""
        self._check_owner(owner, record)
        if run := self.peek(record):
            run.cancel()
            run.join()
        (record.path / _RECORD).unlink(missing_ok=True)
        shutil.rmtree(record.path, ignore_errors=True)

    def tidy(self) -> None:
        """Free the memory of finished runs, and remove those past the retention time."""
        self._queue.forget_finished()
        oldest = time.time() - self.site.retention_days * 86400
        for path in self._root.glob("*/*") if self.site.retention_days else ():
            if path.name not in self._runs and path.stat().st_mtime < oldest:
                shutil.rmtree(path, ignore_errors=True)

    @contextmanager
    def _new_folder(self, owner: str) -> Iterator[RunFolder]:
        """A folder that is removed again if filling it fails, or takes the owner over the limit."""
        self._check_disk(owner)
        folder = RunFolder(self._root / owner / new_token())
        try:
            with storage_errors(self._root):
                self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
                yield folder
            self._check_disk(owner)
        except BaseException:
            shutil.rmtree(folder.path, ignore_errors=True)
            raise

    def _check_owner(self, owner: str, record: Record) -> None:
        if record.path.parent.name != owner:
            raise InputError("Only the person who started this run can change it.")

    def _check_runs(self, owner: str) -> None:
        if self._queue.unfinished(owner) >= self.site.user_runs:
            raise InputError(
                f"You may have {self.site.user_runs} unfinished runs at once. Wait for one, or "
                "stop it."
            )

    def _check_disk(self, owner: str) -> None:
        used = 0
        for path in (self._root / owner).rglob("*"):
            with suppress(FileNotFoundError):  # a checkpoint that was just replaced
                used += path.stat().st_size
        if used > self.site.user_disk_mb * 1_000_000:
            raise InputError(
                f"Your saved runs may take {self.site.user_disk_mb:,} MB, and that is used up. "
                "Download and delete some under My runs."
            )


def fingerprint(study: Any) -> str:
    """Equal for studies of the same values at the same places."""
    places = getattr(study, "places", None)
    values = study.seconds if places is None else study.values
    return hashlib.sha256(
        repr(places and (places.ids, study.outcomes)).encode() + values.tobytes()
    ).hexdigest()[:16]
