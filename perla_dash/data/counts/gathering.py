"""The third stage: located rows to one observation for each area, outcome, time and group."""

from pathlib import Path

import numpy as np

from perla_dash.data.cells.times import bound, read_times
from perla_dash.data.counts.absent import settle_absent_rows, with_absent_rows
from perla_dash.data.counts.denominators import with_denominators
from perla_dash.data.counts.observations import Observations, is_series, is_summed, observe
from perla_dash.data.counts.repeats import one_row_each
from perla_dash.data.counts.running_totals import as_new_cases
from perla_dash.data.joining.join import Joined
from perla_dash.data.joining.located import Located
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError


def in_period(located: Located) -> Located:
    """The rows from `data.start`, and up to `data.end` unless later ones are kept to forecast."""
    return located._replace(tables=[_in_period(each, located.spec) for each in located.tables])


def _in_period(joined: Joined, spec: DataSpec) -> Joined:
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
    kept = kept if is_series(spec) else fitted
    return Joined(table.keep(kept), joined.areas[kept])


def gather(located: Located, folder: Path, log: Log) -> Observations:
    """Every value with what it is set against."""
    spec = located.spec
    tables = [joined for joined in located.tables if (joined.areas >= 0).all()]
    found = one_row_each(observe(tables, spec, log), tables, spec, log)
    found = as_new_cases(found, tables[0].table, spec, log)
    if spec.cumulative and spec.start is not None and not is_series(spec):
        raise InputError(
            f"Running totals cannot be added up from {option('start')}, since the first holds "
            "earlier cases. Leave it out."
        )
    found = with_absent_rows(found, located._replace(tables=tables), log)
    found = with_denominators(found, tables, folder, spec, log)
    return settle_absent_rows(found, located.places, log)
