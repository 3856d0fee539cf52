"""Matching a table's keys to a map's areas: by key, never by row order."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

from perla_dash.data.spec import option
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError

_KINDS = re.compile(
    r"\b(city and borough|census area|county|co|parish|borough|municipality|municipio|city|district"
    r"|province|provincia|comune|lk|sk|landkreis|stadtkreis|kreis|of|de|di)\b"
)
_STATE = re.compile(r"^[A-Z]{2}: *|[, ]+\(?[A-Z]{2}\)?$|, *[^,]+$")


def plain_code(text: str) -> str:
    """A number without its leading zeros, thousands marks and ".0"."""
    found = re.fullmatch(r"""(?:'|=")?(\d+|\d{1,3}(?:[,. ]\d{3})+)(?:[.,]0{1,2})?"?""", text)
    return str(int(re.sub(r"\D", "", found[1]))) if found else ""


def inner_code(text: str) -> str:
    """The code in a label such as "Alameda County (06001)", "11 Rondônia" or "0500000US06001"."""
    found = re.search(r"[(\[](\d+)[)\]]$|^(\d{2,})[ :_-]+\D|\dUS(\d+)$|\D[ :_-]+(\d{3,})$", text)
    return str(int(found[found.lastindex or 0])) if found else plain_code(text)


def _ibge(text: str) -> str:
    """A Brazilian municipality's code without the check digit that some sources add."""
    code = inner_code(text)
    return code[:6] if re.fullmatch(r"[1-5]\d{5,6}", code) else ""


def _name(text: str) -> str:
    return "" if plain_code(text) else fold(text).replace(" ", "")


def bare_name(text: str) -> str:
    """A name without its code, its state and words such as "County"."""
    text = re.sub(r"\s*[(\[]\d+[)\]]$|^\d{2,}[ :_-]+", "", text)
    words = fold(_STATE.sub("", text) or text)
    words = re.sub(r"\b(saint|sainte|ste)\b", "st", _KINDS.sub("", words).strip() or words)
    return "" if plain_code(text) else words.replace(" ", "")


@dataclass(frozen=True)
class _Bridge:
    """One way in which two spellings may be the same key."""

    words: str
    form: Callable[[str], str]
    by_name: bool = False
    loose: bool = False
    """Whether different places can share a form, so that only unclaimed areas may match."""


_BRIDGES = (
    _Bridge("", str),
    _Bridge("ignoring leading zeros and '.0'", plain_code),
    _Bridge("by name, ignoring case and accents", _name, by_name=True),
    _Bridge("by the code inside the label", inner_code),
    _Bridge("as six- and seven-digit IBGE codes", _ibge, loose=True),
    _Bridge("by name, ignoring words like 'County'", bare_name, by_name=True, loose=True),
)


@dataclass
class Matches:
    """What became of each key."""

    areas: dict[str, int]
    """The position of its area."""
    doubtful: dict[str, list[int]]
    """The areas that it could be."""
    bridged: dict[str, str]
    """An example key for each way of matching that was needed."""


class Matcher:
    """Finds areas by any spelling of their ids or names."""

    def __init__(
        self, ids: Sequence[str], names: Sequence[str] = (), aliases: Sequence[str] = ()
    ) -> None:
        self.ids, self.names, self._aliases = ids, names, aliases
        self._index = cache(self._build_index)

    def _build_index(self, bridge: _Bridge) -> dict[str, set[int]]:
        index = defaultdict(set)
        for labels in (self.ids, self.names, self._aliases) if bridge.by_name else (self.ids,):
            for position, label in enumerate(labels):
                index[bridge.form(label)].add(position)
        index.pop("", None)
        return index

    def match(self, keys: Iterable[str], given: Mapping[str, object] | None = None) -> Matches:
        """Match distinct keys, strictest spelling first. `given` has the user's own matches."""
        result, waiting = Matches({}, {}, {}), list(keys)
        for key, area in (given or {}).items():
            if str(area) not in self.ids:
                raise InputError(
                    f"{option('matches')} gives '{area}' for '{key}', but the map has no such id."
                )
            result.areas[key] = self.ids.index(str(area))
        for bridge in _BRIDGES:
            waiting = [
                key for key in waiting if key not in result.areas and key not in result.doubtful
            ]
            if waiting:
                self._cross(bridge, waiting, result)
        return result

    def _cross(self, bridge: _Bridge, keys: list[str], result: Matches) -> None:
        # A table may change from one length of IBGE code to the other over the years.
        exclusive = bridge.loose and bridge.form is not _ibge
        claimed = set(result.areas.values()) if exclusive else set()
        index = self._index(bridge)
        found = {key: index.get(bridge.form(key), set()) - claimed for key in keys}
        if bridge.form is _ibge:  # two codes of one length that differ are different places
            found = {
                key: {a for a in areas if len(inner_code(self.ids[a])) != len(inner_code(key))}
                for key, areas in found.items()
            }
        suitors = defaultdict(set)
        for key, areas in found.items():
            for area in areas:
                suitors[area].add(fold(key))
        for key, areas in found.items():
            if len(areas) > 1 or (bridge.loose and any(len(suitors[area]) > 1 for area in areas)):
                result.doubtful[key] = sorted(areas)
            elif areas:
                result.areas[key] = min(areas)
                result.bridged.setdefault(bridge.words, key)

    def nearest(self, key: str, among: Iterable[int]) -> int | None:
        """The area that an unmatched key most resembles."""
        labels = {
            fold(label): area
            for area in among
            for label in (self.ids[area], *self.names[area : area + 1])
        }
        close = get_close_matches(fold(key), labels, n=1, cutoff=0.7)
        return labels[close[0]] if close else None
