"""Frames in, and a result that shows itself, for work in a notebook."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from perla_dash.data.spec import BUILT_IN_MAPS, NEIGHBOUR_RULES, STANDARDS
from perla_dash.errors import InputError
from perla_dash.results.masking import Release
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.result import Result

_FILE_KEYS = ("map", "table", "reference", "neighbours", "standard")
_NAMES = (*BUILT_IN_MAPS, *NEIGHBOUR_RULES, *STANDARDS)


def analysis_of(content: Mapping[str, Any], folder: Path) -> Analysis:
    """A dict shaped like an analysis file. Its frames become files in `folder`, like any others."""
    data = content.get("data", {})
    if isinstance(data, Mapping):
        files = {key: _as_files(data[key], key, folder) for key in _FILE_KEYS if key in data}
        content = {**content, "data": {**data, **files}}
    return Analysis.from_dict(content, folder)


def _as_files(given: Any, name: str, folder: Path) -> Any:
    if isinstance(given, list | tuple):
        return [_as_files(each, f"{name}-{n}", folder) for n, each in enumerate(given, 1)]
    if isinstance(given, pd.DataFrame):
        _plain(given, name).to_parquet(folder / f"{name}.parquet", index=False)
        return f"{name}.parquet"
    if isinstance(given, dict) or (isinstance(given, str) and given in _NAMES):
        return given
    if isinstance(given, str | PathLike):
        return str(Path(given).resolve())
    raise InputError(f"data.{name} must be a data frame or a path, not {type(given).__name__}.")


def _plain(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """With a named index as columns, and with nothing that Parquet would store as an object."""
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(levels) if levels else frame.copy()
    frame.columns = pd.Index(map(str, frame.columns))
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"data.{name} has more than one column '{twice}'. Rename one.")
    shapes = frame.active_geometry_name if isinstance(frame, gpd.GeoDataFrame) else None
    if shapes and name != "map":
        if frame.crs and (frame.geom_type.dropna() == "Point").all() and "latitude" not in frame:
            points = frame.geometry.to_crs(4326)
            frame = frame.assign(latitude=points.y, longitude=points.x)
        frame, shapes = pd.DataFrame(frame), None
    frame = frame.drop(columns=[c for c in frame if frame[c].dtype == "geometry" and c != shapes])
    for column in frame.columns.drop(shapes or []):
        if isinstance(frame[column].dtype, pd.PeriodDtype):
            frame[column] = frame[column].dt.start_time
        elif frame[column].dtype.kind == "O":
            frame[column] = frame[column].astype(object).map(str, na_action="ignore").astype("str")
    return frame


class ShownResult(Result):
    """A result that Jupyter shows as its headline, its main map and its warnings."""

    @classmethod
    def of(cls, result: Result) -> "ShownResult":
        """With whatever has been worked out already."""
        shown = object.__new__(cls)
        vars(shown).update(vars(result))
        return shown

    def _repr_html_(self) -> str:
        from perla_dash.plots.publishing.figures import main_picture

        summary = self.summary
        evidence = f"Evidence: {summary['evidence']}. " if summary["evidence"] else ""
        lines = [f"<p><strong>{escape(summary['headline'] or '')}</strong></p>"]
        lines += [f"<p>{escape(evidence + self.verdict.words)}</p>"]
        if picture := main_picture(Release(self)):
            source = f"data:image/png;base64,{b64encode(picture).decode()}"
            lines += [
                f'<img alt="The main map" style="max-width: min(100%, 720px)" src="{source}">'
            ]
        cautions = self.warnings[not self.converged :]
        return "\n".join([*lines, *(f"<p>⚠ {escape(each)}</p>" for each in cautions)])
