"""The FIPS code of an American county or state, however a table writes the place."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache

import pandas as pd

from perla_dash.data.cells.area_keys import bare_name, inner_code
from perla_dash.data.files.tables import Table
from perla_dash.data.geography.us_maps import RENAMED, STATES, UNDRAWN, county_rows
from perla_dash.data.spelling import fold

_STATE_COLUMN = r"(residence |occurrence )?(state|st|stusps)( ?(name|code|fp|fips|abbr\w*|alpha))?"
_NEW_NAMES = {"46102": "Oglala Lakota", "02158": "Kusilvak"}
_MOSTLY = 0.9


@cache
def _states() -> dict[str, str]:
    spellings = {fold(text): code for code, texts in STATES.items() for text in texts}
    return spellings | {str(int(code)): code for code in STATES} | {"washington dc": "11"}


def state_code(text: str) -> str:
    """Empty if the text is no state."""
    return _states().get(fold(text)) or _states().get(inner_code(text), "")


@cache
def _counties() -> dict[str, set[str]]:
    """Codes by a name with its kind, such as "baltimorecity", and without."""
    rows, index = county_rows(), defaultdict(set)
    names = [*zip(rows.fips, rows.county, rows.kind, strict=True)]
    for code, name, kind in (*names, *((code, n, "") for code, n in _NEW_NAMES.items())):
        index[bare_name(name)].add(code)
        index["=" + fold(f"{name} {kind}").replace(" ", "")].add(code)
    return index


def _named(name: str, state: str) -> set[str]:
    """The counties of a name, in one state or in all."""
    for form in ("=" + fold(name).replace(" ", ""), bare_name(name)):
        if found := {code for code in _counties().get(form, ()) if code.startswith(state)}:
            rural = {code for code in found if code[2:] < "510"}  # cities are numbered from 510
            return rural if state and len(rural) == 1 else found
    return set()


def _parted(text: str) -> tuple[str, str]:
    """A county's name, and the code of the state that is written with it."""
    for pattern in (r"(?P<state>[A-Z]{2}): *(?P<name>.+)", r"(?P<name>.+), *(?P<state>[^,]+)"):
        if (found := re.fullmatch(pattern, text)) and (state := state_code(found["state"])):
            return found["name"], state
    found = re.fullmatch(r"(.+) \(?([A-Z]{2})\)?", text)
    return (found[1], state) if found and (state := state_code(found[2])) else (text, "")


def _only_state(names: Iterable[str]) -> str:
    """The one state that has nearly all of these counties."""
    homes = [{code[:2] for code in _named(name, "")} for name in names]
    tally = pd.Series([state for states in homes for state in states], dtype="str").value_counts()
    fitting = tally[tally >= max(3, _MOSTLY * len(homes))]
    return fitting.index[0] if len(fitting) and (fitting == fitting.max()).sum() == 1 else ""


def county_codes(table: Table, key: str) -> pd.Series:
    """Each row's FIPS code, from a code or a name and any column of states; else empty."""
    beside = [c for c in table.columns if c != key and re.fullmatch(_STATE_COLUMN, fold(c))]
    states = table.cells[beside[0]] if beside else ""
    rows, distinct = pd.factorize(table.cells[key] + "\t" + states)
    pairs = [text.rsplit("\t", 1) for text in distinct.tolist()]
    known = {*county_rows().fips, *RENAMED, *UNDRAWN}
    home = cache(lambda: _only_state({text for text, _ in pairs[:400]}))

    def code(text: str, given: str) -> str:
        state = state_code(given)
        if number := inner_code(text):
            full = state + number.zfill(3) if len(number) <= 3 else number.zfill(5)
            return full if full in known else ""
        name, written = _parted(text)
        state = written or state or home()
        found = _named(name, state) if state else set()
        return min(found) if len(found) == 1 else ""

    codes = pd.array([code(*pair) for pair in pairs], dtype="str")
    return pd.Series(codes.take(rows), table.cells.index)


def fips_codes(table: Table, key: str, kind: str, given: Mapping[str, object]) -> pd.Series:
    """Each row's code on the built-in map of this `kind`, or empty. `given` are the user's own."""
    keys = table.cells[key]
    if kind == "us-counties":
        codes = county_codes(table, key)
    else:
        codes = keys.map({text: state_code(text) for text in keys.unique()}).astype("str")
    own = keys.map({text: str(code) for text, code in given.items()}) if given else None
    return codes if own is None else own.fillna(codes).astype("str")


def best_key(table: Table, columns: Iterable[str], kind: str) -> tuple[str, float] | None:
    """The column that names the most places of a built-in map, and the share of it that does."""
    scores = {}
    for column in columns:
        codes = fips_codes(table, column, kind, {})
        failed = table.cells[column][codes == ""].nunique()
        if found := codes[codes != ""].nunique():
            is_code = bool(inner_code(table.cells[column][codes != ""].iloc[0]))
            scores[column] = (
                found / (found + failed) * found * (1 + 0.02 * is_code),
                failed,
                found,
            )
    if not scores:
        return None
    best = max(scores, key=lambda column: scores[column][0])
    _, failed, found = scores[best]
    return best, found / (found + failed)
