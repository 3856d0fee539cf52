"""Columns of text to numbers: decimal commas, thousands marks, gaps and suppressed cells."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from perla_dash.data.cells.missing_codes import missing_codes
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.sources.marks import (
    MISSING,
    SUPPRESSED,
    hidden_range,
    is_explained_as_missing,
    warn_if_disputed,
)
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import Ambiguity, InputError

_DASH = r"[-–—]{1,3}"
_BELOW = r"(?i)(<=|≤|<|less than|fewer than|under) ?(\d+(?:[.,]\d+)?)"
_AT_MOST = r"(?i)(\d+) or (?:fewer|less)$"
_BETWEEN = r"(\d{1,3}) ?(?:-|–|to) ?(\d{1,3})"
_DECORATION = r"(?i)\s*(%|\(unreliable\))$"
_SPACED = r"[-+]?\d{1,3}([ '’" + "\xa0\u202f\u2009" + r"]\d{3})+([.,]\d+)?"
_DOUBTFUL = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def _spelling(decimal: str) -> str:
    """The numbers that can be written with this decimal mark."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"[-+]?(({whole})({point}\d*)?|{point}\d+)([eE][-+]?\d+)?"


_PLAIN, _HAS_DIGIT = re.compile(r"-?\d+(\.\d+)?"), re.compile(r"\d")
_KINDS = [
    pattern.replace("(?i)", "")
    for pattern in (
        f"{MISSING}|{_DASH}",
        f"{_spelling('.')}|{_spelling(',')}",
        rf"{SUPPRESSED}|{_BELOW}|[01] ?(-|–|to) ?\d\d?",
    )
]
"""Gaps, numbers, and marks of suppression."""


