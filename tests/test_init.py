"""`perla-dash init` writes what the page would choose."""

import tomllib

import pytest

from perla_dash.cli import main
from perla_dash.runs.analysis import Analysis
from tests.data.dropping import Region


@pytest.fixture
def region(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Region(tmp_path)


def test_it_writes_the_pages_choices_with_comments(region, capsys):
    table = region.crossed(
        cause=['lung "x"\nmodel = "seqm"', "stroke"], period=["2016-18", "2019-21"]
    )
    intake = region.drop(table)
    assert main(["init", "t.csv", "map.geojson", "--out", "work/a.toml"]) == 0
    assert f"{table.deaths[table.cause == 'stroke'].sum():,}" in capsys.readouterr().out
    analysis, text = Analysis.read("work/a.toml"), (region.folder / "work/a.toml").read_text()
    assert analysis.data.given() == intake.spec.given() | {
        "map": "../map.geojson",
        "table": "../t.csv",
    }
    assert tomllib.loads(text)["settings"]["clusters"] == "auto" and "# Population." in text
    assert analysis.model.name == "perla" and main(["check", "work/a.toml"]) == 0


def test_a_question_exits_2_and_its_key_answers_it(region, capsys):
    table = region.frame(cases=region.counts(0.00005), population=region.people)
    region.write({"t.csv": table.astype(str).replace("0", "")})
    assert main(["init", "t.csv", "map.geojson"]) == 2
    assert 'data.blank to "zero"' in capsys.readouterr().err
    assert not (region.folder / "analysis.toml").exists()
    assert (
        main(["init", "t.csv", "map.geojson", "--set", "blank=zero", "--model", "risk-classes"])
        == 0
    )
    analysis = Analysis.read("analysis.toml")
    assert (analysis.data.blank, analysis.model.name) == ("zero", "risk-classes")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--out", "t.csv"], "exists already"),
        (["gone.csv"], "no file gone.csv"),
        (["--model", "bym"], "bym2"),
        (["--model", "seqm"], "phones"),
        (["--set", "blnk=zero"], "blank"),
        (["--set", "blank"], "KEY=VALUE"),
    ],
)
def test_bad_input_loses_nothing(region, capsys, more, words):
    region.write({"t.csv": region.frame(cases=region.cases, population=region.people)})
    before = {path: path.read_bytes() for path in region.folder.iterdir()}
    assert main(["init", "t.csv", "map.geojson", *more]) == 2
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in region.folder.iterdir()} == before


def test_years_stay_apart_unless_a_model_of_areas_is_asked_for(region):
    region.write({"t.csv": region.crossed(year=[2019, 2020, 2021])})
    assert main(["init", "t.csv", "map.geojson"]) == 0
    assert main(["init", "t.csv", "map.geojson", "--model", "bym2", "--out", "b.toml"]) == 0
    apart, added = map(Analysis.read, ("analysis.toml", "b.toml"))
    assert (apart.model.name, apart.data.time, apart.data.sum_over) == ("space-time", "year", [])
    assert added.data.sum_over == ["year"] and main(["check", "b.toml"]) == 0
