"""Running chains and simulation studies on a Dask cluster, with the same draws as on threads."""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from perla_dash.errors import InputError
from perla_dash.models.base import Model, Stretch
from perla_dash.runs.chains import Advanced, Chain, advance_chain

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


class Cluster:
    """A slice is a pure function of a chain's state, so Dask repeats one whose worker is lost."""

    slice_seconds = 1.0

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'A scheduler needs Dask. In the checkout, run: pip install ".[dask]"'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
            ) from None

    def advance(
        self, model: Model, problem: Any, chains: list[Chain], stretch: Stretch
    ) -> list[Advanced]:
        """Take every chain through a stretch."""
        return self.map(
            _advance_copy, [_Parcel((model, problem, chain, stretch)) for chain in chains]
        )

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """Apply a function to each item on the workers."""
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                "The Dask cluster has no workers. Start some with `dask worker ADDRESS`."
            ) from None
        return self._client.gather(
            [self._client.submit(function, item, pure=False) for item in items]
        )

    def close(self) -> None:
        """Disconnect."""
        self._client.close()


class _Parcel:
    """Hides tuples from Dask, which would look into them for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _advance_copy(parcel: _Parcel) -> Advanced:
    # Arrays arrive read-only, and a retry must find the state as it was sent.
    return advance_chain(*copy.deepcopy(parcel.content))


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """A connection that is closed afterwards."""
    cluster = Cluster(address)
    try:
        yield cluster
    finally:
        cluster.close()
