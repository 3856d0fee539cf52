"""A population or an expected count for each observation, from whichever table has it."""

import numpy as np
import pandas as pd

from perla_dash.data.cells.numbers import read_numbers
from perla_dash.data.counts import censuses
from perla_dash.data.counts.observations import Observations, dimensions, group_column, holders
from perla_dash.data.counts.repeats import repeats_rule
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import bare_label
from perla_dash.errors import InputError, listing


def looked_up(
    found: Observations, tables: list[Joined], name: str, key: str, spec: DataSpec, log: Log
) -> np.ndarray:
    """The column `name`, which `data.<key>` names. The counts' own tables come first."""
    sources = holders(tables, name, key)
    own = [joined for joined in sources if any(map(joined.table.find, spec.values))]
    source, on = _source(own or sources[:1], name, key, found, bool(own), spec, log)
    amounts = _merged(found.frame, source, on)
    absent = found.frame.row.isna().to_numpy() & (key == "population")
    spare = [each for each in sources if not any(each is mine for mine in own)]
    if own and spare and (unknown := absent & np.isnan(amounts)).any():
        theirs = _source(spare[:1], name, key, found, False, spec, log)
        amounts[unknown] = _merged(found.frame[unknown], *theirs)
    if (unknown := absent & np.isnan(amounts)).any():
        amounts[unknown] = _borrowed(found.frame[unknown], source, on, spec, log)
    return amounts


def _merged(frame: pd.DataFrame, source: pd.DataFrame, on: list[str]) -> np.ndarray:
    return frame[on].merge(source[[*on, "amount"]], how="left", on=on).amount.to_numpy(copy=True)


def _source(
    tables: list[Joined],
    name: str,
    key: str,
    found: Observations,
    is_own: bool,
    spec: DataSpec,
    log: Log,
) -> tuple[pd.DataFrame, list[str]]:
    """One `amount` for each value of some of the observations' keys, and those keys."""
    table = tables[0].table
    source = pd.concat([_amounts(joined, name, key, found, spec, log) for joined in tables])
    on = [column for column in found.keys if column in source]
    needed = [
        *map(group_column, spec.strata),
        *(found.groups + ["outcome"] * bool(spec.outcome)) * (key == "expected"),
    ]
    if lacking := [column.removeprefix("by ") for column in needed if column not in on]:
        raise InputError(
            f"{table.name} gives '{name}' but not by {listing(lacking)}, as the counts are. Add "
            "that column to it."
        )
    if key == "population" and not is_own:
        source, on = censuses.at_the_counts_times(source, on, tables[0], found, spec, log)
    source = source.dropna()
    finer = [c for c in map(group_column, spec.sum_over) if c in source and c not in on]
    rule = repeats_rule(table, found.scale, spec) if is_own else None
    if finer or rule in ("add", "average"):
        groups = source.groupby(on).amount
        stepped = bool(spec.time_step) and "time" in on
        is_repeated = key == "population" and (stepped or groups.nunique().max() == 1)
        adds = finer or (rule == "add" and not is_repeated)
        return (groups.sum() if adds else groups.mean()).reset_index(), on
    source = source.drop_duplicates([*on, "amount"])
    if (clash := source.duplicated(on, keep=False)).any():
        raise InputError(
            f"{table.name}, column '{name}', rows {listing(source.row[clash], 4)}: one "
            "area has several values. Name the column that tells them apart in "
            f"{option('strata')} or {option('sum_over')}."
        )
    return source, on


def _borrowed(
    frame: pd.DataFrame, source: pd.DataFrame, on: list[str], spec: DataSpec, log: Log
) -> np.ndarray:
    """Absent rows have no population of their own: the area's other rows tell it."""
    amounts, strata = np.full(len(frame), np.nan), list(map(group_column, spec.strata))
    for shared in ([c for c in on if c != "outcome"], ["area", *strata]):
        means = source.groupby(shared).amount.mean().reset_index()
        amounts = np.where(np.isnan(amounts), _merged(frame, means, shared), amounts)
    if not np.isnan(amounts).all():
        log.note("Absent rows took their population from the same area's other rows.")
    if strata and np.isnan(amounts).any():
        guessed = _merged(frame, _usual_structure(means, strata), ["area", *strata])
        if (filled := np.isnan(amounts) & ~np.isnan(guessed)).any():
            log.warn(
                f"In {frame.area[filled].nunique():,} areas an absent row had no population. "
                "It was estimated from the area's other rows and the usual mix of "
                f"{listing(spec.strata)}. For exact expected counts, add a table of populations."
            )
        amounts = np.where(filled, guessed, amounts)
    return amounts


def _usual_structure(known: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Every area's population in every stratum, as its size times the stratum's share."""
    table = known.pivot_table("amount", "area", strata)
    people, seen = table.fillna(0).to_numpy(), table.notna().to_numpy()
    shares = np.ones(people.shape[1])
    for _ in range(50):
        sizes = people.sum(axis=1) / np.maximum(seen @ shares, 1e-12)
        shares = people.sum(axis=0) / np.maximum(sizes @ seen, 1e-12)
    fitted = pd.DataFrame(np.outer(sizes, shares), table.index, table.columns)
    return fitted.stack(strata).rename("amount").reset_index()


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
