"""What counts are set against: populations, and expected counts by indirect standardisation."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from perla_dash.data.counts.amounts import looked_up
from perla_dash.data.counts.observations import (
    Observations,
    group_column,
    holders,
)
from perla_dash.data.counts.reference import reference_rates, tabled_rates
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.vocabulary import names_a_time
from perla_dash.errors import InputError, listing

_MOST_UNPLACED = 0.25


def with_denominators(
    found: Observations, tables: list[Joined], folder: Path, spec: DataSpec, log: Log
) -> Observations:
    """With `expected` and `population` on each row, where the analysis gives them."""
    frame = found.frame.copy()
    for key in ("population", "expected"):
        names = getattr(spec, key)
        for position, name in enumerate(names):
            if len(names) == 1:
                frame[key] = looked_up(found, tables, name, key, spec, log)
            else:
                rows = frame.outcome == position
                part = replace(found, frame=frame[rows])
                frame.loc[rows, key] = looked_up(part, tables, name, key, spec, log)
    if spec.population:
        frame["population"] /= _times_counted(found, tables, spec)
    if spec.population and not spec.expected and found.scale == "count":
        frame["expected"] = _expected(replace(found, frame=frame), folder, spec, log)
        frame["population"] = frame.population.mask(
            frame.population.isna() & (frame.expected == 0), 0
        )
    elif spec.reference and not spec.expected:
        raise InputError(f"{option('reference')} needs counts and {option('population')}.")
    return replace(found, frame=frame)


def _times_counted(found: Observations, tables: list[Joined], spec: DataSpec) -> int:
    """Rows added over a group that the population's table lacks share its people. Times do not."""
    source = holders(tables, spec.population[0], "population")[0].table
    lacking = [name for name in spec.sum_over if not source.find(name) and not names_a_time(name)]
    columns = [column for column in map(group_column, lacking) if column in found.frame]
    return len(found.frame[columns].drop_duplicates()) if columns else 1


def _expected(found: Observations, folder: Path, spec: DataSpec, log: Log) -> pd.Series:
    """From a given rate, a reference table's, or the data's own."""
    frame, strata = found.frame, [group_column(name) for name in spec.strata]
    if spec.reference_rate:
        return frame.population * reference_rates(spec, found.outcomes)[frame.outcome]
    if spec.reference:
        return frame.population * tabled_rates(found, folder, spec, log)
    cases = frame.value.fillna((frame.lower + frame.upper) / 2)
    usable = cases.notna() & frame.population.notna()
    sums = frame.assign(cases=cases.where(usable), people=frame.population.where(usable))
    totals = sums.groupby(["outcome", *strata])[["cases", "people"]].transform("sum")
    log.note(
        "Expected counts apply the whole study's own rates"
        + (f", by {listing(spec.strata)}," if strata else "")
        + " to each population."
        + " Suppressed counts entered those rates at their midpoints."
        * bool((usable & frame.lower.notna()).any())
    )
    expected = frame.population * (totals.cases / totals.people).fillna(0.0)
    unplaced = (totals.people == 0) & frame.population.isna()
    return (
        _with_unplaced(expected, cases, unplaced, found, log)
        if strata and unplaced.any()
        else expected
    )


def _with_unplaced(
    expected: pd.Series, cases: pd.Series, unplaced: pd.Series, found: Observations, log: Log
) -> pd.Series:
    """Cases of a stratum that has no population, such as unknown age, raise all expected counts."""
    frame = found.frame
    extra, rest = (
        cases.where(rows).groupby(frame.outcome).transform("sum") for rows in (unplaced, ~unplaced)
    )
    labels = frame.loc[unplaced, found.groups].drop_duplicates().head(4).agg(", ".join, axis=1)
    lacking = f"The strata {listing(map(repr, labels))} have no population"
    if (extra > _MOST_UNPLACED * rest).any():
        raise InputError(f"{lacking}. Check that the tables label {option('strata')} alike.")
    if extra.any():
        log.note(f"{lacking}. Their cases are counted, and expected counts raised to match.")
    return (expected * (1 + (extra / rest).fillna(0))).mask(unplaced, 0.0)
