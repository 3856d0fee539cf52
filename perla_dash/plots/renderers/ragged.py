"""Many lines or shapes in one array, which the browser cuts apart.

Bokeh sends each array of a column as two websocket messages: for a national map, over ten thousand.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import CustomJSTransform
from bokeh.transform import transform

_CUT = """
const all = new Float64Array(xs[0] ?? []), rows = []
for (let start = 0, at = 0; at < all.length; at++) {
    if (all[at] === Infinity) {
        rows.push(all.subarray(start, at))
        start = at + 1
    }
}
return rows
"""


def packed(rows: Sequence[np.ndarray]) -> list[Any]:
    """A column of as many rows, whose first holds them all, each ended by infinity."""
    if not len(rows):
        return []
    joined = np.concatenate(rows)
    ends = np.cumsum([len(row) for row in rows])
    return [
        np.insert(np.where(np.isinf(joined), np.nan, joined), ends, np.inf),
        *[()] * len(ends[1:]),
    ]


def unpacked(*columns: str) -> list[Any]:
    """What a glyph takes in place of the names of packed columns."""
    cut = CustomJSTransform(v_func=_CUT)
    return [transform(column, cut) for column in columns]
