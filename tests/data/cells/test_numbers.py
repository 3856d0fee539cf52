import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.cells.numbers import read_numbers
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.errors import Ambiguity, InputError


def numbers(cells, separator=",", whole=False, other=None, **keys):
    frame = pd.DataFrame(
        {"y": cells, "z": other or "a"}, index=range(2, len(cells) + 2), dtype="str"
    )
    return read_numbers(Table("t.csv", frame, separator), "y", DataSpec(**keys), Log(), whole)


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    st.sampled_from([1, 2, 4]),
)
def test_any_marks_read_back(values, marks, digits):
    cells = [f"{value:,.{digits}f}".translate(str.maketrans(",.", marks)) for value in values]
    assert numbers(cells).values == pytest.approx(values, abs=0.51 * 10**-digits)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("11.5%", 11.5),
        ("0.3 (Unreliable)", 0.3),
        ("1e-3", 0.001),
        ("−2", -2),
        (".5", 0.5),
        ("12,34,567", 1234567),
        ("'7", 7),
        ("1.234", 1.234),
    ]
    + [
        (gap, np.nan)
        for gap in ("", "NA", "n/a", ".", "Missing", "Not Applicable", "Unreliable", "#N/A")
    ],
)
def test_spellings(cell, value):
    found = numbers([cell])
    assert found.values[0] == pytest.approx(value, nan_ok=True) and np.isnan(found.lower[0])


@pytest.mark.parametrize(
    ("cell", "keys", "bounds"),
    [
        ("<5", {}, (0, 4)),
        ("≤ 5", {}, (0, 5)),
        ("1-4", {}, (1, 4)),
        ("*", {}, (0, 9)),
        ("Suppressed", {}, (0, 9)),
        ("^", {"suppressed_range": [1, 15]}, (1, 15)),
        ("-", {"dash": "suppressed"}, (0, 9)),
    ],
)
def test_suppressed_counts_keep_their_bounds(cell, keys, bounds):
    found = numbers([cell, "20"], whole=True, **keys)
    assert np.isnan(found.values[0]) and (found.lower[0], found.upper[0]) == bounds


@pytest.mark.parametrize(
    ("cells", "separator", "key"),
    [(["1,234", "5"], ",", "decimal"), (["1.234"], ";", "decimal"), (["3", "-"], ",", "dash")],
)
def test_what_is_ambiguous_is_asked(cells, separator, key):
    with pytest.raises(Ambiguity, match=rf"t.csv, column 'y', row \d.*Set data.{key} to"):
        numbers(cells, separator)


def test_what_settles_a_doubtful_mark():
    assert numbers(["1,234"], decimal=",").values[0] == 1.234
    assert numbers(["1,234"], whole=True).values[0] == 1234
    assert numbers(["1,234", "0,5"]).values[0] == 1.234
    assert numbers(["1,234"], other=["2.5"]).values[0] == 1234
    assert numbers(["1.234"], ";", other=["2,5"]).values[0] == 1234
    assert numbers(["12.000", "0.000"], whole=True).values[0] == 12


@pytest.mark.parametrize("cell", ["abc", "inf", "1e999", "1,5", ">100"])
def test_anything_else_is_refused_by_row(cell):
    with pytest.raises(InputError, match=r"column 'y', row 4 .*not a number"):
        numbers(["1.5", "2.5", cell])
