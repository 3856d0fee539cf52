"""Work that must not hold up the page: done on a thread, and delivered on the page's own."""

import logging
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from bokeh.document import Document
from panel.io.state import set_curdoc

from perla_dash.errors import InputError

log = logging.getLogger(__name__)


class _Task(NamedTuple):
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Callable[[InputError], None]


class Tasks:
    """One task at a time for each name. Of those that pile up behind it, only the newest runs."""

    def __init__(self, document: Document, failed: Callable[[InputError], None]) -> None:
        self._document, self._failed = document, failed
        self._waiting: dict[object, _Task | None] = {}
        self._closed = False

    def submit(
        self,
        name: object,
        work: Callable[[], Any],
        done: Callable[[Any], None] = lambda result: None,
        failed: Callable[[InputError], None] | None = None,
    ) -> None:
        """Call `work` elsewhere, then `done` with its result or `failed` with its error."""
        task = _Task(work, done, failed or self._failed)
        if name in self._waiting:
            self._waiting[name] = task
        else:
            self._waiting[name] = None
            threading.Thread(target=self._work, args=(name, task), daemon=True).start()

    def is_busy(self, name: object) -> bool:
        """Whether a task of this name is under way."""
        return name in self._waiting

    def close(self) -> None:
        """Deliver nothing more."""
        self._closed = True

    def _work(self, name: object, task: _Task) -> None:
        deliver: Callable[[Any], None] = task.failed
        try:
            outcome, deliver = task.work(), task.done
        except InputError as error:
            outcome = error
        except Exception as error:
            log.exception("A background task failed")
            outcome = InputError(
                f"Something went wrong on our side ({type(error).__name__}: {error}). Your data "
                "and settings are kept."
            )

        def finish() -> None:
            with set_curdoc(self._document):
                if following := self._waiting.pop(name):
                    self.submit(name, *following)
                deliver(outcome)

        if not self._closed:
            self._document.add_next_tick_callback(finish)
