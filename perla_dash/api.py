"""Fitting and reopening from Python. The command line is a thin layer over this."""

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from perla_dash.data.read import read_study
from perla_dash.data.study import Study
from perla_dash.errors import InputError, listing
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.chains import Workers
from perla_dash.runs.folder import ANALYSIS, CHECKPOINT, INPUTS, SUMMARY, RunFolder, stored_form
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
) -> Result:
    """Run an analysis file. With `out`, also write the result folder there.

    `resume` continues from the checkpoint in `out`; `scheduler` is the address of a Dask cluster.
    Raises InputError, whose message says what to fix.
    """
    return fit_analysis(
        Analysis.read(Path(analysis)), None if out is None else Path(out), resume, scheduler
    )


def load(folder: str | PathLike[str]) -> Result:
    """Reopen a result folder."""
    return RunFolder(Path(folder)).result()


def fit_analysis(
    analysis: Analysis,
    out: Path | None,
    resume: bool = False,
    scheduler: str | None = None,
    watch: Callable[[Run], Result] = Run.wait,
) -> Result:
    """Read, sample and write. The result takes the place of an earlier one only once it is whole."""
    study = read_study(analysis.data, analysis.folder, analysis.model.study_type)
    if out is None and resume:
        raise InputError("There is nothing to resume without a result folder. Give `out`.")
    with ExitStack() as stack:
        workers: Workers | None = None
        if scheduler:
            from perla_dash.runs.cluster import connect

            workers = stack.enter_context(connect(scheduler))
        folder = out and RunFolder(out / _UNFINISHED)
        run = Run(analysis, study, folder, workers)
        if out and folder:
            with storage_errors(out):
                _open(folder, out, analysis, study, resume)
        result = watch(run.start())
    if out and folder:
        from perla_dash.plots.publish import write_outputs

        with storage_errors(out):
            write_outputs(result, folder.path)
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
    if (
        not earlier.exists
        and not folder.exists
        and (clash := [n for n in ours if (out / n).exists()])
    ):
        raise InputError(
            f"{out} already holds {listing(clash)}, which the result would replace. Choose another folder."
        )
    source = next((each for each in (folder, earlier) if resume and each.exists), None)
    if source is None:
        shutil.rmtree(folder.path, ignore_errors=True)
        folder.begin(analysis, study)
        return
    source.require_same(analysis)
    if source is earlier:
        folder.begin(analysis, study)
        shutil.copy(out / CHECKPOINT, folder.path)
    folder.write_analysis(stored_form(analysis))


def _move_in(finished: Path, out: Path) -> None:
    """Only renames, which need no space. The summary goes last, as the mark of a whole result."""
    for name in (SUMMARY, *_MODEL_TABLES):
        (out / name).unlink(missing_ok=True)
    for path in sorted(finished.iterdir(), key=lambda path: path.name == SUMMARY):
        if path.is_dir():
            shutil.rmtree(out / path.name, ignore_errors=True)
        path.replace(out / path.name)
    finished.rmdir()
