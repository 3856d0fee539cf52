"""What publishers write in place of a number, and the counts that a suppressed cell can hide."""

import re

import numpy as np

from perla_dash.data.files.tables import WONDER, Table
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


def notes_of(table: Table) -> str:
    """The text around a table, as one lower-case line."""
    return " ".join(table.footnotes.replace('"', " ").lower().split())


def hidden_range(table: Table, counts: np.ndarray, spec: DataSpec) -> tuple[float, float]:
    """Like `suppressed_range`, with what a WONDER export and its published `counts` add to it."""
    least, most = suppressed_range(spec)
    if spec.suppressed_range or table.source != WONDER:
        return least, most
    notes = notes_of(table)
    for sentence in notes.split(". "):
        stated = re.search(r"(?:fewer|less) than (\d\d?) (?:cases|deaths|births)", sentence)
        about_counts = re.search(r"\b(data|cells|counts)\b", sentence)
        if stated and about_counts and "suppressed" in sentence and "unreliable" not in sentence:
            most = max(int(stated[1]) - 1, most)
    shows_zeros = "show zero values: true" in notes or (
        "show zero values: false" not in notes and bool((counts == 0).any())
    )
    return int(shows_zeros), most


def is_explained_as_missing(mark: str, table: Table) -> bool:
    """Whether the table's own notes say that a mark of suppression stands for no figure at all."""
    legend = rf"(?im)(?:^|[.,;:] )\W?{re.escape(mark)}\W? ?[=:–-]? ?([a-z][^.,;\n]{{0,80}})"
    return any(
        re.search(_NO_FIGURE, words, re.I) and not re.search(_HIDDEN, words, re.I)
        for words in re.findall(legend, table.footnotes)
    )


def warn_if_disputed(mark: str, where: str, spec: DataSpec, log: Log) -> None:
    """Say how a mark was read, unless publishers agree on it or the analysis gives its range."""
    if re.fullmatch(_DISPUTED, mark, re.I) and not spec.suppressed_range:
        log.warn(
            f"{where}: '{mark}' was read as a suppressed count, but some publishers mean by it "
            "that there is no figure. If yours does, empty those cells; if not, confirm the range "
            f"in {option('suppressed_range')}."
        )
