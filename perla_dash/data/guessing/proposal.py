"""Dropped files to a `[data]` section: the map, the keys, what tells rows apart, and the values."""

from pathlib import Path
from typing import Any, NamedTuple

from perla_dash.data.guessing import (
    cases,
    dimensions,
    frames,
    groupings,
    measures,
    places,
    standard,
)
from perla_dash.data.guessing.sample import take_sample
from perla_dash.data.joining.inputs import open_files, read_inputs
from perla_dash.data.log import Log
from perla_dash.data.phones.triggers import status_column, time_column
from perla_dash.data.spec import DataSpec
from perla_dash.errors import InputError


class Proposal(NamedTuple):
    """As much as the evidence settles, and what stands in the way of the rest."""

    spec: DataSpec
    phones: bool = False
    problem: InputError | None = None


def propose(given: DataSpec, folder: Path) -> Proposal:
    """Keys that are `given`, such as the replies to earlier questions, are kept."""
    spec = given

    def adopt(guesses: dict[str, Any]) -> DataSpec:
        merged = {"filter": guesses.get("filter", {}) | spec.filter}
        merged["sum_over"] = list(dict.fromkeys([*spec.sum_over, *guesses.get("sum_over", [])]))
        own = {key: value for key, value in given.given().items() if key != "table"}
        return spec.replace(**(guesses | own | merged))

    try:
        tables, shapes, spec = open_files(spec, folder, Log())
        if not spec.map and places.are_phones(tables):
            table = max(tables, key=lambda each: bool(time_column(each)))
            columns = {"time": time_column(table), "status": status_column(table)}
            return Proposal(adopt(places.coordinates(table) | columns), phones=True)
        named = dict(zip(spec.table, tables, strict=True))
        spec = adopt({"table": frames.by_promise(named)})
        if not spec.map:
            spec = adopt(places.without_a_map({name: named[name] for name in spec.table}, spec))
        tables, shapes, _ = open_files(spec, folder, Log())
        spec = adopt(frames.layout(tables, shapes, spec) | frames.wide_population(tables, spec))
        inputs = read_inputs(spec, folder, Log())
        spec = adopt(places.keys(inputs))
        sample = take_sample(inputs, spec)
        if spec.line_list or (spec.line_list is None and not spec.values and sample.lists_cases):
            spec = adopt(cases.of_cases(sample, measures.populations(sample)))
        else:
            found = dimensions.find(sample)
            spec = adopt(measures.choose(sample, found, spec))
            spec = adopt(groupings.assign(sample, found, spec))
        spec = adopt(standard.choose(sample, inputs.shapes, spec))
    except InputError as problem:
        return Proposal(spec, problem=problem.with_traceback(None))
    return Proposal(spec)
