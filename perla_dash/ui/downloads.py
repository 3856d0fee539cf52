"""The downloads of a finished run."""

import io
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import panel as pn
import panel_material_ui as pmui

from perla_dash.runs import bundle, exports
from perla_dash.runs.folder import ANALYSIS
from perla_dash.runs.masking import Release
from perla_dash.runs.run import Run
from perla_dash.runs.store import Record
from perla_dash.ui import text
from perla_dash.ui.components import Saver
from perla_dash.ui.figures import flow
from perla_dash.ui.state import Session
from perla_dash.ui.widgets import button


class Downloads:
    """Files are made on another thread, and handed to the browser when they are ready."""

    def __init__(self, session: Session, record: Record, run: Run) -> None:
        self._session, self._record, self._run = session, record, run
        self._saver = Saver(width=0, height=0, margin=0)
        self._mask = pmui.Switch(
            label="Mask counts under", size="small", align="center", margin=(0, 0, 0, 14)
        )
        self._threshold = pmui.IntInput(value=10, start=1, size="small", width=100, align="center")
        self._whole = button("Saved run", partial(self._make, bundle.SUFFIX, self._saved_run))
        self._mask.param.watch(lambda event: self._whole.param.update(disabled=event.new), "value")
        self.layout = pn.Column(
            text.block(text.tag("h4", "Download"), margin=(10, 10, 0, 10)),
            flow(
                button("Report", partial(self._make, ".html", _report)),
                button("Workbook", partial(self._make, ".xlsx", _workbook)),
                button("All files", partial(self._make, ".zip", self._everything)),
                self._whole,
            ),
            *(
                [flow(self._mask, self._threshold)]
                if getattr(run.study, "scale", None) == "count"
                else []
            ),
            self._saver,
            sizing_mode="stretch_width",
        )

    def _make(self, ending: str, build: Callable[[Release, Path], bytes]) -> None:
        result, session = self._run.snapshot.result, self._session
        if result is None:
            return
        threshold = self._threshold.value if self._mask.value else None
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
        from perla_dash.plots.publish import write_outputs  # Matplotlib is slow to import

        if release.mask_below is None:
            self._record.folder.copy_to(folder)
        (folder / ANALYSIS).write_bytes((self._record.path / ANALYSIS).read_bytes())
        write_outputs(release, folder)
        bundle.zip_folder(folder, content := io.BytesIO())
        return content.getvalue()


def _report(release: Release, folder: Path) -> bytes:
    from perla_dash.plots.figures import sections
    from perla_dash.plots.report import report

    return report(release, sections(release, ["svg"])).encode()


def _workbook(release: Release, folder: Path) -> bytes:
    exports.write_workbook(release, folder / "results.xlsx")
    return (folder / "results.xlsx").read_bytes()
