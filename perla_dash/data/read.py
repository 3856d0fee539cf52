"""The one reader that the page and the command line share: a `[data]` section to a study."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.cells.times import bound, even_steps
from perla_dash.data.cells.weeks import with_week_system
from perla_dash.data.counts import assembly, attributes
from perla_dash.data.counts.absent import with_absent_rows
from perla_dash.data.counts.denominators import with_denominators
from perla_dash.data.counts.observations import holders, in_period, is_summed, observe
from perla_dash.data.files.access import within_memory
from perla_dash.data.files.tables import Table, read_table
from perla_dash.data.geography.graph_files import MapRows
from perla_dash.data.geography.neighbours import build_graph
from perla_dash.data.geography.shapes import Shapes, by_area, read_shapes
from perla_dash.data.graph import Graph
from perla_dash.data.joining import rows
from perla_dash.data.joining.join import Joined, join, places_of
from perla_dash.data.joining.key_choice import choose_keys, likely_key, likely_name, other_key
from perla_dash.data.joining.layouts import made_long
from perla_dash.data.log import Log
from perla_dash.data.phones.triggers import read_phones
from perla_dash.data.places import Places
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.study import AreaStudy, PhoneStudy, SeriesStudy, Study
from perla_dash.errors import InputError, listing


def read_study(spec: DataSpec, folder: Path, kind: type) -> Study:
    """The study that a model of this `study_type` is fitted to."""
    if kind is not PhoneStudy and not spec.map:
        raise InputError("This model needs a map. Add a map file (data.map).")
    return for_model(read_data(spec, folder, kind is PhoneStudy), kind)


def for_model(study: Study, kind: type) -> Study:
    """Data as a model of this `study_type` takes them, or an InputError that says why it cannot."""
    if isinstance(study, PhoneStudy) or kind is PhoneStudy:
        if not isinstance(study, kind):
            raise InputError(
                "This model needs a table of phones, with their positions and trigger times."
                if kind is PhoneStudy
                else "This model needs a map with outcomes, and these data are phone triggers."
            )
        return study
    if kind is SeriesStudy and isinstance(study, AreaStudy):
        raise InputError(
            f"This model needs series in time. Choose the column of times in {option('time')}."
        )
    if kind is AreaStudy and isinstance(study, SeriesStudy):
        if study.fitted > 1:
            raise InputError(
                f"This model takes one value an area, and the data have {study.fitted:,} times. "
                f"Add them up by naming the time column in {option('sum_over')}, or keep one with "
                f"{option('start')} and {option('end')}."
            )
        study = study.at_first_time()
    return assembly.without_unusable_counts(study)


def read_data(spec: DataSpec, folder: Path, phones: bool = False) -> Study:
    """The data as understood, whatever model they are for. A map is optional."""
    with within_memory(listing(Path(name).name for name in spec.files())):
        return _read_data(spec, folder, phones)


def _read_data(spec: DataSpec, folder: Path, phones: bool) -> Study:
    log = Log()
    tables = [read_table(folder / name, spec, log) for name in spec.table]
    shapes = None if phones or not spec.map else read_shapes(folder / spec.map, spec, log)
    if not tables and shapes is None:
        raise InputError("There are no data yet. Add a table (data.table).")
    if phones:
        return read_phones([rows.filtered(table, spec, log) for table in tables], spec, log)
    tables = tables or ([shapes.table] if shapes else [])
    for name in spec.filter:
        holders([Joined(table, np.empty(0)) for table in tables], name, "filter")
    spec = with_week_system(tables, spec, log)
    if spec.layout != "long":
        tables[0], spec = made_long(tables[0], spec, log)
    if not spec.values:
        numeric = [name for name in tables[0].columns if numeric_share(tables[0].cells[name]) > 0.5]
        raise InputError(
            f"Name the columns that hold the outcomes in {option('values')}. {tables[0].name} has "
            f"numbers in {listing(map(repr, numeric), 12) or 'no column'}."
        )
    places, joined, spec = _joined(tables, shapes, spec, folder, log)
    return _study(places, joined, spec, folder, log)


def _joined(
    tables: list[Table], shapes: Shapes | None, spec: DataSpec, folder: Path, log: Log
) -> tuple[Places, list[Joined], DataSpec]:
    """The places, and every table tied to them; the map's own attributes come last."""
    if shapes is None:
        key = tables[0].require(spec.id, "id") if spec.id else likely_key(tables[0])
        if not spec.id:
            log.note(
                f"{tables[0].name}: '{key}' was taken as the area key. If that is wrong, change "
                f"{option('id')}."
            )
        places = places_of(
            rows.without_totals(rows.filtered(tables[0], spec, log), key, spec, log), key
        )
        own = []
    else:
        if spec.table:
            key, map_key = choose_keys(tables[0], shapes.table, spec, log)
        else:
            key = map_key = shapes.table.require(
                spec.map_id or spec.id or likely_key(shapes.table), "map_id"
            )
        places, areas = _places(shapes, map_key, spec, folder, log)
        own = [] if spec.map in spec.table else [Joined(areas, np.arange(len(places)))]
    spec, matcher = spec.replace(id=key), Matcher(places.ids, places.names)
    joined = []
    for table in tables:
        column = table.find(key)
        if column is None and table.find(spec.time):  # covariates that vary in time alone
            joined.append(Joined(table, np.full(len(table.cells), -1)))
            continue
        column = column or other_key(table, key, matcher, log)
        table = rows.without_totals(rows.filtered(table, spec, log), column, spec, log)
        joined.append(join(table, column, matcher, spec, log))
    # The map's attributes give outcomes only if no table does.
    values = [
        own[0].table.find(name) for name in spec.values if own and any(t.find(name) for t in tables)
    ]
    own = [
        Joined(replace(t, cells=t.cells.drop(columns=[*filter(None, values)])), a) for t, a in own
    ]
    return places, [*joined, *own], spec


