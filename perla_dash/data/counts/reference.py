"""Rates from outside the study, which expected counts are worked out from."""

from pathlib import Path

import numpy as np
import pandas as pd

from perla_dash.data.cells.numbers import read_numbers
from perla_dash.data.counts.observations import Observations, dimensions, group_column, group_labels
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.join import Joined
from perla_dash.data.joining.rows import filtered_reference
from perla_dash.data.log import Log
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError, listing


def tabled_rates(found: Observations, folder: Path, spec: DataSpec, log: Log) -> np.ndarray:
    """The rate in `data.reference` for each observation."""
    frame = found.frame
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
    log.note(f"Expected counts apply the rates in {Path(spec.reference).name} to each population.")
    return joined.rate.to_numpy()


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
            people = numbers(spec.population[position % len(spec.population)], "population", True)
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
