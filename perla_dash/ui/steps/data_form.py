"""The form that says which column is which."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import panel as pn

from perla_dash.data.spec import BUILT_IN_MAPS, NEIGHBOUR_RULES, STANDARDS, DataSpec
from perla_dash.serving.intake import Intake
from perla_dash.ui.parts import text
from perla_dash.ui.parts.components import Entry
from perla_dash.ui.parts.fields import Field
from perla_dash.ui.parts.widgets import folded
from perla_dash.ui.state import Session

_MAIN = (
    "map_id",
    "map_name",
    "id",
    "values",
    "scale",
    "outcome",
    "outcomes",
    "expected",
    "population",
    "standard",
    "time",
    "covariates",
)
_MAIN_IF_SET = (
    "layout",
    "strata",
    "sum_over",
    "repeats",
    "line_list",
    "cumulative",
    "time_step",
    "extent",
)
_SECTIONS = {
    "Rows, groups and period": (
        "layout",
        "strata",
        "sum_over",
        "repeats",
        "line_list",
        "cumulative",
        "time_step",
        "extent",
        "categorical",
        "start",
        "end",
        "reference_rate",
        "matches",
    ),
    "Neighbours": ("neighbours", "nearest", "snap", "link_islands", "order"),
    "Coordinates": ("latitude", "longitude"),
    "Gaps and suppressed counts": (
        "suppressed_range",
        "dash",
        "blank",
        "absent",
        "missing_codes",
        "round_counts",
    ),
    "How the files are read": (
        "map",
        "layer",
        "sheet",
        "crs",
        "encoding",
        "decimal",
        "date_order",
        "weeks",
    ),
}
_PHONE_MAIN = ("latitude", "longitude", "time", "status")
_PHONE_SECTIONS = {
    "The detection": ("detection_time", "window", "detection_latitude", "detection_longitude"),
    "A known epicentre": ("known_latitude", "known_longitude"),
    "How the files are read": ("sheet", "encoding", "decimal", "date_order"),
}
_MAP_COLUMNS = ("map_id", "map_name")
_NUMERIC_COLUMNS = ("values", "expected", "population", "latitude", "longitude")
_ANY_COLUMNS = (
    "id",
    "outcome",
    "time",
    "covariates",
    "strata",
    "sum_over",
    "order",
    "status",
    "categorical",
)


class DataForm:
    """Built anew when the files change; otherwise its fields follow the session's spec."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._fields: dict[str, Field] = {}
        self._built_for: Any = None
        self.layout = pn.Column(sizing_mode="stretch_width")

    def show(self, intake: Intake) -> None:
        """Follow a new reading of the files."""
        spec = intake.spec
        if self._built_for != (
            shape := (
                intake.catalogue,
                intake.phones,
                spec.outcome,
                spec.files(),
                isinstance(spec.standard, dict),
            )
        ):
            self._built_for, self._fields = shape, {}
            main, sections = (_PHONE_MAIN, _PHONE_SECTIONS) if intake.phones else (_MAIN, _SECTIONS)
            raised = [
                key for key in _MAIN_IF_SET if getattr(spec, key) != DataSpec.param[key].default
            ]
            first = (*main, *raised)
            self.layout.objects = [
                *self._widgets(first if intake.catalogue.columns else (), explained=False),
                folded("Keep only some rows", self._filters),
                *(
                    folded(title, partial(self._widgets, [key for key in keys if key not in first]))
                    for title, keys in sections.items()
                ),
            ]
        counts = spec.scale in ("count", None)
        shown = {
            "outcomes": spec.outcome,
            "id": spec.table and spec.layout != "areas-in-columns",
            "expected": counts,
            "population": counts or spec.scale == "rate",
            "standard": counts and spec.population and not isinstance(spec.standard, dict),
            "values": not spec.line_list,
            "map_id": spec.map not in BUILT_IN_MAPS,
            "map_name": spec.map not in BUILT_IN_MAPS,
        }
        for key, field in self._fields.items():
            field.set(getattr(spec, key))
            field.widget.visible = bool(shown.get(key, True))

    def _widgets(self, keys: Sequence[str], explained: bool = True) -> list[Any]:
        spec = self._session.intake.spec
        for key in keys:
            changed = partial(self._change, key)
            self._fields[key] = Field(
                DataSpec.param[key], getattr(spec, key), changed, self._options(key), explained
            )
        for key in {"expected", "population"} & set(keys):
            self._fields[key].widget.hint = "Tick several in the order of the outcome columns."
        return [self._fields[key].widget for key in keys]

    def _change(self, key: str, value: Any) -> None:
        changes = {key: value}
        if key == "outcome":
            changes["outcomes"] = []
        elif key == "scale" and value != "count":
            changes |= {"expected": [], "population": None, "standard": None}
        elif key == "population" and not value:
            changes["standard"] = None
        self._session.change_data(**changes)

    def _options(self, key: str) -> list[str] | None:
        intake = self._session.intake
        catalogue = intake.catalogue
        if key == "standard":
            return None if isinstance(intake.spec.standard, dict) else list(STANDARDS)
        if key == "map":
            return [*self._session.workspace.names, *BUILT_IN_MAPS]
        if key == "neighbours":
            return [*NEIGHBOUR_RULES, *self._session.workspace.names]
        if key == "outcomes":
            return catalogue.levels.get(intake.spec.outcome, [])
        if key in _MAP_COLUMNS:
            return catalogue.map_columns
        if key in _NUMERIC_COLUMNS:
            return catalogue.numeric
        return catalogue.columns if key in _ANY_COLUMNS else None

    def _filters(self) -> list[Any]:
        """A choice of values for each column of the tables that has few."""
        intake = self._session.intake

        def changed(column: str, event: Any) -> None:
            kept = self._session.intake.spec.filter | {column: list(event.new)}
            self._session.change_data(
                filter={name: values for name, values in kept.items() if values}
            )

        widgets = []
        for column in intake.catalogue.groupings[:10]:
            given = intake.spec.filter.get(column, [])
            value = [str(each) for each in (given if isinstance(given, list) else [given])]
            options = list(dict.fromkeys([*intake.catalogue.levels[column], *value]))
            widget = Entry(kind="many", options=options, label=column, value=value)
            widget.param.watch(partial(changed, column), "value")
            widgets.append(widget)
        return widgets or [
            text.block(text.tag("p", "No column of the table splits it into a few groups.", "hint"))
        ]
