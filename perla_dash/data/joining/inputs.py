"""The first stage: the files that an analysis names, as long tables and a map."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from perla_dash.data.cells.weeks import with_week_system
from perla_dash.data.files.decoding import best_page
from perla_dash.data.files.tables import Table
from perla_dash.data.geography.shapes import Shapes, read_shapes
from perla_dash.data.geography.us_codes import best_key, fips_codes
from perla_dash.data.geography.us_maps import RENAMED, built_in_shapes
from perla_dash.data.joining.key_choice import key_candidates
from perla_dash.data.joining.layouts import has_years_across, made_long
from perla_dash.data.joining.rows import filtered
from perla_dash.data.log import Log
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import BUILT_IN_MAPS, DataSpec, option
from perla_dash.data.vocabulary import names_a_time
from perla_dash.errors import InputError, listing


class Inputs(NamedTuple):
    """Tables with a row an observation, the map if there is one, and the spec that reads them."""

    tables: list[Table]
    shapes: Shapes | None
    spec: DataSpec


def read_inputs(spec: DataSpec, folder: Path, log: Log) -> Inputs:
    """Without a table, the map's own attributes are one."""
    tables, shapes, spec = open_files(spec, folder, log)
    if not tables and shapes is None:
        raise InputError("There are no data yet. Add a table (data.table).")
    tables = tables or ([shapes.table] if shapes else [])
    for name in spec.filter:
        require_somewhere(tables, name, "filter")
    spec = with_week_system(tables, spec, log)
    if spec.layout != "long":
        tables[0], spec = made_long(tables[0], spec, log)
    inputs = Inputs(_with_long_populations(tables, spec, log), shapes, spec)
    return _with_built_in_map(inputs, log) if spec.map in BUILT_IN_MAPS else inputs


def _with_long_populations(tables: list[Table], spec: DataSpec, log: Log) -> list[Table]:
    """A population that no table has a column for may be rows of the outcome, or a wide table."""
    if len(spec.population) != 1 or any(table.find(spec.population[0]) for table in tables):
        return tables
    first, name = tables[0], spec.population[0]
    kind, value = first.find(spec.outcome), first.find(next(iter(spec.values), None))
    if kind and value and (rows := first.cells[kind] == name).any():
        people = first.cells[rows].drop(columns=kind).rename(columns={value: name})
        return [first.keep(~rows), replace(first, cells=people), *tables[1:]]
    time = spec.time or next(filter(names_a_time, spec.sum_over), "year")
    wide = spec.replace(layout="times-in-columns", values=spec.population, time=time)
    further = [made_long(t, wide, log)[0] if has_years_across(t) else t for t in tables[1:]]
    return [tables[0], *further]


def require_somewhere(tables: list[Table], column: str, key: str) -> None:
    """Refuse a column that `data.<key>` names and no table has."""
    if not any(table.find(column) for table in tables):
        columns = dict.fromkeys(name for table in tables for name in table.columns)
        names = " or ".join(table.name for table in tables)
        Table(names, tables[0].cells.iloc[:0, :0].reindex(columns=list(columns))).require(
            column, key
        )


def open_files(spec: DataSpec, folder: Path, log: Log) -> Inputs:
    """The files as they are. A guessed code page gives way to one in which their names agree."""
    own = Log()
    tables = [read_table(folder / name, spec, own) for name in spec.table]
    is_file = spec.map and spec.map not in BUILT_IN_MAPS
    shapes = read_shapes(folder / spec.map, spec, own) if is_file else None
    if tables and shapes and not spec.encoding:
        for doubtful, other in ((shapes.table, tables[0]), (tables[0], shapes.table)):
            guess = own.code_pages.get(doubtful.name)
            if guess and (page := best_page(_words(doubtful), guess, _words(other))) != guess:
                log.note(f"{doubtful.name} was read as {page}, in which it matches {other.name}.")
                return open_files(spec.replace(encoding=page), folder, log)
    log.absorb(own)
    return Inputs(tables, shapes, spec)


def _words(table: Table) -> set[str]:
    texts = table.cells.iloc[:3000, :40].to_numpy().ravel()
    return {text for text in set(texts) if not text.isascii()}


def _with_built_in_map(inputs: Inputs, log: Log) -> Inputs:
    """With FIPS codes for keys, and the map of the states that the first table covers."""
    tables, _, spec = inputs
    kind = spec.map
    keyed: list[Table] = []
    for table in tables:
        given = table.find(spec.id) if keyed else spec.id and table.require(spec.id, "id")
        best = best_key(table, [given] if given else key_candidates(table, spec), kind)
        if best and (best[1] >= 0.5 or given):
            codes = fips_codes(table, best[0], kind, spec.matches)
            key = spec.id if keyed else best[0]
            log.note(f"{table.name} was joined on '{best[0]}' to the built-in map.")
            cells = table.cells.assign(**{key: codes.mask(codes == "", table.cells[best[0]])})
            table, spec = replace(table, cells=cells), spec.replace(id=key)
        elif not keyed:
            raise InputError(
                f"No column of {table.name} ({listing([given] if given else table.columns)}) holds "
                f"FIPS codes or names of the map '{kind}'. A county's name needs its state, in "
                f"the same cell or in a column 'state'. Check {option('id')}, or add a map file."
            )
        keyed.append(table)
    used = set(filtered(keyed[0], spec, Log()).cells[spec.id].unique())
    digits = 5 if kind == "us-counties" else 2
    codes = {code for code in used if code.isdigit() and len(code) == digits}
    shapes = built_in_shapes(kind, codes, {*codes, *keyed[0].habits.states}, log)
    twins = {code: drawn for code, drawn in RENAMED.items() if {code, drawn} <= codes}
    spec = spec.replace(map_id="fips", map_name="name", matches=twins)
    return Inputs(keyed, shapes, spec)
