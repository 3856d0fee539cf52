"""Warnings for a reading that can be fitted, but is probably not what the files mean."""

import numpy as np

from perla_dash.data import evidence
from perla_dash.data.cells.ages import age_spans, overlapping
from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.cells.periods import is_provisional, year_spans
from perla_dash.data.counts.observations import Observations, group_column
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.located import Located
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.study import MappedStudy
from perla_dash.data.vocabulary import Role, names_a_stratum, namesake, spoken
from perla_dash.errors import listing

_NOT_OUTCOMES = (Role.LIMIT, Role.CODE, Role.EXPECTED)


def check_sense(study: MappedStudy, found: Observations, located: Located, log: Log) -> None:
    """The evidence that guesses are made from, applied to any reading."""
    spec, tables = located.spec, [joined.table for joined in located.tables]
    for name in spec.values:
        table = next(each for each in tables if each.find(name))
        _check_outcome(table, table.require(name, "values"), study.scale, log)
    if study.scale == "count":
        _check_denominators(study, spec, log)
        _check_pairs(tables, spec, log)
        _check_shared_population(found, spec, log)
    _check_sums(tables[0], study.scale, spec, log)


def _check_outcome(table: Table, column: str, scale: str, log: Log) -> None:
    role, where = table.role(column), f"{table.name}, column '{column}',"
    if table.cells[column].head(2000).str.fullmatch(r"(19|20)\d\d([0-5]\d([0-3]\d)?)?").all():
        role = Role.TIME if role in (Role.CODE, Role.TIME) or len(table.cells) >= 30 else role
    elif role is Role.TIME:
        role = None
    if role and role in (*_NOT_OUTCOMES, Role.TIME):
        log.warn(f"{where} looks like {role.value}, and not an outcome. Check {option('values')}.")
    could_be_ratio = scale == "ratio" and "standardi" in spoken(column)
    if role is Role.RATE and scale in ("count", "ratio") and not could_be_ratio:
        log.warn(f"{where} looks like a rate, but is read as a {scale}. Check {option('scale')}.")


def _check_denominators(study: MappedStudy, spec: DataSpec, log: Log) -> None:
    key, given = ("expected", study.expected) if spec.expected else ("population", study.population)
    if given is None:
        return
    for position, outcome in enumerate(study.outcomes):
        names = getattr(spec, key)
        name = names[position if len(names) > 1 else 0]
        cases, amounts = (np.atleast_3d(each)[:, position] for each in (study.values, given))
        known = np.isfinite(cases + amounts)
        over = evidence.exceeded(cases.ravel(), amounts.ravel())
        cases, amounts = (np.where(known, each, 0).sum(axis=1) for each in (cases, amounts))
        ratio, fault = evidence.sum_ratio(cases, amounts), ""
        if key == "expected" and cases.sum() >= 20 and not 0.5 <= ratio <= 2:
            fault = (
                f"adds up to {amounts.sum():,.0f}, beside {cases.sum():,.0f} of {outcome}. "
                "Expected counts add up to about the cases, unless they come from other rates"
            )
        elif key == "population" and over > 0.1:
            fault = f"is smaller than the count of {outcome} in {over:.0%} of the rows"
        elif _is_unrelated(cases, amounts):
            fault = f"does not rise with the counts of {outcome}, as their denominator would"
        if fault:
            log.warn(f"'{name}' {fault}. Check {option(key)}.")


def _is_unrelated(cases: np.ndarray, amounts: np.ndarray) -> bool:
    """Counts that vary widely, with no link to amounts that vary too."""
    both = amounts > 0
    cases, amounts = cases[both], amounts[both]
    if len(cases) < 5 or evidence.misfit(cases, np.ones(len(cases))) < 5 or np.ptp(amounts) == 0:
        return False
    link = evidence.rank_link(cases, amounts)
    narrow = np.std(np.log(amounts)) < 0.1 < 0.5 < np.std(np.log(cases + 0.5))
    return bool(
        link < min(0.1, 0.5 - 3 / len(cases) ** 0.5) or (narrow and (amounts % 1 > 0).any())
    )


def _check_pairs(tables: list[Table], spec: DataSpec, log: Log) -> None:
    """Columns pair by position in an analysis, so their names must not say otherwise."""
    key, role = ("expected", Role.EXPECTED) if spec.expected else ("population", Role.POPULATION)
    given = getattr(spec, key)
    if not given or spec.outcome:
        return
    offered = [
        c
        for t in tables
        for c in t.columns[:200]
        if t.role(c) is role and numeric_share(t.cells[c]) > 0.5
    ]
    for position, name in enumerate(spec.values):
        paired = given[position if len(given) > 1 else 0]
        better = namesake(name, list(dict.fromkeys([*given, *offered])))
        if better and spoken(better) != spoken(paired) and not namesake(name, [paired]):
            log.warn(
                f"'{name}' is set against '{paired}', though '{better}' seems to be its own. "
                f"{option(key)} takes a column for each entry of {option('values')}, in order."
            )


def _check_shared_population(found: Observations, spec: DataSpec, log: Log) -> None:
    if "population" not in found.frame:
        return
    frame = found.frame.head(20_000).dropna(subset=["population", "row"])
    for name in filter(names_a_stratum, spec.strata):
        groups = frame.groupby([k for k in found.keys if k != group_column(name)]).population
        sizes = groups.agg(["size", "nunique"]).query("size > 1")
        if len(sizes) >= 5 and sizes["nunique"].max() == 1 and sizes["size"].max() > 2:
            log.warn(
                f"The population is the same for every '{name}' of an area. If it is the whole "
                "area's, the counts are not standardised, and rates come out too low."
            )


def _check_sums(table: Table, scale: str, spec: DataSpec, log: Log) -> None:
    added = list(filter(None, map(table.find, dict.fromkeys([*spec.strata, *spec.sum_over]))))
    if added and scale == "continuous" and spec.repeats != "add":
        log.warn(
            f"Measurements were added up over {listing(map(repr, added))}, which is right only for "
            f"amounts. For their mean, leave that out and set {option('repeats')} to average; to "
            "confirm the sum, set it to add."
        )
    for column in dict.fromkeys([*added, *filter(None, [table.find(spec.time)])]):
        labels = table.cells[column].unique().tolist()[:2000]
        if late := [label for label in labels if is_provisional(label)]:
            log.warn(f"{table.name}: {listing(map(repr, late), 3)} may not be complete yet.")
        spans = year_spans(labels) or (age_spans(labels) if names_a_stratum(column) else {})
        mark = table.habits.leading_mark
        shared = overlapping(dict(spans))
        if mark and len(kinds := {label.startswith(mark): label for label in labels}) == 2:
            shared = kinds[True], kinds[False]
        if shared and column in added:
            log.warn(
                f"{table.name}, column '{column}': rows such as '{shared[0]}' and '{shared[1]}' "
                f"overlap, so their sum counts cases twice. Keep some with {option('filter')}."
            )
