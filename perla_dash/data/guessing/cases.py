"""How a line list is to be counted."""

from typing import Any

import pandas as pd

from perla_dash.data.cells.times import read_times, times_if_any
from perla_dash.data.guessing.dimensions import LONG_SERIES
from perla_dash.data.guessing.groupings import MOST_OUTCOMES, own_groups
from perla_dash.data.guessing.sample import Column, Sample
from perla_dash.data.vocabulary import (
    names_a_stratum,
    names_a_time,
    names_an_outcome,
    spoken,
)


def of_cases(sample: Sample, people: Column | None) -> dict[str, Any]:
    """A line list is counted by area against a population, and without one by time too."""
    table, spec = sample.whole, sample.spec
    keys: dict[str, Any] = {"line_list": True, "scale": "count"}
    diseases = [
        c
        for c in table.columns
        if names_an_outcome(c)
        and not {"outcome", "site"} & set(spoken(c).split())
        and 1 < table.cells[c].nunique() <= MOST_OUTCOMES
        and (table.cells[c] != "").all()
    ]
    keys["outcome"] = next(iter(diseases), None)
    if people:
        shared = (c for c in table.columns if names_a_stratum(c) and people.table.find(c))
        groups = {"strata": list(shared), "sum_over": own_groups(people.table, table)}
        return keys | {"population": people.name} | groups
    dated = [c for c in table.columns if names_a_time(c) and "birth" not in spoken(c)]
    for column in sorted(dated, key=lambda c: "onset" not in spoken(c)):
        if isinstance(times_if_any(table, column, spec), pd.DatetimeIndex):
            times = read_times(table, column, spec)
            days = (times.max() - times.min()).days
            step = "day" if days < 7 * LONG_SERIES else "week" if days < 3650 else "month"
            return keys | ({"time": column, "time_step": step} if days >= LONG_SERIES else {})
    return keys
