import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.plots.renderers.ragged import packed


@given(st.lists(st.lists(st.floats(), max_size=5), max_size=6))
def test_rows_come_apart_at_infinity_whatever_they_hold(rows):
    column = packed([np.array(row, float) for row in rows])
    assert len(column) == len(rows)
    joined = column[0] if rows else np.empty(0)
    found = np.split(joined, np.flatnonzero(joined == np.inf) + 1)[:-1]
    for row, piece in zip(rows, found, strict=True):
        np.testing.assert_array_equal(piece[:-1], np.where(np.isinf(row), np.nan, row))
