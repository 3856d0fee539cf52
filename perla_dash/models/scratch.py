"""What a chain keeps between stretches only to save work."""

from typing import Any


class Scratch:
    """A field of a state that checkpoints leave out and copies leave empty.

    The sampler must be able to work its content out again, to the last bit, from the rest.
    """

    def __init__(self) -> None:
        self._kept: tuple[Any, int, Any] = (None, 0, None)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Scratch, ()

    def keep(self, problem: Any, done: int, content: Any) -> None:
        """Hold something that is true of this problem after `done` iterations."""
        self._kept = (problem, done, content)

    def take(self, problem: Any, done: int) -> Any:
        """What was kept, if the chain is carrying on from there; else None."""
        (kept_problem, kept_done, content), self._kept = self._kept, (None, 0, None)
        return content if kept_problem is problem and kept_done == done else None
