"""Counts that include all the times before them, to counts of new cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data import evidence
from perla_dash.data.cells.times import read_times, times_if_any
from perla_dash.data.counts.observations import Observations, group_column, group_labels
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.vocabulary import names_a_running_total
from perla_dash.errors import InputError, Question, Reply, counted, listing

_SETTLING_STEPS = 10
_SAMPLE = 100_000


def summed_time(table: Table, spec: DataSpec) -> str | None:
    """The entry of `sum_over` that holds times; of several, the finest."""
    sizes = {
        name: len(times)
        for name in spec.sum_over
        if (column := table.find(name)) and (times := times_if_any(table, column, spec)) is not None
    }
    return max(sizes, key=sizes.__getitem__, default=None)


def as_new_cases(found: Observations, table: Table, spec: DataSpec, log: Log) -> Observations:
    """Differences between times if `cumulative` says so. If it is silent, they may be doubted."""
    if (
        spec.cumulative is False
        or spec.line_list
        or not (spec.cumulative or found.scale == "count")
    ):
        return found
    summed = None if "time" in found.frame else summed_time(table, spec)
    if not summed and "time" not in found.frame:
        if spec.cumulative:
            raise InputError(f"{option('cumulative')} needs a column of times in {option('time')}.")
        return found
    frame = found.frame if spec.cumulative else found.frame.head(_SAMPLE)
    when = group_column(summed) if summed else "time"
    steps = _steps(frame[when], table, summed, spec)
    series = frame.groupby([key for key in found.keys if key != when]).ngroup().to_numpy()
    totals = np.full((series.max() + 1, steps.max() + 1), np.nan)
    totals[series, steps] = frame.value
    if not spec.cumulative:
        _doubt(totals, spec, log)
        outcomes = frame.outcome.groupby(series).first().to_numpy()
        rising = [
            name
            for n, name in enumerate(found.outcomes)
            if evidence.never_falls(totals[outcomes == n])
        ]
        if 0 < len(rising) < len(found.outcomes):
            log.warn(
                f"{listing(map(repr, rising))} look like running totals, unlike the other "
                "outcomes. Leave them out."
            )
        return found
    new = _differences(totals, keep_first=bool(summed), log=log)
    return replace(found, frame=frame.assign(value=new[series, steps], lower=np.nan, upper=np.nan))


def _steps(labels: pd.Series, table: Table, summed: str | None, spec: DataSpec) -> np.ndarray:
    """Each row's place in time. A summed column has only its labels, which need not sort so."""
    if summed:
        distinct = Table(
            table.name,
            pd.DataFrame({summed: table.cells[table.require(summed, "sum_over")].unique()}),
        )
        lenient = (
            spec
            if spec.cumulative
            else spec.replace(weeks=spec.weeks, date_order=spec.date_order or "dmy")
        )
        try:
            times = read_times(distinct, summed, lenient)
        except InputError:
            if spec.cumulative:
                raise
        else:
            ranks = pd.Series(times).rank(method="first", na_option="top")
            labels = labels.map(dict(zip(group_labels(distinct.cells[summed]), ranks, strict=True)))
    return pd.factorize(labels, sort=True, use_na_sentinel=False)[0]


def _doubt(totals: np.ndarray, spec: DataSpec, log: Log) -> None:
    named = any(map(names_a_running_total, spec.values))
    steps = np.diff(totals)
    if evidence.never_falls(totals) or (named and steps.size and (steps < 0).mean() < 0.1):
        log.doubt(
            Question(
                f"The values of {listing(map(repr, spec.values))} never fall from one time to the "
                "next, or hardly ever. Are they running totals?",
                [
                    Reply("yes: count what each time adds", {"cumulative": True}),
                    Reply("no: they are new cases", {"cumulative": False}),
                ],
                settled=named or (totals.shape[1] >= _SETTLING_STEPS and _restarts_small(totals)),
            )
        )


def _restarts_small(totals: np.ndarray) -> bool:
    """Whether the series grow severalfold, which a steady trend in large counts does not."""
    return bool(np.nansum(totals[:, -1]) > 3 * np.nansum(totals[:, 0]))


def _differences(totals: np.ndarray, keep_first: bool, log: Log) -> np.ndarray:
    """A total that is later corrected downwards is lowered to the corrected one."""
    corrected = np.fmin.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
    if lowered := int((corrected < totals).sum()):
        log.warn(
            f"{counted(lowered, 'running total')} above a later one had been corrected since, and "
            "were lowered to it."
        )
    if keep_first:  # the times are added up, so a gap's cases can go to the time after it
        return np.diff(np.nan_to_num(np.fmax.accumulate(corrected, axis=1)), prepend=0)
    new = np.diff(np.where(np.isnan(totals), np.nan, corrected), prepend=0)
    if np.nansum(new[:, 0]) > 3 * np.nansum(new[:, 1:4], axis=0).max(initial=0):
        new[:, 0] = np.nan
        log.note("The first running totals hold an unknown time before them, so are missing.")
    log.note("Running totals were turned into new cases.")
    return new
