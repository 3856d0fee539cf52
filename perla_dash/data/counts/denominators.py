"""What counts are set against: populations, and expected counts by indirect standardisation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from perla_dash.data.cells.numbers import read_numbers
from perla_dash.data.counts.observations import (
    Observations,
    dimensions,
    group_column,
    group_labels,
    holders,
)
from perla_dash.data.files.tables import Table, read_table
from perla_dash.data.joining.join import Joined
from perla_dash.data.joining.rows import filtered_reference
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import bare_label
from perla_dash.errors import InputError, listing


def with_denominators(
    found: Observations, tables: list[Joined], folder: Path, spec: DataSpec, log: Log
) -> Observations:
    """With `expected` and `population` on each row, where the analysis gives them."""
    frame = found.frame.copy()
    if spec.population:
        frame["population"] = _looked_up(found, tables, spec.population, "population", spec, log)
    if spec.expected:
        frame["expected"] = np.nan
        for position, name in enumerate(spec.expected):
            rows = (frame.outcome == position) | bool(spec.outcome)
            part = replace(found, frame=frame[rows])
            frame.loc[rows, "expected"] = _looked_up(part, tables, name, "expected", spec, log)
    elif spec.population and found.scale == "count":
        frame["expected"] = frame.population * _rates(
            replace(found, frame=frame), folder, spec, log
        )
    elif spec.reference:
        raise InputError(f"{option('reference')} needs counts and {option('population')}.")
    return replace(found, frame=frame)


def _looked_up(
    found: Observations, tables: list[Joined], name: str, key: str, spec: DataSpec, log: Log
) -> np.ndarray:
    """A column's value for each observation, from whichever table has it."""
    sources = holders(tables, name, key)
    sources = [joined for joined in sources if joined.table.find(spec.values[0])] or sources[:1]
    source = pd.concat([_amounts(joined, name, key, found, spec, log) for joined in sources])
    on = [column for column in found.keys if column in source]
    needed = [
        *map(group_column, spec.strata),
        *(found.groups + ["outcome"] * bool(spec.outcome)) * (key == "expected"),
    ]
    if lacking := [column.removeprefix("by ") for column in needed if column not in on]:
        raise InputError(
            f"{sources[0].table.name} gives '{name}' but not by {listing(lacking)}, as the counts "
            "are. Add that column to it."
        )
    source = source.dropna().drop_duplicates([*on, "amount"])
    if (clash := source.duplicated(on, keep=False)).any():
        raise InputError(
            f"{sources[0].table.name}, column '{name}', rows {listing(source.row[clash], 4)}: one "
            "area has several values. Name the column that tells them apart in "
            f"{option('strata')} or {option('sum_over')}."
        )
    amounts = found.frame[on].merge(source, how="left", on=on).amount.to_numpy(copy=True)
    # Absent rows have no population of their own: borrow the area's from its other rows.
    absent = found.frame.row.isna().to_numpy() & (key == "population")
    for shared in ([c for c in on if c != "outcome"], ["area", *map(group_column, spec.strata)]):
        if (unknown := absent & np.isnan(amounts)).any():
            means = source.groupby(shared).amount.mean().reset_index()
            amounts[unknown] = found.frame[shared][unknown].merge(means, how="left").amount
            log.note("Absent rows took their population from the same area's other rows.")
    return amounts


def _amounts(
    joined: Joined, name: str, key: str, found: Observations, spec: DataSpec, log: Log
) -> pd.DataFrame:
    table = joined.table
    column = table.require(name, key)
    amounts = read_numbers(table, column, spec, log, whole=key == "population").values
    if (amounts < 0).any():
        raise InputError(
            f"{table.where(column, amounts < 0)}: this cannot be negative. Correct it."
        )
    frame = dimensions(joined, spec).assign(amount=amounts, row=table.cells.index)
    if outcome := table.find(spec.outcome):
        names = pd.Index([bare_label(each) for each in found.outcomes])
        codes, labels = pd.factorize(table.cells[outcome])
        exact = pd.Index(found.outcomes).get_indexer(labels)
        loose = names.get_indexer([bare_label(x) for x in labels]) if names.is_unique else exact
        frame["outcome"] = np.where(exact >= 0, exact, loose)[codes]
        # Rows of outcomes that are not kept still tell the population, for absent rows.
        frame["outcome"] = frame.outcome.where(frame.outcome >= 0, -1 - codes)
    return frame


