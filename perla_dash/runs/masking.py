"""A result as it may be released: with small counts, and what would reveal them, left out."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from perla_dash.data.study import MappedStudy
from perla_dash.errors import InputError, counted
from perla_dash.runs.result import Result

if TYPE_CHECKING:
    import xarray as xr

_AREA_COLUMNS = ("area", "area_a", "area_b")
_COARSE_COLUMNS = ("cluster", "selected", "time")


@dataclass(frozen=True, eq=False)
class Release:
    """What the exports draw on. Without a threshold it is the whole result.

    An estimate, with the expected count, can give a count away. So every estimate for a masked
    area and outcome is blanked, and no export holds a count, a raw ratio or an expected count.
    """

    result: Result
    mask_below: int | None = None

    def __post_init__(self) -> None:
        check_maskable(self.result.study, self.mask_below)

    @cached_property
    def _hidden(self) -> pd.DataFrame:
        """Areas x outcomes: whether any count is, or may be, under the threshold."""
        study = self.result.study
        if not isinstance(study, MappedStudy):
            return pd.DataFrame()
        least = study.values if study.lower is None else np.fmin(study.values, study.lower)
        small = np.atleast_3d(least < (self.mask_below or -np.inf)).any(axis=2)
        return pd.DataFrame(small, study.places.index, list(study.outcomes))

    def hidden_areas(self, outcome: str | None = None) -> np.ndarray:
        """Which areas are masked for an outcome, or for any."""
        hidden = self._hidden
        return (hidden[outcome] if outcome in hidden else hidden.any(axis=1)).to_numpy()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The summary, without sentences that name a masked area."""
        summary, study = dict(self.result.summary), self.result.study
        if self.mask_below is None or not isinstance(study, MappedStudy):
            return summary
        hidden = np.flatnonzero(self.hidden_areas())
        names = {study.places.names[area] for area in hidden}

        def is_safe(sentence: str | None) -> bool:
            return not any(name in (sentence or "") for name in names)

        summary["findings"] = list(filter(is_safe, summary["findings"]))
        summary |= {
            key: None for key in ("headline", "evidence_reason") if not is_safe(summary[key])
        }
        note = (
            f"Estimates are masked for {counted(len(hidden), 'area')} with a count under "
            f"{self.mask_below}."
        )
        return summary | {"mask_below": self.mask_below, "notes": [note, *summary["notes"]]}

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by file stem, `parameters` last."""
        tables = {name: self._blanked(table) for name, table in self.result.tables.items()}
        return tables | {"parameters": self.result.parameters}

    def _blanked(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = np.zeros(len(table), bool)
        cells = np.c_[self._hidden.to_numpy(bool), self.hidden_areas()]
        for column in (name for name in _AREA_COLUMNS if name in table and self.mask_below):
            outcomes = (
                self._hidden.columns.get_indexer(table["outcome"]) if "outcome" in table else -1
            )
            rows |= cells[self._hidden.index.get_indexer(table[column]), outcomes]
        estimates = [name for name in table.select_dtypes("number") if name not in _COARSE_COLUMNS]
        return (
            table.assign(**{name: table[name].mask(rows) for name in estimates})
            if rows.any()
            else table
        )

    @cached_property
    def posterior(self) -> "xr.Dataset":
        """The draws, without any array that has an axis of areas if something is masked."""
        posterior = self.result.posterior
        if not self.hidden_areas().any():
            return posterior
        local = [
            a
            for a, size in posterior.sizes.items()
            if a not in ("chain", "draw")
            and (a in ("area", "border", "cell") or size == len(self._hidden))
        ]
        return posterior.drop_dims(local)


def check_maskable(study: object, mask_below: int | None) -> None:
    """Refuse a threshold that would promise more than it does."""
    if mask_below is not None and mask_below < 1:
        raise InputError("The threshold for masking must be at least 1.")
    if mask_below is not None and getattr(study, "scale", None) != "count":
        raise InputError(
            "Only counts can be masked, and these data are not counts. Export them unmasked."
        )
