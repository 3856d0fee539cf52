"""Which columns are the outcomes, on what scale, and what each is set against."""

import re
from contextlib import suppress
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data import evidence
from perla_dash.data.cells.times import read_times
from perla_dash.data.counts.observations import named_scale
from perla_dash.data.guessing.denominators import against, could_serve, unnamed_denominators
from perla_dash.data.guessing.dimensions import LONG_SERIES, Dimensions
from perla_dash.data.guessing.sample import Column, Sample
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import Role, names_a_frequency, spoken, subject
from perla_dash.errors import InputError, Question, Reply

_MOST = 12
_NEVER = (Role.LIMIT, Role.CODE, Role.GROUP)
_ADJUSTED = r"adjust|standardi[sz]|\b(asr|asmr|aair|dsr)\b"


def populations(sample: Sample) -> Column | None:
    """The population for a line list: one that is named so, or else a table's only amount."""
    named = [c for c in sample.supporting if c.role is Role.POPULATION]
    unnamed = [c for c in sample.supporting if c.role is None and c.is_whole]
    large = [c for c in unnamed if np.nansum(c.sums) > 10 * len(sample.whole.cells)]
    found = named or large * (len(large) == 1)
    return min(found, key=lambda c: len(subject(c.name)), default=None)


def choose(sample: Sample, found: Dimensions, spec: DataSpec) -> dict[str, Any]:
    """`values`, `scale`, and `expected` or `population`."""
    taken = {*found.dates, *found.groups, *found.parts}
    columns = [c for c in sample.numbers if c.name not in taken]
    given = spec.values or sample.spec.values
    if lacking := [name for name in given if not any(c.name == name for c in columns)]:
        raise InputError(f"{sample.table.name} has no numbers in '{lacking[0]}'. Choose others.")
    usable = _without_limits([c for c in columns if c.role not in _NEVER and _varies(c)])
    amounts = [c for c in usable if c.role is Role.CASES] or [c for c in usable if not c.role]
    offered = [c for c in (*columns, *sample.supporting) if could_serve(c, amounts)]
    if given:
        values = [next(c for c in columns if c.name == name) for name in given]
        rest = [c for c in (*usable, *sample.supporting) if c not in values]
        offered = [c for c in offered if c not in values] or unnamed_denominators(values, rest)
    else:
        values, offered = _outcomes(usable, offered, sample, found)
        by_rows = any(sample.table.role(name) is not Role.GROUP for name in found.groups)
        values = _without_running_totals(values, sample, found)[: 1 if by_rows else _MOST]
    scale = spec.scale or _scale(values, sample, bool(offered))
    keys: dict[str, Any] = {
        "values": [c.name for c in values if not sample.table.headers],
        "scale": scale,
    }
    if scale == "count" and not (spec.expected or spec.population):
        keys |= against(values, offered)
    elif scale == "rate" and {c.role for c in values} == {Role.RATIO}:
        keys["reference_rate"] = [100] * bool(70 < np.nanmedian(values[0].values) < 140)
    elif scale == "rate":  # larger areas' rates are surer
        people = [c for c in offered if c.role is Role.POPULATION and c.table is sample.table]
        keys["population"] = [c.name for c in people if len(people) == 1 and (c.values > 0).all()]
    return keys


def _without_running_totals(
    values: list[Column], sample: Sample, found: Dimensions
) -> list[Column]:
    """Unless all of them are."""
    if len(values) < 2 or not found.time or found.groups:
        return values
    with suppress(InputError):
        times = read_times(sample.table, found.time, sample.spec)
        series = (
            pd.Series(c.values).groupby([sample.areas, times]).sum().unstack() for c in values
        )
        new = [
            c
            for c, each in zip(values, series, strict=True)
            if not evidence.never_falls(each.to_numpy())
        ]
        return new or values
    return values


def _varies(column: Column) -> bool:
    known = column.values[~np.isnan(column.values)]
    return column.role is Role.CASES or known.min() < known.max()


def _without_limits(columns: list[Column]) -> list[Column]:
    """Without the pairs that bracket another column, whatever they are called."""
    loose = [c for c in columns if c.role in (None, Role.RATE, Role.RATIO)][:12]
    limits = [
        end
        for lower, upper in permutations(loose, 2)
        for middle in columns[:30]
        if not (lower.is_whole and upper.is_whole and middle.is_whole)
        and evidence.brackets(lower.values[:500], middle.values[:500], upper.values[:500])
        for end in (lower, upper)
    ]
    return [column for column in columns if column not in limits]