class Numbers(NamedTuple):
    """A column's values (NaN unless observed), and the bounds of its suppressed cells."""

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def numeric_share(column: pd.Series) -> float:
    """The share of a column's first filled cells that are numbers or marks of suppression."""
    uses = Counter(column.head(3000).tolist())
    uses.pop("", None)
    odd = [text for text in uses if not _PLAIN.fullmatch(text)]
    numbers = uses.total() - sum(uses[text] for text in odd)
    if not odd or not (numbers or any(map(_HAS_DIGIT.search, odd))):
        return float(numbers > 0)
    tried = odd[:: len(odd) // 200 + 1]
    weights = np.array([uses[text] for text in tried], float)
    weights *= (uses.total() - numbers) / weights.sum()
    texts = _bare(pd.Series(tried, dtype="str")).tolist()
    gaps, spelled, marks = (
        weights @ [bool(re.fullmatch(pattern, text, re.I)) for text in texts] for pattern in _KINDS
    )
    numbers += spelled
    return float((numbers + marks) / (uses.total() - gaps)) if numbers else 0.0


def read_numbers(
    table: Table, column: str, spec: DataSpec, log: Log, whole: bool = False, has_codes: bool = True
) -> Numbers:
    """Read a column. `whole` says it holds counts, so that 1,234 can only be 1234.

    With `has_codes`, a number such as -999 that is far from the rest is missing.
    """
    codes, distinct = pd.factorize(table.cells[column])
    written = pd.Series(distinct, dtype="str")
    texts = _bare(written)
    fits = {mark: texts.str.fullmatch(_spelling(mark)).to_numpy() for mark in ".,"}
    mark = spec.decimal or _decimal_mark(table, column, codes, texts, fits, whole)
    plain = texts[fits[mark]].str.replace("," if mark == "." else ".", "", regex=False)
    parsed = np.full((3, len(texts)), np.nan)
    parsed[0, fits[mark]] = plain.str.replace(",", ".", regex=False).astype(float)
    understood = fits[mark] & np.isfinite(parsed[0]) | texts.str.fullmatch(MISSING).to_numpy()
    least, most = hidden_range(table, parsed[0], spec) if whole else (0, np.inf)
    for place in np.flatnonzero(~understood):
        text = texts.iloc[place]
        if re.fullmatch(SUPPRESSED, text):
            where = f"{table.name}, column '{column}'"
            if is_explained_as_missing(text, table):
                log.note(f"{where}: '{text}' is missing, as the file's notes say.")
                text = ""
            elif whole:
                warn_if_disputed(text, where, spec, log)
        elif re.fullmatch(_DASH, text):
            meaning = spec.dash or _dash_meaning(table, table.where(column, codes == place))
            text = {"zero": "0", "missing": "", "suppressed": "*"}[meaning]
        if text in ("0", ""):
            parsed[0, place] = float(text or "nan")
        elif bounds := _bounds(text, least, most, whole):
            parsed[1:, place] = bounds
        else:
            raise InputError(
                f"{table.where(column, codes == place)}: this is not a number"
                + (f" with '{mark}' as the decimal mark" if re.fullmatch(r"[\d.,]+", text) else "")
                + ". Correct the cell, or leave it empty if the value is unknown."
            )
    uses = np.bincount(codes, minlength=len(texts))
    if listed := spec.missing_codes or (has_codes and missing_codes(parsed[0], uses)):
        coded = np.isin(parsed[0], listed)
        parsed[0, coded] = np.nan
        if coded.any() and not spec.missing_codes:
            log.warn(
                f"{table.where(column, coded[codes])}: read as a code for no value, being far "
                f"from all the other numbers. {option('missing_codes')} lists such codes."
            )
    if mark == "," and plain.str.contains(",").any():
        log.note(f"{table.name}: the comma was read as the decimal mark.")
    elif (plain.str.len() < texts[fits[mark]].str.len()).any():
        log.note(f"{table.name}: '{',' if mark == '.' else '.'}' was read as a thousands mark.")
    if written.str.endswith("%").any():
        log.note(f"{table.name}, column '{column}': percent signs were dropped, so 5% is 5.")
    if written.str.contains("Unreliable").any():
        log.note(f"{table.name}, column '{column}': 'Unreliable' without a number is missing.")
    return Numbers(*parsed[:, codes])


def _bare(texts: pd.Series) -> pd.Series:
    """Without what spreadsheets put around a number."""
    texts = texts.str.replace(_DECORATION, "", regex=True).str.replace("−", "-", regex=False)
    texts = texts.str.replace(_AT_MOST, r"<=\1", regex=True)
    texts = texts.str.replace(r"""^(?:'|=")(.*?)"?$""", r"\1", regex=True)
    spaced = texts.str.fullmatch(_SPACED)
    return texts.mask(spaced, texts[spaced].str.replace(r"[^\d.,+-]", "", regex=True))


def _bounds(text: str, least: float, most: float, whole: bool) -> tuple[float, float] | None:
    if re.fullmatch(SUPPRESSED, text):
        return least, most
    if below := re.fullmatch(_BELOW, text):
        limit = float(below[2].replace(",", "."))
        if whole:
            limit = np.floor(limit) if below[1] in ("<=", "≤") else max(np.ceil(limit) - 1, 0)
        return min(least, limit), limit
    if (between := re.fullmatch(_BETWEEN, text)) and int(between[1]) < int(between[2]):
        return int(between[1]), int(between[2])
    return None


def _dash_meaning(table: Table, where: str) -> str:
    if table.habits.dash:
        return table.habits.dash
    raise Ambiguity(
        f"{where}: what does a lone dash mean?",
        "dash",
        {"zero": "none", "missing": "not known", "suppressed": "a small count, hidden"},
    )


def _decimal_mark(
    table: Table,
    column: str,
    codes: np.ndarray,
    texts: pd.Series,
    fits: dict[str, np.ndarray],
    whole: bool,
) -> str:
    """From the column's own numbers, else from the rest of the table, else by asking."""
    points, commas = (fits["."] & ~fits[","])[codes].sum(), (fits[","] & ~fits["."])[codes].sum()
    doubtful = texts.str.fullmatch(_DOUBTFUL).to_numpy()
    if points or commas or not doubtful.any():
        return "," if commas > points else "."
    example = texts[doubtful].iloc[0]
    seen, other = (".", ",") if "." in example else (",", ".")
    if whole and texts[fits["."]].str.endswith(f"{seen}000").all() and seen == ".":
        return "."
    if whole and (seen == "," or table.separator == ";"):
        return other
    if mark := table.habits.decimal or _mark_elsewhere(table):
        return mark
    if seen == "." and table.separator != ";" and not whole:
        return "."
    raise Ambiguity(
        f"{table.where(column, doubtful[codes])}: how is {example} to be read?",
        "decimal",
        {
            other: f"it is {example.replace(seen, '')}",
            seen: f"it is about {example.split(seen)[0]}",
        },
    )


def _mark_elsewhere(table: Table) -> str | None:
    marks = set()
    for name in table.columns[:200]:
        if numeric_share(table.cells[name]) > 0.9:
            texts = _bare(table.cells[name].head(3000))
            texts = texts[~texts.str.fullmatch(r"\d+\.0")]  # a key that once was a float
            point, comma = (texts.str.fullmatch(_spelling(mark)) for mark in ".,")
            marks |= {m for m, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    return marks.pop() if len(marks) == 1 else None
