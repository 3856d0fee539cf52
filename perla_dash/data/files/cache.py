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
Reader = Callable[[Path, DataSpec, Log], Content]
_read: ContextVar[dict[Any, Any] | None] = ContextVar("read", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this, a file that is asked for again is not read again."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def remembered(*keys: str) -> Callable[[Reader[Content]], Reader[Content]]:
    """Let a reader of files take part in `remembering`. It depends on these keys of `[data]`."""

    def decorate(read: Reader[Content]) -> Reader[Content]:
        @wraps(read)
        def reader(path: Path, spec: DataSpec, log: Log) -> Content:
            known = _read.get()
            with within_memory(path.name):
                if known is None:
                    return read(path, spec, log)
                key = (read, path, *(getattr(spec, name) for name in keys))
                if key not in known:
                    known[key] = read(path, spec, own := Log()), own
            content, own = known[key]
            log.absorb(own)
            return content

        return reader

    return decorate