def _places(
    shapes: Shapes, key: str, spec: DataSpec, folder: Path, log: Log
) -> tuple[Places, Table]:
    name = shapes.table.require(spec.map_name, "map_name") if spec.map_name else None
    areas = by_area(shapes, key, log)
    cells = areas.table.cells
    labels = cells[name or likely_name(areas.table, key) or key]
    ids = tuple(cells[key])
    unlinked = Graph.from_pairs(len(ids), [])
    places = Places(ids, tuple(labels.where(labels != "", cells[key])), areas.geometry, unlinked)
    graph = build_graph(places, MapRows(shapes.table, key), spec, folder, log)
    return replace(places, graph=graph), areas.table


def _study(places: Places, tables: list[Joined], spec: DataSpec, folder: Path, log: Log) -> Study:
    is_series = bool(spec.time) and not is_summed(spec.time, spec)
    tables = [in_period(joined, spec, keep_later=is_series) for joined in tables]
    located = [joined for joined in tables if (joined.areas >= 0).all()]
    found = with_absent_rows(observe(located, spec, log), located, places, spec, log)
    found = with_denominators(found, located, folder, spec, log)
    times = even_steps(pd.Index(found.frame.time), tables[0].table.name) if is_series else None
    fields: dict[str, Any] = assembly.arrays(found, places, times, spec, log)
    required = [*([] if is_series else spec.covariates), *filter(None, [spec.order])]
    table = attributes.area_attributes(located, places, required, spec, log)
    fields |= {"places": places, "covariates": tuple(spec.covariates), "attributes": table}
    fields["order"] = attributes.area_order(table, spec.order) if spec.order else None
    if times is not None:
        fields["times"] = times
        fields["fitted"] = (
            len(times)
            if spec.end is None
            else int((times <= bound(spec.end, "end", times, spec)).sum())
        )
        fields["covariate_series"] = {
            name: attributes.covariate_series(tables, name, len(places), times, spec, log)
            for name in spec.covariates
        }
        if later := len(times) - fields["fitted"]:
            log.note(
                f"The {later:,} times after {option('end')} are not fitted; forecasts are drawn "
                "against them."
            )
    kind = SeriesStudy if is_series else AreaStudy
    return kind(**fields, notes=tuple(log.notes), warnings=tuple(log.warnings))
