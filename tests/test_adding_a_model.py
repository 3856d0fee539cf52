"""The model that docs/architecture.md spells out needs nothing beyond what that page lists."""

import re
from pathlib import Path

import numpy as np

import perla_dash.models
import perla_dash.plots.models
from perla_dash.cli import main
from perla_dash.models.registry import FOLDERS

PAGE = Path(__file__).parents[1] / "docs/architecture.md"


def test_the_model_of_the_docs_fits_reports_and_reopens(tmp_path, monkeypatch):
    for code, name in re.findall(
        r"(?s)```python\n(# (perla_dash/\S+)\n.*?)```", PAGE.read_text("utf-8")
    ):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(code)
    for package in (perla_dash.models, perla_dash.plots.models):
        added = tmp_path.joinpath(*package.__name__.split("."))
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(added)])
    monkeypatch.setitem(FOLDERS, "shrunk", "shrunk")
    assert main(["fit", "--example", "shrunk-cases", "--out", str(tmp_path / "out")]) == 0
    result = perla_dash.load(tmp_path / "out")
    exact = (4 + result.study.values[:, 0]) / (4 + result.study.expected[:, 0])
    np.testing.assert_allclose(result.tables["areas"].risk, exact, rtol=0.08)
    assert result.summary["findings"][0] == result.summary["headline"]
    assert result.summary["evidence"] in ("clear", "suggestive", "none")
    assert result.converged and "gamma priors" in (tmp_path / "out/report.html").read_text("utf-8")
