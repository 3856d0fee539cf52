"""A table's cells as text, for the page and the report alike."""

from typing import Any

import numpy as np
import pandas as pd

from perla_dash.plots.figure import Table


def cell_text(value: Any) -> str:
    """Three significant digits, but never fewer than the whole part."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    return f"{value:,.0f}" if 100 <= abs(float(value)) < 1e12 else f"{value:.3g}"


def table_rows(table: Table, most: int) -> dict[str, Any]:
    """The first rows as plain lists: `columns`, `rows` of text, `tints` and `left_out`."""
    frame = table.frame.head(most)
    tints = np.full(frame.shape, "") if table.tints is None else table.tints.head(most).to_numpy()
    return {
        "columns": [str(column) for column in frame.columns],
        "rows": [[cell_text(value) for value in row] for row in frame.itertuples(index=False)],
        "tints": tints.tolist(),
        "left_out": len(table.frame) - len(frame),
    }
