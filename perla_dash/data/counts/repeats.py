"""Rows that repeat an area: added up or averaged if the analysis says so, and otherwise refused."""

from dataclasses import replace

import pandas as pd

from perla_dash.data.counts.observations import Observations
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.vocabulary import Role, names_a_running_total, names_a_time
from perla_dash.errors import InputError, Question, Reply, counted, listing


def repeats_rule(table: Table, scale: str, spec: DataSpec) -> str | None:
    """What becomes of rows that repeat. Dates that are gathered into steps do."""
    gathered = "add" if scale == "count" and not spec.cumulative else "average"
    return spec.repeats or table.habits.repeats or (gathered if spec.time_step else None)


def one_row_each(
    found: Observations, tables: list[Joined], spec: DataSpec, log: Log
) -> Observations:
    """With one row for each area, outcome, time and group, in that order."""
    frame, keys = found.frame, found.keys
    again = frame.duplicated(keys)
    if not again.any():
        return replace(found, frame=frame.sort_values(keys, ignore_index=True))
    rule = repeats_rule(tables[0].table, found.scale, spec)
    if rule == "add" and found.scale not in ("count", "continuous"):
        raise InputError(
            f"Values on the scale '{found.scale}' cannot be added up. Give counts, or set "
            f"{option('repeats')} to average them."
        )
    if rule == "copies":
        frame = frame.drop_duplicates([*keys, "value", "lower", "upper"])
    if rule is None or (rule == "copies" and frame.duplicated(keys).any()):
        raise _refusal(replace(found, frame=frame), tables, spec)
    groups = frame.assign(
        lower=frame.lower.fillna(frame.value), upper=frame.upper.fillna(frame.value)
    ).groupby(keys)
    if rule == "average":
        amounts = groups[["value", "lower", "upper"]].mean()
    else:
        amounts = groups[["value", "lower", "upper"]].sum(skipna=False)
    amounts.loc[amounts.value.notna(), ["lower", "upper"]] = float("nan")
    scale = "continuous" if rule == "average" and found.scale == "count" else found.scale
    if not spec.line_list:
        done = {"add": "added up", "average": "averaged", "copies": "dropped as copies"}[rule]
        log.note(f"{counted(int(again.sum()), 'row')} that repeated an area were {done}.")
    frame = amounts.join(groups[["file", "row"]].first()).reset_index()
    return replace(found, frame=frame, scale=scale)


def _refusal(found: Observations, tables: list[Joined], spec: DataSpec) -> InputError:
    frame = found.frame
    again = frame.duplicated(found.keys)
    first = frame[again].iloc[0]
    rows = frame[(frame[found.keys] == first[found.keys]).all(axis=1)]
    table = next(joined.table for joined in tables if joined.table.name == first.file)
    cells = table.cells[table.cells.index.isin(rows.row[rows.file == first.file])]
    key = table.find(spec.id)
    area = f"area '{cells[key].iloc[0]}'" if key and not table.headers else "one area"
    problem = (
        f"{listing(rows.file.unique())}, rows {listing(rows.row, 5)}, are all for {area}, and "
        f"{counted(int(again.sum()), 'row')} in all repeat another."
    )
    adds_up = found.scale == "count" and not any(map(names_a_running_total, spec.values))
    if differing := _differing(table, cells, spec):
        keys = ["time"] if all(map(names_a_time, differing)) else ["outcome", "time"]
        ways = " or ".join(map(option, keys + ["strata", "sum_over"] * (adds_up and len(keys) > 1)))
        advice = f"name that column in {ways}, or keep one group with {option('filter')}"
        problem += f" They differ in {listing(map(repr, differing), 4)}: {advice}."
        if adds_up:
            return InputError(
                problem
                + f" Counts of new cases can also be added over time in {option('sum_over')}."
                * (len(keys) == 1)
            )
    replies = [
        Reply("add them up: they are different cases", {"repeats": "add"})
        if found.scale == "count"
        else Reply("average them", {"repeats": "average"})
    ]
    if again.sum() == frame.duplicated([*found.keys, "value", "lower", "upper"]).sum():
        replies.append(Reply("drop them: they are copies", {"repeats": "copies"}))
    return Question(f"{problem} What is to be done with them?", replies)


def _differing(table: Table, cells: pd.DataFrame, spec: DataSpec) -> list[str]:
    """The columns, other than amounts, that tell some rows apart."""
    named = {table.headers, *map(table.find, [*spec.values, *spec.expected, *spec.population])}
    amounts = (Role.LIMIT, Role.RATIO, Role.RATE, Role.EXPECTED, Role.POPULATION, Role.CASES)
    return [
        column
        for column in table.columns
        if column not in named and cells[column].nunique() > 1 and table.role(column) not in amounts
    ]
