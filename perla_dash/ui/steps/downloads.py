"""The downloads of a finished run."""

import io
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import param

from perla_dash.plots.steady import SteadyColours
from perla_dash.results import bundle, exports
from perla_dash.results.folder import ANALYSIS
from perla_dash.results.masking import Release
from perla_dash.runs.run import Run
from perla_dash.serving.store import Record
from perla_dash.ui.parts import text
from perla_dash.ui.parts.components import Entry, Saver
from perla_dash.ui.parts.fields import Field
from perla_dash.ui.parts.figures import flow
from perla_dash.ui.parts.widgets import button
from perla_dash.ui.state import Session


class _Masking(param.Parameterized):
    below = param.Integer(10, bounds=(1, None), label="Mask counts under", doc="")


class Downloads:
    """Files are made on another thread, and handed to the browser when they are ready."""

    def __init__(self, session: Session, record: Record, run: Run, colours: SteadyColours) -> None:
        self._colours = colours
        self._session, self._record, self._run = session, record, run
        self._saver = Saver(width=0, height=0, margin=0)
        self._mask, self._masking = (
            Entry(kind="switch", label="Mask small counts", value=False),
            _Masking(),
        )
        self._threshold = Field(
            _Masking.param.below, self._masking.below, partial(setattr, self._masking, "below")
        )
        self._threshold.widget.visible = False
        self._whole = button("Saved run", partial(self._make, bundle.SUFFIX, self._saved_run))
        self._mask.param.watch(self._masked, "value")
        self.layout = pn.Column(
            text.block(text.tag("h4", "Download"), margin=(10, 10, 0, 10)),
            flow(
                button("Report", partial(self._make, ".html", self._report)),
                button("Workbook", partial(self._make, ".xlsx", _workbook)),
                button("All files", partial(self._make, ".zip", self._everything)),
                self._whole,
            ),
            *(
                [self._mask, self._threshold.widget]
                if getattr(run.study, "scale", None) == "count"
                else []
            ),
            self._saver,
            sizing_mode="stretch_width",
        )

    def _masked(self, event: Any) -> None:
        self._whole.disabled = self._threshold.widget.visible = event.new

    def _make(self, ending: str, build: Callable[[Release, Path], bytes]) -> None:
        result, session = self._run.snapshot.result, self._session
        if result is None:
            return
        threshold = self._masking.below if self._mask.value else None
        stem = re.sub(r"[^\w]+", "-", result.analysis.title).strip("-")[:60] or "perla-dash"

        def work() -> bytes:
            with tempfile.TemporaryDirectory() as folder:
                return build(Release(result, threshold), Path(folder))

        def done(content: bytes) -> None:
            session.activity = ""
            self._saver.save(stem + ("-masked" if threshold else "") + ending, content)

        session.param.update(activity="Preparing the download…", message="")
        session.tasks.submit((self, ending), work, done)

    def _saved_run(self, release: Release, folder: Path) -> bytes:
        bundle.zip_folder(self._record.path, content := io.BytesIO(), only_run=True)
        return content.getvalue()

    def _everything(self, release: Release, folder: Path) -> bytes:
        from perla_dash.plots.publishing.publish import (
            write_outputs,  # Matplotlib is slow to import
        )

        if release.mask_below is None:
            self._record.folder.copy_to(folder)
        (folder / ANALYSIS).write_bytes((self._record.path / ANALYSIS).read_bytes())
        write_outputs(release, folder, self._colours.palette)
        bundle.zip_folder(folder, content := io.BytesIO())
        return content.getvalue()

    def _report(self, release: Release, folder: Path) -> bytes:
        from perla_dash.plots.publishing.figures import sections
        from perla_dash.plots.publishing.report import report

        return report(release, sections(release, ["svg"], self._colours.palette)).encode()


def _workbook(release: Release, folder: Path) -> bytes:
    exports.write_workbook(release, folder / "results.xlsx")
    return (folder / "results.xlsx").read_bytes()
