"""Fitting and reopening from Python. The command line is a thin layer over this."""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import reduce
from operator import add
from os import PathLike
from pathlib import Path
from typing import Any

from perla_dash.data.files import safe_name
from perla_dash.data.read import read_study
from perla_dash.data.study import Study
from perla_dash.errors import InputError, listing, suggestion
from perla_dash.runs import bundle
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.chains import Workers
from perla_dash.runs.folder import ANALYSIS, CHECKPOINT, INPUTS, SUMMARY, RunFolder, stored_form
from perla_dash.runs.masking import Release, check_maskable
from perla_dash.runs.result import Result
from perla_dash.runs.run import Run
from perla_dash.runs.safety import storage_errors

_UNFINISHED = ".unfinished"
_MODEL_TABLES = ("areas.csv", "clusters.csv", "boundaries.csv", "forecast.csv")


def fit(
    analysis: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    scheduler: str | None = None,
    mask_below: int | None = None,
) -> Result:
    """Run an analysis file. With `out`, also write the result folder there.

    `resume` continues from the checkpoint in `out`; `scheduler` is the address of a Dask cluster.
    `mask_below` masks smaller counts in the folder, which then holds no data and cannot reopen.
    Raises InputError, whose message says what to fix.
    """
    folder = None if out is None else Path(out)
    return fit_analysis(Analysis.read(Path(analysis)), folder, resume, scheduler, mask_below)


def load(folder: str | PathLike[str]) -> Result:
    """Reopen a result folder, or a saved run that was downloaded from the page."""
    path = Path(folder)
    if not path.is_file():
        return RunFolder(path).result()
    with tempfile.TemporaryDirectory() as unpacked:
        bundle.unpack(path, Path(unpacked))
        return RunFolder(Path(unpacked)).result()


def plot(result: Result, view: str | None = None, **choices: Any) -> Any:
    """A view of the page as a HoloViews or GeoViews object; by default the main map.

    Views are named like the files in `figures/`; `choices` set their controls, such as `outcome`.
    """
    from perla_dash.plots.catalogue import views_of
    from perla_dash.plots.notebook import to_holoviews

    views = {each.key: each for each in views_of(result)}
    if view is not None and view not in views:
        raise InputError(f"There is no view '{view}'. {suggestion(view, views)}")
    chosen = views[view or next(iter(views))]
    mark = "" if result.converged else " (not converged)"
    figures = chosen.figures(result.findings, choices)
    return reduce(
        add, (to_holoviews(each, (each.title or chosen.title) + mark) for each in figures)
    )


def fit_analysis(
    analysis: Analysis,
    out: Path | None,
    resume: bool = False,
    scheduler: str | None = None,
    mask_below: int | None = None,
    watch: Callable[[Run], Result] = Run.wait,
) -> Result:
    """Read, sample and write. The result replaces an earlier one only once it is whole."""
    study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
    check_maskable(study, mask_below)
    if out is None and resume:
        raise InputError("There is nothing to resume without a result folder. Give `out`.")
    with ExitStack() as stack:
        workers: Workers | None = None
        if scheduler:
            from perla_dash.runs.cluster import connect

            workers = stack.enter_context(connect(scheduler))
        folder = None if out is None else RunFolder(out / _UNFINISHED)
        run = Run(analysis, study, folder, workers)
        if out and folder:
            with storage_errors(out):
                _open(folder, out, analysis, study, resume)
        result = watch(run.start())
    if out and folder:
        from perla_dash.plots.publish import write_outputs

        with storage_errors(out):
            write_outputs(Release(result, mask_below), folder.path)
            if mask_below is not None:
                folder.remove_data()
            _move_in(folder.path, out)
    return result


def _open(folder: RunFolder, out: Path, analysis: Analysis, study: Study, resume: bool) -> None:
    """Make the working folder ready: as it was left, or new."""
    earlier = RunFolder(out)
    ours = (
        ANALYSIS,
        INPUTS,
        "figures",
        "report.html",
        "map.gpkg",
        "parameters.csv",
        *_MODEL_TABLES,
    )
    ours_already = folder.exists or earlier.exists or "format_version" in (earlier.summary() or {})
    if not ours_already and (clash := [name for name in ours if (out / name).exists()]):
        raise InputError(
            f"{out} already holds {listing(clash)}, which the result would replace. Choose another "
            "folder."
        )
    source = next((each for each in (folder, earlier) if resume and each.exists), None)
    if source is None:
        shutil.rmtree(folder.path, ignore_errors=True)
        folder.begin(analysis, study)
        return
    source.require_same(analysis, study)
    if source is earlier:
        folder.begin(analysis, study)
        shutil.copy(out / CHECKPOINT, folder.path)
    folder.write_analysis(stored_form(analysis, study))


def _move_in(finished: Path, out: Path) -> None:
    """Only renames, which need no space. The summary goes last, as the mark of a whole result."""
    tables = (RunFolder(out).summary() or {}).get("tables", [])
    for name in (SUMMARY, *(f"{safe_name(table)}.csv" for table in tables)):
        (out / name).unlink(missing_ok=True)
    RunFolder(out).remove_data()
    for path in sorted(finished.iterdir(), key=lambda path: path.name == SUMMARY):
        if path.is_dir():
            shutil.rmtree(out / path.name, ignore_errors=True)
        path.replace(out / path.name)
    finished.rmdir()
