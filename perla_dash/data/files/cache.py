"""Reading each file once, where guessing, listing and reading all need it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

from perla_dash.data.files.access import within_memory
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec

Content = TypeVar("Content")
_read: ContextVar[dict[Any, Any] | None] = ContextVar("read", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this, a file that is asked for again is not read again."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def remembered(
    read: Callable[[Path, DataSpec, Log], Content],
) -> Callable[[Path, DataSpec, Log], Content]:
    """Let a reader of files take part in `remembering`."""

    @wraps(read)
    def reader(path: Path, spec: DataSpec, log: Log) -> Content:
        with within_memory(path.name):
            return recall(path, spec, log)

    def recall(path: Path, spec: DataSpec, log: Log) -> Content:
        known = _read.get()
        if known is None:
            return read(path, spec, log)
        key = (
            read,
            path,
            spec.encoding,
            spec.sheet,
            spec.layer,
            spec.crs,
            spec.latitude,
            spec.longitude,
        )
        if key not in known:
            known[key] = read(path, spec, own := Log()), own
        content, own = known[key]
        for note in own.notes:
            log.note(note)
        for warning in own.warnings:
            log.warn(warning)
        return content

    return reader
