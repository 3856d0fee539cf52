"""The `[data]` section of an analysis: which files to read, and how."""

from typing import Any

import param

from perla_dash.data.study import SCALES

LAYOUTS = ("long", "areas-in-columns", "times-in-columns")
NEIGHBOUR_RULES = ("queen", "rook", "nearest")
MEANINGS = ("zero", "missing", "suppressed")
BUILT_IN_MAPS = ("us-counties", "us-states")
CRUDE = "crude"
STANDARDS = ("us-2000", "european-2013", "who", "segi", CRUDE)
TIME_STEPS = ("day", "week", "month", "quarter", "year")


class OneOrMore(param.List):
    """A list of names that is usually one name, and is then written as that."""

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, [*filter(None, [value])] if isinstance(value, str | None) else value)


def _text(label: str, doc: str) -> param.String:
    return param.String(None, allow_None=True, label=label, doc=doc)


def _names(label: str, doc: str) -> param.List:
    return param.List([], item_type=str, label=label, doc=doc)


def _choice(label: str, options: tuple[str, ...], doc: str) -> param.Selector:
    return param.Selector(default=None, objects=[None, *options], label=label, doc=doc)


def _switch(label: str, doc: str) -> param.Boolean:
    return param.Boolean(None, allow_None=True, label=label, doc=doc)


def _degrees(label: str, limit: int, doc: str) -> param.Number:
    return param.Number(None, bounds=(-limit, limit), label=label, doc=doc)