def _outcomes(
    usable: list[Column], offered: list[Column], sample: Sample, found: Dimensions
) -> tuple[list[Column], list[Column]]:
    """The outcomes, and the columns that may be their denominators."""
    named = [
        c for c in usable if c.role is Role.CASES and not re.search("average|mean", spoken(c.name))
    ]
    unnamed = [c for c in usable if c.role in (None, Role.TIME)]
    whole = [c for c in unnamed if c.is_whole and not _looks_like_codes(c)]
    counts = [c for c in named if c.is_whole]
    if not offered:
        rest = [*unnamed, *sample.supporting]
        offered = unnamed_denominators(counts or named or whole, rest)
        whole, unnamed = ([c for c in each if c not in offered] for each in (whole, unnamed))
    is_long = found.steps >= LONG_SERIES
    if sample.are_points and is_long and not counts and not offered and unnamed:
        return _only(unnamed, sample), offered
    measured = _measured([c for c in usable if c not in offered], unnamed)
    if offered or is_long or not measured:
        likely = [c for c in whole if not offered or _could_be_cases(c, offered)]
        if chosen := counts or (likely if offered or is_long else []):
            return _without_sums(chosen), offered
        if named and offered and not measured:  # shared out or averaged: the reader will ask
            return named, offered
    if measured:
        return measured, offered
    everyone = max((np.nansum(c.sums) for c in offered), default=0)
    others = [
        c
        for c in usable
        if c.role is not Role.EXPECTED
        and (c.role is not Role.POPULATION or np.nansum(c.sums) < everyone / 3)
    ]
    return _only([c for c in unnamed if not _looks_like_codes(c)] or others, sample, found), offered


def _measured(usable: list[Column], unnamed: list[Column]) -> list[Column]:
    """Ratios before rates, and adjusted rates before crude ones."""
    ratios = [c for c in usable if c.role is Role.RATIO]
    rates = [
        c
        for c in usable
        if c.role is Role.RATE or (c in unnamed and names_a_frequency(c.name) and not c.is_whole)
    ]
    adjusted = [c for c in rates if re.search(_ADJUSTED, spoken(c.name))]
    frequent = [
        c for c in rates if not re.search(r"\b(percent\w*|pct|proportion|share)\b", spoken(c.name))
    ]
    around_one = [c for c in unnamed if evidence.scale_of(c.values) == "ratio" and c not in rates]
    chosen = ratios or adjusted or frequent or around_one or rates * (len(rates) == 1)
    return [c for c in chosen if np.sign(np.nanmin(c.values)) >= 0 or c.role is Role.RATIO]


def _looks_like_codes(column: Column) -> bool:
    """Long numbers of one length, which hardly differ in size."""
    known = column.values[~np.isnan(column.values)]
    return bool(column.is_whole and known.min() >= 1e4 and known.max() < 1.05 * known.min())


def _could_be_cases(column: Column, offered: list[Column]) -> bool:
    """Counts rise with their denominator, or are rare or patchy. A score does neither."""
    known = column.values[~np.isnan(column.values)]
    tracked = [evidence.tracking(column.sums, each.sums) for each in offered if each is not column]
    people = [
        c for c in offered if c.role is not Role.EXPECTED and c.is_whole and c.table is column.table
    ]
    if people and all(evidence.sum_ratio(column.sums, each.sums) > 0.3 for each in people):
        return False  # households, say
    return bool(
        any(share is None or share > 0.1 for share in tracked)
        or (known == 0).mean() > 0.05
        or known.std() > known.mean()
    )


def _without_sums(counts: list[Column]) -> list[Column]:
    """Of a total and its parts: the total if the parts are sexes or ages, and else the parts."""
    total = max(counts, key=lambda column: np.nansum(column.values))
    parts = [column for column in counts if column is not total]
    if len(parts) < 2 or not np.allclose(
        sum(c.values for c in parts), total.values, equal_nan=True
    ):
        return counts
    groups = r"male|female|men|women|age|\d+"
    are_people = all(
        any(re.fullmatch(groups, word) for word in spoken(c.name).split()) for c in parts
    )
    return [total] if are_people else parts


def _only(columns: list[Column], sample: Sample, found: Dimensions | None = None) -> list[Column]:
    """The one candidate, if it is not named as something else; otherwise a question."""
    may_be_cases = bool(found and found.repeats)
    if len(columns) == 1 and columns[0].role in (None, Role.TIME, Role.CASES) and not may_be_cases:
        return columns
    replies = [Reply(c.name, {"values": [c.name]}) for c in columns[:6]]
    if 1 < len(columns) <= _MOST and len({evidence.scale_of(c.values) for c in columns}) == 1:
        replies.append(Reply("all of these", {"values": [c.name for c in columns]}))
    replies += [Reply("none: each row is one case", {"line_list": True})] * may_be_cases
    if not replies:
        raise InputError(
            f"{sample.table.name} has no column of counts or rates. Add a table of data, or "
            "choose the outcome columns."
        )
    raise Question(f"Which column of {sample.table.name} holds the outcome?", replies)


def _scale(values: list[Column], sample: Sample, has_denominator: bool) -> str:
    look = evidence.scale_of(np.concatenate([column.values for column in values]))
    roles = {
        Role.RATE if c.role is None and names_a_frequency(c.name) and not c.is_whole else c.role
        for c in values
    }
    if sample.are_points and not has_denominator and roles <= {None, Role.COVARIATE}:
        return "continuous"
    if (
        roles == {Role.CASES} and look == "continuous"
    ):  # the reader will ask about the negative ones
        return "count"
    if Role.RATIO in roles and look == "count":
        return "rate"
    return named_scale(look, roles, has_denominator)
