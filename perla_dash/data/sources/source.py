"""The shape of what is known about one publisher."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from perla_dash.data.files.grids import Grid
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec


class Source(NamedTuple):
    """Later stages never name a publisher: they read the `habits` and `roles` of its table."""

    name: str
    recognise: Callable[[Table, Log], Table | None]
    """The table made ordinary, with its publisher's habits; None if it is not theirs."""
    headed: Callable[[Grid, Path, DataSpec, Log], Grid | None] | None = None
    """For exports whose column names are not in the file."""
