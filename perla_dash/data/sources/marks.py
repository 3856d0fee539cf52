"""What publishers write in place of a number, and the counts that a suppressed cell can hide."""

import re

import numpy as np

from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError

MISSING = (
    r"(?i)|\.+|…|\?|na|n/a|n\.a\.?|#n/a|<na>|nan|nat|null|none|n\.?d\.?|missing|unknown|no data"
    r"|not applicable|not available|unreliable|#div/0!|#value!|\[[xz]\]|\((x|na)\)|:"
)
_DISPUTED = r"~|†|‡|[sx]|\(s\)"
"""A hidden small count to some publishers; to others, no figure at all."""
SUPPRESSED = (
    rf"(?i)\*+|\^|c|\[c\]|: ?c|supp(r(essed)?)?\.?|masked|confidential|censored|{_DISPUTED}"
)
_NO_FIGURE = r"not (available|applicable)|no data|could not be calculated"
_HIDDEN = r"suppress|confiden|disclos|(fewer|less) than"


def suppressed_range(spec: DataSpec) -> tuple[float, float]:
    """The bounds of a count whose mark does not state them."""
    bounds = spec.suppressed_range or [0, 9]
    if len(bounds) != 2 or not 0 <= bounds[0] <= bounds[1] < np.inf:
        raise InputError(
            f"{option('suppressed_range')} must be the least and the most, such as [0, 9]."
        )
    return bounds[0], bounds[1]


def hidden_range(table: Table, counts: np.ndarray, spec: DataSpec) -> tuple[float, float]:
    """Like `suppressed_range`, with what a publisher's habits and its `counts` add to it."""
    habits = table.habits
    if spec.suppressed_range or habits.most_hidden is None:
        return suppressed_range(spec)
    shows_zeros = (counts == 0).any() if habits.shows_zeros is None else habits.shows_zeros
    return int(shows_zeros), habits.most_hidden


def is_explained_as_missing(mark: str, table: Table) -> bool:
    """Whether the table's own notes say that a mark of suppression stands for no figure at all."""
    legend = rf"(?im)(?:^|[.,;:] )\W?{re.escape(mark)}\W? ?[=:–-]? ?([a-z][^.,;\n]{{0,80}})"
    return any(
        re.search(_NO_FIGURE, words, re.I) and not re.search(_HIDDEN, words, re.I)
        for words in re.findall(legend, table.around)
    )


def warn_if_disputed(mark: str, where: str, spec: DataSpec, log: Log) -> None:
    """Say how a mark was read, unless publishers agree on it or the analysis gives its range."""
    if re.fullmatch(_DISPUTED, mark, re.I) and not spec.suppressed_range:
        log.warn(
            f"{where}: '{mark}' was read as a suppressed count, but some publishers mean by it "
            "that there is no figure. If yours does, empty those cells; if not, confirm the range "
            f"in {option('suppressed_range')}."
        )
