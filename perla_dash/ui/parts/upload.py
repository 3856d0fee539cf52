"""Taking in a visitor's files without holding up anyone else's page."""

import tempfile
import weakref
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import param
from panel.custom import JSComponent

from perla_dash.data.files.access import MAX_BYTES
from perla_dash.errors import InputError
from perla_dash.results.safety import storage_errors
from perla_dash.ui.parts.text import script, stylesheet


class _Spool:
    """One upload's files, put together on disk by a thread of their own."""

    def __init__(self) -> None:
        self.sizes: dict[str, int] = {}
        self._files: dict[str, IO[bytes]] = {}
        self._writer = ThreadPoolExecutor(1)
        self._writes: list[Future[None]] = []
        self._open = ExitStack()
        weakref.finalize(self, self._open.close)

    def add(self, name: str, start: int, piece: bytes) -> None:
        self._writes.append(self._writer.submit(self._write, name, start, piece))

    def _write(self, name: str, start: int, piece: bytes) -> None:
        if name not in self._files:
            self._files[name] = self._open.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._files[name].seek(start)
        self._files[name].write(piece)

    def contents(self) -> dict[str, bytes]:
        """Wait for the last piece to be written, and give up the files."""
        self._writer.shutdown()
        with storage_errors(Path(tempfile.gettempdir())), self._open:
            for write in self._writes:
                write.result()
            for file in self._files.values():
                file.seek(0)
            return {name: file.read() for name, file in self._files.items()}


class Receiver:
    """Puts files together from the messages of an `Upload`.

    `received` gets a function that gives the files, and which is to be called on another thread.
    """

    def __init__(
        self,
        received: Callable[[Callable[[], dict[str, bytes]]], None],
        failed: Callable[[InputError], None],
    ) -> None:
        self._received, self._failed = received, failed
        self._spool = _Spool()
        self._problem: str | None = None

    def handle(self, message: dict[str, Any]) -> None:
        """Take one message. Any but a piece ends the upload in hand."""
        status = message["status"]
        if status == "piece":
            return self._add(message["name"], message["start"], message["data"])
        spool, problem = self._spool, self._problem
        self._spool, self._problem = _Spool(), None
        if status == "too large":
            problem = _too_large(message["name"], MAX_BYTES)
        elif status == "unreadable":
            problem = (
                "The browser could not read those files. Choose files, not a folder, and close "
                "them in other programs."
            )
        if status == "finished" and spool.sizes and not problem:
            self._received(spool.contents)
        elif status != "started":
            self._failed(InputError(problem or "That file is empty. Export it again."))

    def _add(self, name: str, start: int, piece: bytes) -> None:
        if self._problem:
            return
        sizes = self._spool.sizes
        sizes[name] = max(sizes.get(name, 0), start + len(piece))
        if sizes[name] > MAX_BYTES:
            self._problem = _too_large(name, MAX_BYTES)
        elif sum(sizes.values()) > 2 * MAX_BYTES:
            self._problem = _too_large("The upload as a whole", 2 * MAX_BYTES)
        else:
            self._spool.add(name, start, piece)


def _too_large(name: str, limit: int) -> str:
    return (
        f"{name} is too large: the limit is {limit / 1e6:,.0f} MB, so nothing was added. Keep "
        "only the region, years and columns that you need."
    )


class Upload(JSComponent):
    """Where files are dropped or chosen.

    Material's file input sends as fast as it can, and joins the pieces on the thread of every
    page. This one sends a piece only when the last has been answered.
    """

    label = param.String("")
    large = param.Boolean(False)
    piece = param.Integer(2_000_000, doc="Bytes a message.")
    limit = param.Integer(MAX_BYTES, doc="Bytes a file.")

    _esm = script("upload.js")
    _stylesheets = [stylesheet("entry.css")]

    def __init__(self, receiver: Receiver, **options: Any) -> None:
        super().__init__(**options)
        self._receiver = receiver

    def _handle_msg(self, message: Any) -> None:
        self._send_msg("next")
        self._receiver.handle(message)
