import numpy as np
import pytest

from perla_dash.data.read import read_data
from perla_dash.errors import InputError
from perla_dash.models.registry import all_models
from perla_dash.results.folder import RunFolder
from perla_dash.runs.analysis import Analysis


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.toml").write_text(text, encoding)
    return Analysis.read(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "perla"\n[settings]\ncluster = 3', "'settings.cluster'. Did you mean 'clusters'"),
        ('model = "perla"\n[dta]', "Did you mean 'data'"),
        ('model = "pearla"', "Did you mean 'perla'"),
        ("title = 'x'", "No model is named"),
        ('model = "perla"\n[settings]\nclusters = 0', "whole number, at least 1"),
        ('model = "perla"\n[settings]\nclusters = true', "cannot be True"),
        ('model = "perla"\n[settings]\ntau = nan', "a number, above 0"),
        ('model = "perla"\n[settings]\nshrinkage = "x"', 'one of "c"'),
        ('model = "perla"\n[data]\nvalues = [1]', "data.values cannot be"),
        ('model = "perla"\ndata = 3', "must be a section"),
        ("model = perla", "not valid TOML.*line 1"),
    ],
)
def test_mistakes_are_named_with_their_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.toml.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_notepad_saves_it_and_as_people_type_it(tmp_path, encoding):
    analysis = read(
        tmp_path, 'model = "perla"\n[data]\nvalues = "São"\n[settings]\nshrinkage = 1', encoding
    )
    assert (analysis.data.values, analysis.settings.shrinkage) == (["São"], "1")


@pytest.mark.parametrize("model", all_models(), ids=lambda model: model.name)
def test_a_written_analysis_reads_back_the_same(tmp_path, model):
    first = read(
        tmp_path,
        f'model = "{model.name}"\n[data]\ntable = "t.csv"\nend = 2020-01-31\nfilter = '
        f'{{sex = "f"}}',
    )
    assert read(tmp_path, first.as_toml()).as_dict() == first.as_dict()


@pytest.mark.parametrize(
    "name", ["/srv/a.csv", "../a.csv", "in/../../a.csv", "C:a.csv", "..\\\\a.csv"]
)
@pytest.mark.parametrize("key", ["map", "table", "neighbours", "reference"])
def test_a_confined_analysis_names_no_outside_file(tmp_path, key, name):
    with pytest.raises(InputError, match="not one of its own files"):
        read(tmp_path, f'model = "perla"\n[data]\n{key} = "{name}"').confined()


@pytest.mark.parametrize(
    "path",
    [r"C:\Users\ada\a.csv", r"D:\maps\a.csv", r"data\table.csv", r"data\new.csv", "data\\"],
)
@pytest.mark.parametrize("key", ["map", "table", "neighbours", "reference"])
def test_a_windows_path_in_double_quotes_gets_its_remedy(tmp_path, key, path):
    with pytest.raises(InputError, match=r"forward slashes.*single quotes") as raised:
        read(tmp_path, f'model = "perla"\n[data]\n{key} = "{path}"\n')
    assert str(raised.value).isprintable()
    assert read(tmp_path, f"model = 'perla'\n[data]\n{key} = '{path}'").data.files() == [path]


@pytest.mark.parametrize(
    "line",
    [
        "title = " + "[" * 5000 + "]" * 5000,
        "title = " + "{a = " * 5000 + "1" + "}" * 5000,
        "title" + ".a" * 5000 + " = 1",
        "[data.filter" + ".a" * 100_000 + "]",
        "title = {" + ("a." * 150 + "a = {") * 30 + "}" * 31,
    ],
    ids=["lists", "tables", "dotted", "heading", "mixed"],
)
def test_deep_nesting_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"a\.toml.*nested over 20 deep"):
        read(tmp_path, f'model = "perla"\n{line}')


def test_deeply_nested_json_is_refused_wherever_it_is_read(tmp_path):
    deep = '{"features": ' + "[" * 5000 + "]" * 5000 + "}"
    for name in ("m.geojson", "summary.json"):
        (tmp_path / name).write_text(deep)
    np.savez(tmp_path / "study.npz", header=np.frombuffer(deep.encode(), np.uint8))
    analysis = read(tmp_path, 'model = "perla"\n[data]\nmap = "m.geojson"\nvalues = "a"')
    with pytest.raises(InputError, match=r"m\.geojson.*Export it again"):
        read_data(analysis.data, tmp_path, False)
    with pytest.raises(InputError, match="cannot be read as a saved run"):
        RunFolder(tmp_path).study()
    assert RunFolder(tmp_path).summary() is None