class DataSpec(param.Parameterized):
    """Whatever is left out is guessed where the files leave no doubt, and reported."""

    map = _text("Map", "File of polygons or points, or `us-counties` or `us-states`.")
    layer = _text("Layer", "Which layer, if the map file holds several.")
    crs = _text("Coordinate system", "For a map that does not state one, such as EPSG:27700.")
    map_id = _text("Area key in the map", "The map's key column.")
    map_name = _text("Area name", "The map's label column.")
    extent = _choice(
        "Study area", ("map", "table"), "The whole map, or only the areas that the tables name."
    )

    table = OneOrMore(
        [],
        item_type=str,
        label="Tables",
        doc="One file, or several joined on `id`. Default: the map's attributes.",
    )
    sheet = _text("Sheet", "Which sheet of a workbook. Default: the first that holds a table.")
    id = _text("Area key in the table", "The table's key column.")
    matches = param.Dict({}, label="Matches", doc="Keys of the table, each with its id in the map.")
    layout = param.Selector(
        objects=list(LAYOUTS),
        label="Layout",
        doc="A row an observation, or a column a place or a time.",
    )
    values = _names("Outcome columns", "One column an outcome, or the one value column.")
    outcome = _text("Column naming the outcome", "For a table with one value column.")
    outcomes = _names("Outcomes to keep", "Which values of `outcome` to keep, in order.")
    scale = _choice("The values are", SCALES, "What the values measure.")
    covariates = _names("Covariates", "Columns that may explain the outcomes.")
    categorical = _names("Categories", "Covariates whose numbers are codes, and not amounts.")
    filter = param.Dict(
        {}, label="Keep only some rows", doc="Columns, each with the values to keep."
    )
    sum_over = _names("Add up over", "Columns whose rows are added up.")
    repeats = _choice(
        "Rows that repeat an area",
        ("add", "average", "copies"),
        "Add them up, average them, or drop exact copies. Default: an error.",
    )
    line_list = _switch("Each row is one case", "Rows are counted, and `values` is not needed.")
    cumulative = _switch("Running totals", "Whether each value includes all the times before it.")
    round_counts = _switch("Round the counts", "For counts that were shared out or averaged.")

    expected = _names("Expected counts", "One column for each entry of `values`.")
    population = OneOrMore(
        [],
        item_type=str,
        label="Population",
        doc="Column from which expected counts are worked out, or one for each entry of `values`.",
    )
    strata = _names("Strata", "Columns such as age and sex, for indirect standardisation.")
    reference = _text(
        "Reference rates", "Table of the strata with `rate` (per person), or cases and population."
    )
    reference_rate = param.List(
        [],
        item_type=(int, float),
        label="Reference rate",
        doc="One an outcome. Rates are divided by it; for counts it is per person.",
    )
    standard = param.ClassSelector(
        class_=(str, dict),
        label="Standard population",
        doc="For `rates.csv`: `us-2000`, `european-2013`, `who`, `segi`, `crude`, or a table of "
        "ages and weights.",
    )

    time = _text("Time", "Column of dates, weeks, years or trigger times.")
    time_step = _choice("Count by", TIME_STEPS, "Gather dates into these steps.")
    start = param.Parameter(None, label="From", doc="First time to use.")
    end = param.Parameter(None, label="Until", doc="Last time to fit.")

    neighbours = param.String(
        "queen",
        label="Neighbours",
        doc="`queen`, `rook`, `nearest`, or an edge list, GAL or INLA file.",
    )
    nearest = param.Integer(4, bounds=(1, 50), label="How many nearest", doc="For `nearest`.")
    snap = param.Number(
        None,
        bounds=(0, None),
        label="Snapping distance (m)",
        doc="Borders this close touch. Map units if it has no coordinate system.",
    )
    link_islands = param.Boolean(False, label="Link islands", doc="Link each to its nearest area.")
    add_links = param.List([], item_type=list, label="Links added", doc="Pairs of area ids.")
    cut_links = param.List([], item_type=list, label="Links cut", doc="Pairs of area ids.")
    order = _text("Area order", "Column that orders the areas, for models that need an order.")

    encoding = _text("Text encoding", "Such as cp1252 or gbk, for files that are not Unicode.")
    decimal = _choice("Decimal mark", (".", ","), "Needed where numbers like 1,234 leave doubt.")
    date_order = _choice("Date order", ("dmy", "mdy"), "Needed for dates like 03/04/2020.")
    weeks = _choice("Week numbers", ("iso", "cdc"), "ISO weeks start on Monday, CDC's on Sunday.")
    dash = _choice("A lone dash means", MEANINGS, "The meaning of a cell that holds only `-`.")
    blank = _choice("An empty cell means", MEANINGS, "Default: missing, unless the file says.")
    absent = _choice("An absent row means", MEANINGS, "Default: missing, unless the file says.")
    missing_codes = param.List(
        [],
        item_type=(int, float),
        label="Numbers that mean no value",
        doc="Default: codes such as -999, if far from all the other values.",
    )
    suppressed_range = param.List(
        [],
        item_type=(int, float),
        label="A suppressed count lies between",
        doc="Least and most, for marks such as `*`. Default: 0 and 9.",
    )

    latitude = _text(
        "Latitude", "Column of latitudes, for stations, phones, cases or areas' centres."
    )
    longitude = _text("Longitude", "Column of longitudes.")
    status = _text("Triggered or silent", "Column that marks which phones triggered.")
    window = param.Number(
        120.0,
        bounds=(1, 86400),
        label="Window (s)",
        doc="Seconds watched before the detection. The default grows to cover a long log's burst.",
    )
    detection_time = param.Parameter(
        None,
        label="Detection time",
        doc="Default: the last trigger, or the end of a long log's burst.",
    )
    detection_latitude = _degrees("Rough latitude", 90, "The network's own rough epicentre.")
    detection_longitude = _degrees("Rough longitude", 360, "With `detection_latitude`.")
    known_latitude = _degrees("Known latitude", 90, "A known epicentre, drawn for comparison.")
    known_longitude = _degrees("Known longitude", 360, "With `known_latitude`.")

    def as_dict(self) -> dict[str, Any]:
        """Every key by name, in the order of declaration."""
        return {name: getattr(self, name) for name in self.param if name != "name"}

    def replace(self, **changes: Any) -> "DataSpec":
        """A copy with some keys changed."""
        return DataSpec(**(self.as_dict() | changes))

    def given(self) -> dict[str, Any]:
        """The keys that are not at their defaults, as an analysis file writes them."""
        return {
            key: value[0] if isinstance(self.param[key], OneOrMore) and len(value) == 1 else value
            for key, value in self.as_dict().items()
            if value != DataSpec.param[key].default or (self.map and key == "neighbours")
        }

    def added_over_time(self) -> "DataSpec":
        """A copy that adds up the times which this one keeps apart."""
        return self.replace(sum_over=[*self.sum_over, self.time or "time"])

    @property
    def _standard_file(self) -> str | None:
        return self.standard if isinstance(self.standard, str) and "." in self.standard else None

    def files(self) -> list[str]:
        """Every file that this names."""
        graph = None if self.neighbours in NEIGHBOUR_RULES else self.neighbours
        shapes = None if self.map in BUILT_IN_MAPS else self.map
        names = (shapes, *self.table, self.reference, graph, self._standard_file)
        return list(dict.fromkeys(name for name in names if name))

    def with_files(self, new_names: dict[str, str]) -> "DataSpec":
        """A copy that names other files."""
        single = {key: getattr(self, key) for key in ("map", "reference", "neighbours")}
        single |= {"standard": self.standard} if self._standard_file else {}
        return self.replace(
            table=[new_names.get(name, name) for name in self.table],
            **{key: new_names.get(name, name) for key, name in single.items()},
        )


def option(key: str) -> str:
    """A key for a message: as the page labels it, and as an analysis file spells it."""
    return f"'{DataSpec.param[key.partition('.')[0]].label}' (data.{key})"
