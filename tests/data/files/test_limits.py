"""Small files that would unpack to gigabytes."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.files import packed_size, workbook_size
from perla_dash.data.files.grids import read_grid
from perla_dash.data.geography.shapes import read_shapes
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.errors import InputError
from tests.data.files import swelling

TABLES = {
    "parquet": ".parquet",
    "parquet_lists": ".parquet",
    "parquet_differences": ".parquet",
    "stata_strings": ".dta",
    "stata_labels": ".dta",
    "seer": ".txt",
    "xlsx_shared": ".xlsx",
    "xlsx_distant": ".xlsx",
    "ods": ".ods",
}
SKETCHES = {"xls": ".xls", "xlsb": ".xlsb"}
MAPS = {
    "topojson": ".topojson",
    "pile": ".topojson",
    "geojson_properties": ".geojson",
    "geopackage": ".gpkg",
    "geoparquet": ".parquet",
}
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
from perla_dash.cli import main
for analysis in sys.argv[1:]:
    print(main(["check", analysis]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_each_is_refused_by_its_size_within_3_gb(tmp_path):
    names = []
    for maker, ending in (TABLES | SKETCHES | MAPS).items():
        names.append(maker + ending)
        getattr(swelling, maker)(tmp_path / names[-1], 90_000 if maker in MAPS else 150_000)
        key = 'map_id = "id"\nmap' if maker in MAPS else "table"
        (tmp_path / f"{names[-1]}.toml").write_text(
            f'model = "bym2"\n[data]\nvalues = ["y"]\n{key} = "{names[-1]}"\n'
        )
    analyses = [tmp_path / f"{name}.toml" for name in names]
    done = subprocess.run([sys.executable, "-c", CAPPED, *analyses], capture_output=True, text=True)
    assert done.stdout.split() == ["2"] * len(names), done.stderr
    for name in names:
        words = "has too many areas on top" if "pile" in name else "is too large: it has over"
        assert f"{name} {words}" in done.stderr, done.stderr


@pytest.mark.parametrize("maker", TABLES)
def test_the_same_tables_are_read_when_small(tmp_path, maker):
    getattr(swelling, maker)(path := tmp_path / f"table{TABLES[maker]}", 4)
    cells = read_grid(path, DataSpec(), Log()).cells
    assert len(cells) == (1 if maker == "parquet_lists" else 4)


def test_the_same_maps_are_read_when_small(tmp_path):
    swelling.topojson(tmp_path / "map.topojson", 4)
    swelling.geopackage(tmp_path / "map.gpkg", 20)
    for path in tmp_path.iterdir():
        assert len(read_shapes(path, DataSpec(), Log()).geometry) == 4


@given(
    st.lists(st.tuples(st.integers(1, 60), st.integers(0, 25)), min_size=1, max_size=5),
    st.sampled_from(["", "x:"]),
    st.sampled_from(['r="{}" t="n"', "t='n'\n r = '{}'"]),
    st.sampled_from(["worksheets/sheet1.xml", "worksheets/data"]),
)
def test_a_sheets_rectangle_is_measured_exactly(tmp_path, cells, prefix, form, sheet):
    cells = sorted({*cells, (1, 0), (3, 1)})
    rows = "".join(
        f'<row r="{row}"><c {form.format(chr(65 + column) + str(row))}><v>1</v></c></row>'
        for row, column in cells
    )
    blank = '<row r="900000"><c r="XFD900000" s="0"/></row>'
    swelling.xlsx(path := tmp_path / "book.xlsx", rows + blank, prefix, sheet, "a\x0bb")
    size = read_grid(path, DataSpec(), Log()).cells.size
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workbook_size, "MAX_CELLS", size)
        read_grid(path, DataSpec(), Log())
        patch.setattr(workbook_size, "MAX_CELLS", size - 1)
        with pytest.raises(InputError, match="too large"):
            read_grid(path, DataSpec(), Log())


@given(st.integers(0, 10**6), st.sampled_from([300, 5000]), st.booleans())
def test_parquet_texts_are_measured_exactly(seed, group, categorical):
    texts = pd.Series(np.random.default_rng(seed).choice(["é" * 200, "b" * 50, None], 1000))
    frame = pd.DataFrame({"a": texts.astype("category" if categorical else "string")})
    raw, size = frame.to_parquet(row_group_size=group), len("".join(texts.dropna()).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packed_size, "MAX_BYTES", size)
        packed_size.check_parquet_size(raw, "table")
        patch.setattr(packed_size, "MAX_BYTES", size - 1)
        with pytest.raises(InputError, match="too large"):
            packed_size.check_parquet_size(raw, "table")


def test_a_wide_table_is_measured_before_it_is_made_long(read):
    years = ",".join(map(str, range(1901, 2101)))
    text = f"fips,note,{years}\n" + f"01001,{swelling.LONG * 4}{',1' * 200}\n" * 100
    with pytest.raises(InputError, match=r"table\.csv is too large"):
        read(text, layout="times-in-columns")


def test_a_lack_of_memory_is_explained(read, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(pd, "read_csv", exhausted)
    with pytest.raises(InputError, match=r"table\.csv: too large for the memory"):
        read("fips,y\n01001,1\n")
