"""Checked data, as the models receive them. Rows follow `places.ids`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.places import Places
from perla_dash.errors import InputError, Question, Reply, listing, suggestion

SCALES = ("ratio", "log-ratio", "rate", "count", "continuous")


def keep_to(size: int) -> Reply:
    """The reply that cuts a map to its study."""
    return Reply(f"keep to the {size:,} areas with data", {"extent": "table"})


@dataclass(frozen=True, eq=False)
class AgeBands:
    """What rates need. Each array but `weights` has the shape of the values, and then the bands."""

    standard: str
    """In words; empty for crude rates."""
    weights: np.ndarray
    cases: np.ndarray
    people: np.ndarray
    expected: np.ndarray

    def changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "AgeBands":
        """With the same thing done to each array."""
        arrays = map(change, (self.cases, self.people, self.expected))
        return AgeBands(self.standard, self.weights, *arrays)


@dataclass(frozen=True, eq=False, kw_only=True)
class MappedStudy:
    """Outcomes measured at places. The arrays of a study all have the shape of `values`."""

    places: Places
    outcomes: tuple[str, ...]
    scale: str
    values: np.ndarray
    """NaN where missing or suppressed."""
    expected: np.ndarray | None = None
    """Expected counts: positive wherever a count is observed or suppressed, else maybe NaN."""
    population: np.ndarray | None = None
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    """Inclusive bounds of suppressed values, NaN elsewhere; None if nothing is suppressed."""
    covariates: tuple[str, ...] = ()
    """The columns chosen as covariates."""
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Every column of the map and tables that has one value an area, as numbers or text."""
    order: np.ndarray | None = None
    """Positions of the areas in the order that `data.order` gives, first area first."""
    coordinates: np.ndarray | None = None
    """Each area's (latitude, longitude) if the analysis names such columns; NaN in gaps."""
    notes: tuple[str, ...] = ()
    """What the reader guessed and did."""
    warnings: tuple[str, ...] = ()
    """What it left out or doubts."""
    ages: AgeBands | None = None
    """Given `data.standard`."""
    reading: str = ""
    """The data in a sentence. It holds totals, so a masked release leaves it out."""

    @property
    def suppressed(self) -> np.ndarray:
        """Which cells are known only to lie between `lower` and `upper`."""
        return np.zeros(self.values.shape, bool) if self.lower is None else ~np.isnan(self.lower)

    @property
    def has_data(self) -> np.ndarray:
        """Which places have any value, if only a suppressed one."""
        known = ~np.isnan(self.values) | self.suppressed
        return np.asarray(known.reshape(len(self.places), -1).any(axis=1))

    def one_band(self) -> AgeBands | None:
        """What crude rates need, if these are counts with a population."""
        if self.scale != "count" or self.population is None or self.expected is None:
            return None
        whole = (each[..., None] for each in (self.values, self.population, self.expected))
        return AgeBands("", np.ones(1), *whole)

    def design(self, columns: Sequence[str]) -> pd.DataFrame:
        """Area attributes as complete numeric columns, unscaled.

        A text column becomes 0/1 columns named "column = level", without its first level.
        """
        parts = [self._design_columns(column) for column in columns]
        return pd.concat(parts, axis=1) if parts else pd.DataFrame(index=self.places.index)

    def _design_columns(self, column: str) -> pd.DataFrame:
        if column not in self.attributes:
            raise InputError(
                f"There is no column '{column}' with one value for each area. "
                + suggestion(column, self.attributes.columns)
            )
        values = self.attributes[column]
        if values.isna().any():
            problem = f"Column '{column}' has no value for {listing(values.index[values.isna()])}"
            inside = self.has_data
            if not values[inside].isna().any():
                raise Question(f"{problem}, which have no outcome either.", [keep_to(inside.sum())])
            raise InputError(f"{problem}. Fill those in, or leave the column out.")
        if values.nunique() < 2:
            raise InputError(f"Column '{column}' is the same in every area. Leave it out.")
        if pd.api.types.is_numeric_dtype(values):
            return values.astype(float).to_frame()
        if values.nunique() > min(60, max(2, len(values) // 2)):
            raise InputError(
                f"Column '{column}' is neither numbers nor a few categories: it holds text such as "
                f"{listing(map(repr, values.unique()[:3]))}. Correct it, or set "
                "'Decimal mark' (data.decimal)."
            )
        return pd.get_dummies(values, prefix=column, prefix_sep=" = ", drop_first=True, dtype=float)


@dataclass(frozen=True, eq=False, kw_only=True)
class AreaStudy(MappedStudy):
    """One value for each area and outcome: `values` is areas x outcomes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesStudy(MappedStudy):
    """Series at areas or stations: `values` is places x outcomes x times.

    `times` is evenly spaced (dates, or whole numbers such as years); steps absent from the table
    are filled in as missing. Only the first `fitted` times are fitted; later ones came after
    `data.end`, and give future covariates and the truth to draw against a forecast.
    """

    times: pd.Index
    fitted: int
    covariate_series: dict[str, np.ndarray] = field(default_factory=dict)
    """Each of `covariates` as places x times: floats (NaN in gaps) or text ("" in gaps)."""

    def at_first_time(self) -> AreaStudy:
        """The first time alone."""
        shared = {each.name: getattr(self, each.name) for each in fields(MappedStudy)}
        for name in ("values", "expected", "population", "lower", "upper"):
            shared[name] = None if shared[name] is None else shared[name][:, :, 0]
        shared["ages"] = self.ages and self.ages.changed(lambda each: each[:, :, 0])
        covariates = {name: series[:, 0] for name, series in self.covariate_series.items()}
        shared["attributes"] = self.attributes.assign(**covariates).replace("", np.nan)
        return AreaStudy(**shared)

    def added_up(self) -> AreaStudy:
        """The sum of the counts over time, as the reader gives it with the time in `sum_over`."""
        varying = [
            name for name, each in self.covariate_series.items() if (each != each[:, :1]).any()
        ]
        if self.scale != "count" or self.fitted < len(self.times) or varying:
            raise InputError(
                "This model takes one value an area, and these times cannot be added up"
                + (f", since {listing(varying)} change over them." if varying else ".")
            )
        hidden = self.suppressed
        arrays: dict[str, Any] = {}
        present = ~np.isnan(self.values) | hidden
        present |= False if self.expected is None else ~np.isnan(self.expected)

        def total(each: np.ndarray) -> np.ndarray:
            there = present.reshape(present.shape + (1,) * (each.ndim - 3))
            return np.where(there.any(axis=2), np.where(there, each, 0).sum(axis=2), np.nan)

        for name in ("values", "expected", "population", "lower", "upper"):
            if (each := getattr(self, name)) is not None:
                is_bound = name in ("lower", "upper")
                arrays[name] = total(np.where(hidden, each, self.values) if is_bound else each)
                arrays[name][~hidden.any(axis=2) & is_bound] = np.nan
        return replace(self.at_first_time(), ages=self.ages and self.ages.changed(total), **arrays)


@dataclass(frozen=True, eq=False, kw_only=True)
class PhoneStudy:
    """Phones that did or did not trigger in the window before an earthquake was detected."""

    latitudes: np.ndarray
    longitudes: np.ndarray
    seconds: np.ndarray
    """Seconds into the window; `window` for a silent phone."""
    triggered: np.ndarray
    window: float
    """Length of the window in seconds. It ends at the detection."""
    window_start: pd.Timestamp | None = None
    """Clock time of second 0, if the table gave timestamps."""
    detection_place: tuple[float, float] | None = None
    """The network's own rough (latitude, longitude), if given."""
    known_epicentre: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    burst: tuple[float, float] | None = None
    """If the window was cut from a longer log, the seconds at which its triggers crowd most."""
    burst_chance: float | None = None
    """How often stray triggers alone would crowd as much."""
    first_second: float | None = None
    """Second 0 on the clock of such a log, if it gave seconds."""
    only_triggers: bool = False
    """Whether such a log listed no silent phones, other than by their later triggers."""

    @property
    def lacks_silent_phones(self) -> bool:
        """Whether phones that never triggered are unknown."""
        return self.only_triggers or bool(self.triggered.all())


Study = AreaStudy | SeriesStudy | PhoneStudy
