"""Joined tables to one long frame of observations, with every cell checked."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from perla_dash.data import evidence
from perla_dash.data.cells.numbers import Numbers, read_numbers
from perla_dash.data.cells.times import read_times
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.inputs import require_somewhere
from perla_dash.data.joining.join import Joined
from perla_dash.data.joining.rows import labels_like
from perla_dash.data.log import Log
from perla_dash.data.sources.marks import suppressed_range
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import bare_label
from perla_dash.data.vocabulary import Role
from perla_dash.errors import Ambiguity, InputError, Question, Reply, counted, listing

_HIDING = r"(?i)suppress|confidential|masked"
_SEXES = {"f": "female", "m": "male", "women": "female", "men": "male"}
_SEXES |= {"females": "female", "males": "male"}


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
    lacks_zeros: bool = False
    """Whether the files hold counts so small that some would be zero, and yet no zero."""
    absence: str = ""
    """What the rows that the files lack were taken as, in words."""

    @property
    def keys(self) -> list[str]:
        """The columns that tell rows apart."""
        return ["area", "outcome", *(["time"] if "time" in self.frame else []), *self.groups]


def group_column(name: str) -> str:
    """The frame's column for a grouping column of the user's, whatever that is called."""
    return f"by {name}"


def holders(tables: list[Joined], column: str, key: str) -> list[Joined]:
    """The tables that have a column which `data.<key>` names; there must be one."""
    require_somewhere([joined.table for joined in tables], column, key)
    return [joined for joined in tables if joined.table.find(column)]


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
    codes, labels = pd.factorize(column)
    plain = [label.lower().removesuffix(".0") for label in labels.tolist()]
    if set(plain) <= {*_SEXES, *_SEXES.values(), "", "u", "unknown", "other"}:
        plain = [_SEXES.get(label, label) for label in plain]
    return pd.array(plain, dtype="str").take(codes)


def is_summed(column: str | None, spec: DataSpec) -> bool:
    """Whether rows are added up over a column."""
    return (column or "").casefold() in map(str.casefold, spec.sum_over)


def is_series(spec: DataSpec) -> bool:
    """Whether times are kept apart."""
    return bool(spec.time) and not is_summed(spec.time, spec)


def observe(tables: list[Joined], spec: DataSpec, log: Log) -> Observations:
    """Gather the value columns of all tables."""
    for key, sizes in (
        ("expected", (0, len(spec.values))),
        ("population", (0, 1, len(spec.values))),
    ):
        if len(getattr(spec, key)) not in sizes:
            raise InputError(
                f"{option(key)} must name one column for each entry of {option('values')}."
            )
    for name in spec.sum_over:
        holders(tables, name, "sum_over")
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
    names = dict.fromkeys([*spec.strata, *spec.sum_over])
    groups = [column for column in map(group_column, names) if column in frame]
    if groups and scale not in ("count", "continuous"):
        raise InputError(
            f"Values on the scale '{scale}' cannot be added up over {option('strata')} or "
            f"{option('sum_over')}. Give counts, or keep one group with {option('filter')}."
        )
    if frame[groups].isna().any(axis=None):
        raise InputError(f"Some tables of counts lack a column of {option('sum_over')}. Add it.")
    lacks_zeros = scale == "count" and 1 <= frame.value.min() <= 2 and frame.lower.isna().all()
    found = Observations(frame, tuple(outcomes), groups, scale, lacks_zeros)
    return _with_blanks(found, tables[0].table, spec, log)


def _with_blanks(found: Observations, table: Table, spec: DataSpec, log: Log) -> Observations:
    """Empty cells as what they mean."""
    blank, frame = found.frame.blank, found.frame.drop(columns="blank")
    meaning, cells = spec.blank or table.habits.blank, counted(int(blank.sum()), "empty cell")
    if blank.any() and meaning == "zero":
        frame.loc[blank, "value"] = 0.0
        log.note(f"{table.name}: {cells} taken as zero.")
    elif blank.any() and meaning == "suppressed":
        frame.loc[blank, ["lower", "upper"]] = suppressed_range(spec)
    elif blank.any() and meaning is None and any(re.search(_HIDING, c) for c in table.columns):
        options = {"suppressed": "a small count, hidden", "missing": "not known"}
        question = f"{table.name} speaks of suppression, and has {cells}. What does one mean?"
        log.doubt(Ambiguity(question, "blank", options))
    elif blank.any() and meaning is None and found.lacks_zeros:
        question = f"{table.name} has small counts, no zeros and {cells}. What does one mean?"
        log.doubt(Ambiguity(question, "blank", {"zero": "no cases", "missing": "not known"}))
    return replace(found, frame=frame)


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
    for key, names in (("time", [spec.time]), ("strata", spec.strata)):
        for name in filter(None, names):
            table.require(name, key)
    numbers = read_numbers(table, column, spec, log, whole=scale == "count")
    if spec.round_counts and scale == "count":
        numbers = numbers._replace(values=np.floor(numbers.values + 0.5))
        log.note(f"{table.name}: '{column}' was rounded to whole counts.")
    _check_scale(numbers, scale, joined, column, spec)
    return dimensions(joined, spec).assign(
        value=numbers.values,
        lower=numbers.lower,
        upper=numbers.upper,
        blank=(table.cells[column] == "").to_numpy(),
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
        rule = "a count must be a whole number from 0"
    else:
        wrong = (values < 0) & (scale == "rate")
        rule = "a rate cannot be negative"
    if wrong.any():
        key = table.find(spec.id)
        areas = f" (area {listing(table.cells[key][wrong].unique(), 5)})" if key else ""
        problem = f"{table.where(column, wrong)}{areas}: {rule}."
        if (values < 0).any() and scale != "ratio":
            codes = [*spec.missing_codes, *np.unique(values[values < 0]).tolist()]
            raise Question(problem, [Reply("they mean no value", {"missing_codes": codes})])
        if scale == "count" and table.role(column) in (Role.RATE, Role.RATIO):
            raise InputError(f"{problem} If these are not counts, change {option('scale')}.")
        rounding = Reply(
            "round them: they are counts, shared out or averaged", {"round_counts": True}
        )
        raise Question(problem, [rounding] * (scale == "count"))


def guess_scale(tables: list[Joined], spec: DataSpec, log: Log) -> str:
    """What the values measure, from their names and their look."""
    scale = "count"
    if not (spec.expected or spec.strata):
        owners = [holders(tables, name, "values")[0].table for name in spec.values]
        columns = [
            (t, t.require(name, "values")) for t, name in zip(owners, spec.values, strict=True)
        ]
        roles = {table.role(column) for table, column in columns}
        read = [read_numbers(*each, spec, Log(), roles == {Role.CASES}).values for each in columns]
        scale = named_scale(evidence.scale_of(np.concatenate(read)), roles, bool(spec.population))
    log.note(
        f"The values were taken to be on the scale '{scale}'. If that is wrong, change "
        f"{option('scale')}."
    )
    return scale


def named_scale(look: str, roles: set[Role | None], has_population: bool) -> str:
    """The scale that values `look` to be on, unless their columns' names say otherwise."""
    if roles == {Role.RATE} and look in ("count", "ratio"):
        return "rate"
    return (
        "count" if roles == {Role.CASES} and has_population and look in ("rate", "ratio") else look
    )
