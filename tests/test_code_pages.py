"""Every command survives Windows' code page, which is what redirected output has there."""

import io
import sys

import pytest

from perla_dash.cli import main
from tests.files import write_analysis

pytestmark = pytest.mark.xdist_group("bym2")


@pytest.mark.parametrize(
    ("command", "status", "shown"),
    [
        ("fit Łódź/analysis.toml --out Łódź/out", 0, rb"\u0141" + b"\xf3d" + rb"\u017a"),
        ("check Łódź/analysis.toml", 0, "Łódź".encode()),
        ("check Łódź/gone.toml", 2, rb"\u0141"),
        ("serve --examples Łódź/gone", 2, rb"\u0141"),
        ("examples", 0, b"bym2"),
    ],
)
def test_a_name_outside_cp1252(tmp_path, monkeypatch, command, status, shown):
    analysis = write_analysis(tmp_path / "Łódź", warmup=20, draws=20)
    for path in (analysis, analysis.with_name("counts.csv")):
        text = path.read_text().replace('"perla"', '"bym2"').replace("clusters = 2", "")
        path.write_text(text.replace("lung", "Łódź"), "utf-8")
    monkeypatch.chdir(tmp_path)
    streams = [io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for _ in range(2)]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        assert main(command.split()) == status
    assert shown in streams[bool(status)].buffer.getvalue()
