"""What counts are set against. A name only nominates a column: its values must bear it out."""

from typing import Any

import numpy as np

from perla_dash.data import evidence
from perla_dash.data.guessing.sample import Column
from perla_dash.data.vocabulary import Role, namesake, subject
from perla_dash.errors import Question, Reply

_TRACKS = 0.3


def _is_expected(cases: Column, column: Column, within: float = 2.0) -> bool:
    """Whether a column adds up to about the cases, and does not run against them."""
    ratio, tracked = (
        each(cases.sums, column.sums) for each in (evidence.sum_ratio, evidence.tracking)
    )
    few = np.nansum(cases.sums) < 20
    close = abs(np.log(max(ratio or 0, 1e-9))) < np.log(1.1) and not column.is_whole
    return (few or 1 / within <= (ratio or 0) <= within) and (
        tracked is None or tracked > 0.05 or close
    )


def _is_population(cases: Column, column: Column) -> bool:
    if column.table is cases.table:
        return evidence.exceeded(cases.values, column.values) <= 0.1
    return np.nanmedian(column.values) > np.nanmedian(cases.values)


def could_serve(column: Column, amounts: list[Column]) -> bool:
    """Whether a column is named as a denominator, and is of a size to be one for some counts."""
    if np.nanmin(column.values) < 0:
        return False
    if column.role is Role.EXPECTED:
        ratios = (evidence.sum_ratio(each.sums, column.sums) for each in amounts)
        return not amounts or any(0.05 < ratio < 20 or ratio == 0 for ratio in ratios)
    return column.role is Role.POPULATION


def unnamed_denominators(counts: list[Column], others: list[Column]) -> list[Column]:
    """Columns whose values alone show them to be expected counts or a population."""

    def serves(column: Column, cases: Column) -> bool:
        tracked = evidence.tracking(cases.sums, column.sums) or 0
        ratio = evidence.sum_ratio(cases.sums, column.sums)
        if not column.is_whole:
            return tracked > _TRACKS and 0.9 < ratio < 1.1
        is_large = np.nanmedian(column.values) >= 200 and (column.values == 0).mean() < 0.02
        follows = tracked > _TRACKS or evidence.rank_link(cases.sums, column.sums) > 0.6
        return bool(is_large and follows and ratio < 0.05 and _is_population(cases, column))

    return [c for c in others if c.role is None and any(serves(c, cases) for cases in counts)]


def against(counts: list[Column], offered: list[Column]) -> dict[str, Any]:
    """`expected` if every outcome has its own, and otherwise `population`, if any."""
    named = [c for c in offered if c.role is Role.EXPECTED or (c.role is None and not c.is_whole)]
    people = [c for c in offered if c not in named]
    paired = [_own(cases, [c for c in named if _is_expected(cases, c)], named) for cases in counts]
    expected = [column.name for column in paired if column]
    if len(set(expected)) == len(counts):
        return {"expected": expected}
    chosen = [
        _population(cases, [c for c in people if _is_population(cases, c)]) for cases in counts
    ]
    population = [column.name for column in chosen if column]
    if len(population) == len(counts):
        return {"population": population[:1] if len(set(population)) == 1 else population}
    if expected and len(counts) > 1:
        served = {
            column.name: cases
            for cases, column in reversed([*zip(counts, paired, strict=True)])
            if column
        }
        return {
            "values": [cases.name for cases in served.values()][::-1],
            "expected": list(served)[::-1],
        }
    outside = [c for c in named if (evidence.tracking(counts[0].sums, c.sums) or 1) > _TRACKS]
    if len(counts) == 1 and outside:  # from other rates; the reader warns that they do not add up
        return {"expected": [outside[0].name]}
    return {}


def _own(cases: Column, fitting: list[Column], named: list[Column]) -> Column | None:
    """The expected counts of the same name, else those that follow the cases best."""
    if twin := namesake(cases.name, [column.name for column in named]):
        column = next(each for each in named if each.name == twin)
        return column if _is_expected(cases, column, within=10) else None

    def distance(column: Column) -> float:
        off = np.log(max(evidence.sum_ratio(cases.sums, column.sums), 1e-9))
        return evidence.misfit(cases.sums, column.sums) + np.nanmean(cases.sums) * off**2

    return min(fitting, key=distance, default=None)


def _population(cases: Column, candidates: list[Column]) -> Column | None:
    """The one of the same name, else the whole population, else the clear best, else a question."""
    by_name = {column.name: column for column in reversed(candidates)}
    if len(by_name) < 2:
        return next(iter(by_name.values()), None)
    if twin := namesake(cases.name, list(by_name)):
        return by_name[twin]
    candidates = sorted(
        by_name.values(), key=lambda c: (-np.isfinite(c.sums).sum(), candidates.index(c))
    )
    largest = max(candidates, key=lambda column: np.nanmean(column.sums))
    plain = [column for column in candidates if not subject(column.name)]
    if len(plain) == 1:
        return plain[0]
    if largest in plain:  # of several counts of everyone, that with the most areas
        return next(c for c in plain if evidence.sum_ratio(c.sums, largest.sums) > 0.5)
    ranked = sorted(candidates, key=lambda column: evidence.misfit(cases.sums, column.sums))
    best, second = (evidence.misfit(cases.sums, column.sums) for column in ranked[:2])
    shares = np.log(np.maximum(ranked[0].sums, 1) / np.maximum(ranked[1].sums, 1))
    if second > 2 * best + 1 or np.nanmax(np.abs(shares)) < 0.1:  # clearly best, or all one
        return ranked[0]
    replies = [Reply(column.name, {"population": column.name}) for column in ranked[:5]]
    raise Question(f"Which population are the counts in '{cases.name}' from?", replies)