def _rates(found: Observations, folder: Path, spec: DataSpec, log: Log) -> np.ndarray:
    """Cases a person for each row: a given rate, a reference table's, or the data's own."""
    frame, strata = found.frame, [group_column(name) for name in spec.strata]
    if spec.reference_rate:
        return reference_rates(spec, found.outcomes)[frame.outcome]
    if spec.reference:
        table = read_table(folder / spec.reference, spec.replace(sheet=None), log)
        rates = _reference(filtered_reference(table, spec, log), found, spec, log)
        joined = frame[rates.columns.drop("rate")].merge(rates, how="left")
        if joined.rate.isna().any():
            first = joined[joined.rate.isna()].iloc[0]
            raise InputError(
                f"{Path(spec.reference).name} has no rate for "
                f"{found.outcomes[int(first.outcome)]} in the stratum "
                f"{listing(map(repr, first.drop(['outcome', 'rate'])))}. Add a row for it."
            )
        log.note(
            f"Expected counts apply the rates in {Path(spec.reference).name} to each population."
        )
        return joined.rate.to_numpy()
    cases = frame.value.fillna((frame.lower + frame.upper) / 2)
    usable = cases.notna() & frame.population.notna()
    sums = frame.assign(cases=cases.where(usable), people=frame.population.where(usable))
    totals = sums.groupby(["outcome", *strata])[["cases", "people"]].transform("sum")
    log.note(
        "Expected counts apply the whole study's own rates"
        + (f", by {listing(spec.strata)}," if strata else "")
        + " to each population."
        + (
            " Suppressed counts entered those rates at their midpoints."
            if frame.lower.notna().any()
            else ""
        )
    )
    return (totals.cases / totals.people).fillna(0.0).to_numpy()


def reference_rates(spec: DataSpec, outcomes: tuple[str, ...]) -> np.ndarray:
    """`data.reference_rate`, one an outcome."""
    rates = np.array(spec.reference_rate, dtype=float)
    if len(rates) not in (1, len(outcomes)) or not (np.isfinite(rates) & (rates > 0)).all():
        raise InputError(
            f"{option('reference_rate')} must be a number above 0 for each of {listing(outcomes)}."
        )
    return np.broadcast_to(rates, len(outcomes))


def _reference(table: Table, found: Observations, spec: DataSpec, log: Log) -> pd.DataFrame:
    """A reference table as a `rate` for each outcome and stratum."""

    def numbers(name: str, key: str, whole: bool) -> np.ndarray:
        return read_numbers(table, table.require(name, key), spec, log, whole).values

    strata = {
        group_column(n): group_labels(table.cells[table.require(n, "strata")]) for n in spec.strata
    }
    by_outcome = table.find(spec.outcome)
    if len(found.outcomes) > 1 and not by_outcome and (spec.outcome or table.find("rate")):
        raise InputError(
            f"{table.name} must give its rates by outcome, in the same way as the data."
        )
    parts = []
    for position, outcome in enumerate(found.outcomes):
        if table.find("rate"):
            cases, people = numbers("rate", "reference", False), np.ones(len(table.cells))
        else:
            cases = numbers(spec.values[0] if spec.outcome else outcome, "values", True)
            people = numbers(spec.population, "population", True)
        part = pd.DataFrame(strata | {"outcome": position, "cases": cases, "people": people})
        mine = table.cells[by_outcome].str.casefold() == outcome.casefold() if by_outcome else True
        parts.append(part[np.broadcast_to(mine, len(part))])
    rows, keys = pd.concat(parts).dropna(), ["outcome", *strata]
    if table.find("rate"):
        rows, keys = _told_apart(rows, keys, table, spec)
    sums = rows.groupby(keys)[["cases", "people"]].sum()
    rates = (sums.cases / sums.people).rename("rate").reset_index()
    if not rates.rate.between(0, 1).all():
        raise InputError(
            f"{table.name}: rates must be per person, from 0 to 1. Divide a rate per 100,000 by "
            "100,000."
        )
    return rates


def _told_apart(
    rows: pd.DataFrame, keys: list[str], table: Table, spec: DataSpec
) -> tuple[pd.DataFrame, list[str]]:
    """Rates cannot be pooled, so those of one stratum must differ by the data's times or groups."""

    def clashes() -> pd.Series:
        return rows.groupby(keys).cases.transform("nunique") > 1

    if clashes().any():
        others = dimensions(Joined(table, np.zeros(len(table.cells), int)), spec)
        others = others.drop(columns=["area", *keys], errors="ignore")
        rows, keys = rows.join(others), [*keys, *others.columns]
    if (clash := clashes()).any():
        first = rows[(rows[keys] == rows[clash].iloc[0][keys]).all(axis=1)]
        raise InputError(
            f"{table.name}, rows {listing(table.cells.index[first.index], 4)}: one stratum has "
            f"several rates. Name the column that tells them apart in {option('strata')} or "
            f"{option('filter')}, or keep one row for each stratum."
        )
    return rows, keys
