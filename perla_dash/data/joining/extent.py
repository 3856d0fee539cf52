"""A study that covers only part of its map."""

import numpy as np

from perla_dash.data.graph import Graph
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import DataSpec
from perla_dash.data.study import keep_to
from perla_dash.errors import InputError, Question, Reply, counted


def study_area(places: Places, tables: list[Joined], spec: DataSpec, log: Log) -> np.ndarray:
    """Which areas to keep. Where the analysis is silent that is all, perhaps with a doubt."""
    first = tables[0].table
    absent = spec.absent or first.habits.absent
    named = np.zeros(len(places), bool)
    for table, areas in tables:
        # Where an absent row is a count, an area that any table names is in the study.
        if absent in ("zero", "suppressed") or any(map(table.find, spec.values)):
            named[areas[areas >= 0]] = True
    if spec.extent == "table":
        if named.sum() < 2:
            raise InputError(f"{first.name} names fewer than two areas of the map. Add more.")
        log.note(f"The map was cut to the {counted(int(named.sum()), 'area')} with data.")
        return named
    if (
        spec.extent is None
        and absent != "suppressed"
        and 2 <= named.sum() <= min(0.8 * len(places), len(places) - 2)
    ):
        is_region = _is_region(named, places.graph)
        question = (
            f"{first.name} covers {named.sum():,} of the map's {len(places):,} areas. Are the "
            "others part of the study?"
        )
        replies = [keep_to(int(named.sum())), Reply("keep the whole map", {"extent": "map"})]
        if absent == "zero" and is_region:
            log.doubt(Question(f"{question} If so, they had no case.", replies))
        elif absent is None:  # they are named in a warning anyway
            log.doubts.append(Question(question, replies, settled=is_region))
    return np.ones(len(places), bool)


def _is_region(named: np.ndarray, graph: Graph) -> bool:
    """Whether most other areas are out of touch with the named ones, as by chance few would be."""
    remote = (graph.matrix @ named.astype(float) == 0) & (graph.degrees > 0)
    by_chance = ((1 - named.mean()) ** graph.degrees[~named]).mean()
    share = remote[~named].mean()
    if share >= max(0.5, 2 * by_chance):
        return True
    within = named[graph.edges].all(axis=1).sum() / max(graph.degrees[named].sum() / 2, 1)
    return bool(named.sum() >= 10 and within > 0.7 > 2 * named.mean())


def cut(places: Places, tables: list[Joined], kept: np.ndarray) -> tuple[Places, list[Joined]]:
    """Only some places, and their rows. Rows of no place stay."""
    if kept.all():
        return places, tables
    position = np.r_[np.cumsum(kept) - 1, -1]
    rows = [np.r_[kept, True][areas] for _, areas in tables]
    return places.only(kept), [
        Joined(table.keep(mine), position[areas[mine]])
        for (table, areas), mine in zip(tables, rows, strict=True)
    ]
