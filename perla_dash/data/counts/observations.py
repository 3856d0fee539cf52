"""Joined tables to one long frame of observations, with every cell checked."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from perla_dash.data.cells.numbers import Numbers, read_numbers
from perla_dash.data.cells.times import bound, read_times
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.join import Joined
from perla_dash.data.joining.rows import labels_like
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import bare_label
from perla_dash.errors import InputError, counted, listing


@dataclass(frozen=True, eq=False)
class Observations:
    """A row for each value in the files.

    Its columns are `area` and `outcome` (positions), `time` if there is one, a column for each of
    `groups`, and `value`, `lower`, `upper`, `expected`, `population`, `file` and `row`.
    """

    frame: pd.DataFrame
    outcomes: tuple[str, ...]
    groups: list[str]
    """Columns whose rows are added up: the strata and `sum_over`."""
    scale: str

    @property
    def keys(self) -> list[str]:
        """The columns that tell rows apart."""
        return ["area", "outcome", *(["time"] if "time" in self.frame else []), *self.groups]


def group_column(name: str) -> str:
    """The frame's column for a grouping column of the user's, whatever that is called."""
    return f"by {name}"


def holders(tables: list[Joined], column: str, key: str) -> list[Joined]:
    """The tables that have a column which `data.<key>` names; there must be one."""
    found = [joined for joined in tables if joined.table.find(column)]
    if not found:
        columns = dict.fromkeys(name for joined in tables for name in joined.table.columns)
        names = " or ".join(joined.table.name for joined in tables)
        Table(names, pd.DataFrame(columns=list(columns))).require(column, key)
    return found


def dimensions(joined: Joined, spec: DataSpec) -> pd.DataFrame:
    """The area, time and groups of each row, as far as its table has them."""
    table = joined.table
    frame = pd.DataFrame({"area": joined.areas})
    if (time := table.find(spec.time)) and not is_summed(spec.time, spec):
        frame["time"] = read_times(table, time, spec)
    for name in dict.fromkeys([*spec.strata, *spec.sum_over]):
        if column := table.find(name):
            frame[group_column(name)] = group_labels(table.cells[column])
    return frame


def group_labels(column: pd.Series) -> pd.api.extensions.ExtensionArray:
    """Labels that agree between files whatever their case."""
    return column.str.lower().str.removesuffix(".0").array


def is_summed(column: str | None, spec: DataSpec) -> bool:
    """Whether rows are added up over a column."""
    return (column or "").casefold() in map(str.casefold, spec.sum_over)


def in_period(joined: Joined, spec: DataSpec, keep_later: bool) -> Joined:
    """The rows from `data.start`, and up to `data.end` unless later ones are kept to forecast."""
    table = joined.table
    column = table.find(spec.time)
    if column is None or (is_summed(spec.time, spec) and spec.start is None and spec.end is None):
        return joined
    times = read_times(table, column, spec)
    if times.isna().any():
        raise InputError(f"{table.where(column, times.isna())}: the time is missing. Fill it in.")
    kept = np.ones(len(times), bool)
    if spec.start is not None:
        kept &= times >= bound(spec.start, "start", times, spec)
    fitted = kept if spec.end is None else kept & (times <= bound(spec.end, "end", times, spec))
    if not fitted.any():
        raise InputError(
            f"{table.name} runs from {times.min()} to {times.max()}, so {option('start')} and "
            f"{option('end')} leave nothing of it. Widen them."
        )
    kept = kept if keep_later else fitted
    return Joined(table.keep(kept), joined.areas[kept])


def observe(tables: list[Joined], spec: DataSpec, log: Log) -> Observations:
    """Gather the value columns of all tables."""
    if len(spec.expected) not in (0, len(spec.values)):
        raise InputError(
            f"{option('expected')} must name one column for each entry of {option('values')}."
        )
    if spec.outcome and len(spec.values) > 1:
        raise InputError(
            f"With {option('outcome')}, {option('values')} must name just the one column of values."
        )
    if len(set(spec.values)) < len(spec.values):
        raise InputError(f"A column is named twice in {option('values')}. Name each once.")
    scale = spec.scale or guess_scale(tables, spec, log)
    parts, outcomes = [], []
    for value in spec.values:
        for joined in holders(tables, value, "values"):
            joined, names = _named_outcomes(joined, value, spec)
            part = _values(joined, value, scale, spec, log).assign(outcome=names)
            parts.append(part)
            outcomes += list(part.outcome.unique())
    frame = pd.concat(parts, ignore_index=True)
    outcomes = _in_order(list(dict.fromkeys(outcomes)), spec)
    frame["outcome"] = pd.Index(outcomes).get_indexer(frame.outcome)
    groups = [group_column(name) for name in dict.fromkeys([*spec.strata, *spec.sum_over])]
    found = Observations(frame, tuple(outcomes), groups, scale)
    if groups and scale not in ("count", "continuous"):
        raise InputError(
            f"Values on the scale '{scale}' cannot be added up over {option('strata')} or "
            f"{option('sum_over')}. Give counts, or keep one group with {option('filter')}."
        )
    _refuse_duplicates(found, tables, spec)
    return replace(found, frame=frame.sort_values(found.keys, ignore_index=True))


def _in_order(outcomes: list[str], spec: DataSpec) -> list[str]:
    """As the analysis lists them, else alphabetically: never by the order of rows."""
    if not spec.outcome:
        return outcomes
    if absent := [name for name in spec.outcomes if name not in outcomes]:
        table = Table("The table", pd.DataFrame({spec.outcome: outcomes}))
        labels_like(absent, table, spec.outcome, "outcomes")
    return list(dict.fromkeys(spec.outcomes)) or sorted(outcomes)


def _named_outcomes(joined: Joined, value: str, spec: DataSpec) -> tuple[Joined, object]:
    if not spec.outcome:
        return joined, value
    table = joined.table
    column = table.require(spec.outcome, "outcome")
    names = table.cells[column]
    if spec.outcomes:
        wanted = {bare_label(name): name for name in spec.outcomes}
        names = names.map({name: wanted.get(bare_label(name)) for name in names.unique()})
        if names.isna().all():
            labels_like(spec.outcomes, table, column, "outcomes")
    elif (names == "").any():
        raise InputError(f"{table.where(column, names == '')}: no outcome is named. Fill it in.")
    kept = names.notna().to_numpy()
    return Joined(table.keep(kept), joined.areas[kept]), names[kept].array


def _values(joined: Joined, value: str, scale: str, spec: DataSpec, log: Log) -> pd.DataFrame:
    table = joined.table
    column = table.require(value, "values")
    for key, names in (("time", [spec.time]), ("strata", spec.strata), ("sum_over", spec.sum_over)):
        for name in filter(None, names):
            table.require(name, key)
    numbers = read_numbers(table, column, spec, log, whole=scale == "count")
    _check_scale(numbers, scale, joined, column, spec)
    return dimensions(joined, spec).assign(
        value=numbers.values,
        lower=numbers.lower,
        upper=numbers.upper,
        file=table.name,
        row=table.cells.index,
    )


def _check_scale(numbers: Numbers, scale: str, joined: Joined, column: str, spec: DataSpec) -> None:
    values, table = numbers.values, joined.table
    if scale == "ratio":
        wrong = values <= 0
        rule = (
            "a ratio must be above 0. For areas without a case, give counts and expected counts, "
            "or leave the cell empty"
        )
    elif scale == "count":
        wrong = (values < 0) | (np.abs(values - np.round(values)) > 1e-6)
        rule = f"a count must be a whole number from 0. Correct it, or change {option('scale')}"
    else:
        wrong = (values < 0) & (scale == "rate")
        rule = "a rate cannot be negative. Leave the cell empty if the value is unknown"
    if wrong.any():
        key = table.find(spec.id)
        areas = f" (area {listing(table.cells[key][wrong].unique(), 5)})" if key else ""
        raise InputError(f"{table.where(column, wrong)}{areas}: {rule}.")


def guess_scale(tables: list[Joined], spec: DataSpec, log: Log) -> str:
    """What the values measure, from their look."""
    scale = "count"
    if not (spec.expected or spec.strata):
        columns = [(holders(tables, name, "values")[0].table, name) for name in spec.values]
        read = [
            read_numbers(table, table.require(name, "values"), spec, Log())
            for table, name in columns
        ]
        scale = scale_of(np.concatenate([numbers.values for numbers in read]))
    log.note(
        f"The values were taken to be on the scale '{scale}'. If that is wrong, change "
        f"{option('scale')}."
    )
    return scale


def scale_of(values: np.ndarray) -> str:
    """The scale that some numbers look to be on."""
    values = values[~np.isnan(values)]
    if (values >= 0).all() and (values % 1 == 0).all():
        return "count"
    if (values > 0).mean() > 0.8 and 0.7 < np.median(values) < 1.4:
        return "ratio"
    if (values >= 0).all():
        return "rate"
    return "log-ratio" if np.quantile(np.abs(values), 0.95) < 2 else "continuous"


def _refuse_duplicates(found: Observations, tables: list[Joined], spec: DataSpec) -> None:
    frame = found.frame
    again = frame.duplicated(found.keys)
    if not again.any():
        return
    first = frame[again].iloc[0]
    rows = frame[(frame[found.keys] == first[found.keys]).all(axis=1)]
    table = next(joined.table for joined in tables if joined.table.name == first.file)
    cells = table.cells[table.cells.index.isin(rows.row[rows.file == first.file])]
    measures = set(map(table.find, [*spec.values, *spec.expected, spec.population]))
    differing = [repr(c) for c in table.columns if c not in measures and cells[c].nunique() > 1]
    key = table.find(spec.id)
    area = f"area '{cells[key].iloc[0]}'" if key and not table.headers else "one area"
    raise InputError(
        f"{listing(rows.file.unique())}, rows {listing(rows.row, 5)}, are all for {area}, and "
        f"{counted(int(again.sum()), 'row')} in all repeat another. "
        + (
            f"They differ in {listing(differing, 4)}: name that column in {option('outcome')}, "
            f"{option('time')}, {option('strata')} or {option('sum_over')}, or keep one group "
            f"with {option('filter')}."
            if differing and not table.headers
            else "Remove the duplicates."
        )
    )
