"""GAL and INLA files, whose numbers may be the map's ids, another of its columns, or its rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.files.access import suffix
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.errors import InputError

Pairs = list[list[str]]


class MapRows(NamedTuple):
    """The map's attributes in the order of its file, and its key column."""

    table: Table
    key: str

    @property
    def ids(self) -> list[str]:
        """Each row's area."""
        return self.table.ids(self.key).tolist()


def graph_pairs(
    text: str, name: str, rows: MapRows, matcher: Matcher, fit: Callable[[Pairs], float], log: Log
) -> Pairs:
    """The links, by the map's ids. `fit` says how well a reading agrees with the map's borders."""
    header, _, body = text.replace("\r", "\n").strip().partition("\n")
    lists = _neighbour_lists(body.split(), name)
    pairs = [[area, other] for area, others in lists.items() for other in others]

    def renamed(ids: dict[str, str]) -> Pairs:
        return [[ids.get(key, key) for key in pair] for pair in pairs]

    is_gal, is_keyed = suffix(name) == ".gal", len(header.split()) > 1
    if is_keyed and (column := _named_column(header, rows.table)):
        if column == rows.key and len(matcher.match(lists).areas) == len(lists):
            return pairs
        if ids := _by_column(list(lists), column, rows):
            log.note(f"{name} names the areas by the map's column '{column}', as its header says.")
            return renamed(ids)
    if (ids := _by_row(list(lists), rows)) is None:
        return pairs
    counted = renamed(ids)
    if is_gal and len(matcher.match(lists).areas) == len(lists):
        # Under a header of one number, spdep writes row numbers and libpysal writes ids.
        if counted == pairs:
            return pairs
        lead = np.sign(fit(pairs) - fit(counted))
        if lead > 0 or (lead == 0 and is_keyed):
            log.note(f"{name}: its numbers were read as the map's ids, not as its row numbers.")
            return pairs
    log.note(f"{name} numbers the areas; they were counted in the order of the map file.")
    return counted


def _named_column(header: str, table: Table) -> str | None:
    """GeoDa's header is 0, the number of areas, the layer, and the column of ids."""
    words = header.strip()
    quoted = words.endswith('"') and words.count('"') > 1
    return table.find(words.split('"')[-2] if quoted else words.split()[-1])


def _by_column(keys: list[str], column: str, rows: MapRows) -> dict[str, str] | None:
    areas: dict[str, str] = {}
    for label, area in zip(rows.table.ids(column), rows.ids, strict=True):
        if label and areas.setdefault(label, area) != area:
            return None
    labels = tuple(areas)
    found = Matcher(labels, labels).match(keys).areas if labels else {}
    return {key: areas[labels[found[key]]] for key in keys} if len(found) == len(keys) else None


def _by_row(keys: list[str], rows: MapRows) -> dict[str, str] | None:
    """For keys that count, from 0 or 1, the map's areas or else its rows."""
    numbers = sorted(int(key) if key.isdecimal() and len(key) < 10 else -1 for key in keys)
    for order in ([*filter(None, dict.fromkeys(rows.ids))], rows.ids):
        if numbers in (list(range(len(order))), list(range(1, len(order) + 1))):
            return {key: order[int(key) - numbers[0]] for key in keys}
    return None


def _neighbour_lists(words: list[str], name: str) -> dict[str, list[str]]:
    """GAL and INLA files alike give an area, how many neighbours it has, and then those."""
    lists, place = {}, 0
    while place < len(words):
        count = words[place + 1] if place + 1 < len(words) else ""
        if not count.isdecimal() or place + 2 + int(count) > len(words):
            raise InputError(
                f"{name}: the list of neighbours of '{words[place]}' is incomplete. Export it "
                "again."
            )
        lists[words[place]] = words[place + 2 : place + 2 + int(count)]
        place += 2 + int(count)
    return lists
