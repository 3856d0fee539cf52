"""Sharing a server's cores and memory fairly between its users' runs."""

import threading
from collections import Counter
from dataclasses import dataclass

from perla_dash.errors import InputError
from perla_dash.runs.progress import Phase
from perla_dash.runs.run import Run

_RUNS_A_USER = 2
"""Enough for one user to keep the cores busy while a run of theirs checks its convergence."""


@dataclass
class _Ticket:
    owner: str
    memory: int = 0


class Queue:
    """Lets `capacity` runs sample at once: everyone's first run before anyone's second."""

    def __init__(self, capacity: int, memory_a_user: int) -> None:
        self._capacity, self._memory = capacity, memory_a_user
        self._tickets: dict[Run, _Ticket] = {}
        self._lock = threading.Lock()

    def enter(self, run: Run, owner: str, more: bool = False) -> None:
        """Start a run at the back of its owner's line."""
        with self._lock:
            self._tickets.setdefault(run, _Ticket(owner))
            run.start(more)

    def unfinished(self, owner: str) -> int:
        """How many of a user's runs are going, waiting or paused."""
        return sum(ticket.owner == owner for ticket in self._live().values())

    def place(self, run: Run) -> int:
        """The run's place in the queue; 0 if it may sample now."""
        counts: Counter[str] = Counter()
        ranks = {}
        for other, ticket in self._live().items():
            if other is run or other.snapshot.phase is not Phase.PAUSED:
                ranks[other] = counts[ticket.owner]
                counts[ticket.owner] += 1
        line = sorted(ranks, key=ranks.__getitem__)
        going = min(self._capacity, sum(rank < _RUNS_A_USER for rank in ranks.values()))
        return max(0, line.index(run) + 1 - going)

    def reserve(self, run: Run, memory: int) -> None:
        """Count a run's draws against its owner's memory."""
        tickets = self._live()
        mine = tickets[run]
        others = sum(t.memory for t in tickets.values() if t.owner == mine.owner and t is not mine)
        if others + memory > self._memory:
            raise InputError(
                f"This run needs about {memory / 1e6:,.0f} MB, and your runs may use "
                f"{self._memory / 1e6:,.0f} MB together. Stop another run, or keep fewer chains or "
                "draws."
            )
        mine.memory = memory

    def forget_finished(self) -> None:
        """Let go of the runs that have ended, so that their memory is freed."""
        self._live()

    def _live(self) -> dict[Run, _Ticket]:
        with self._lock:
            self._tickets = {r: t for r, t in self._tickets.items() if not r.snapshot.phase.is_over}
            return dict(self._tickets)
