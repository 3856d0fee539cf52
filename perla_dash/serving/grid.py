"""A grid of fits over two settings."""

from dataclasses import replace

from perla_dash.errors import InputError
from perla_dash.runs.analysis import Analysis

SECONDS_A_FIT = 15.0


def grid_analyses(analysis: Analysis) -> list[Analysis]:
    """An analysis for each pair of values. Each has a short time limit unless one is set."""
    grid = analysis.model.grid
    if grid is None:
        raise InputError(f"{analysis.model.title} has no grid of settings.")
    found = []
    for within in grid.within_values:
        for across in sorted({*grid.across_values, getattr(analysis.settings, grid.across)}):
            each = analysis.with_settings(
                **{grid.across: across, grid.within: within, **grid.fixed}
            )
            each.sampling.max_seconds = each.sampling.max_seconds or SECONDS_A_FIT
            pairs = ((grid.across, across), (grid.within, within))
            named = "; ".join(f"{each.settings.param[key].label}: {value}" for key, value in pairs)
            title = f"{analysis.title} ({named})"
            found.append(replace(each, title=title.strip()))
    return found
