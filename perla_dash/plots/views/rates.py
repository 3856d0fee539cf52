"""The views of any model of risks in rates per 100,000."""

from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.study import MappedStudy, SeriesStudy, Study
from perla_dash.models.reporting.rates import bands_of, rate_table
from perla_dash.plots.colours import WARM, Scale
from perla_dash.plots.figure import MAP_INK, Key, Map, Points
from perla_dash.plots.kinds import maps
from perla_dash.plots.risks import chosen_outcome, outcome_pick
from perla_dash.plots.views import Choices, View


def views(study: Study) -> list[View]:
    """None unless the counts have a population."""
    bands = bands_of(study)
    if bands is None or not isinstance(study, MappedStudy):
        return []
    basis = f"Standardised to {bands.standard}." if bands.standard else "Not adjusted for age."
    return [
        View(
            "rates",
            f"{'Age-standardised' if bands.standard else 'Crude'} rates per 100,000"
            + ", over the whole period" * isinstance(study, SeriesStudy),
            f"{basis} Quote the smoothed rate: the direct one uses an area's own cases alone, and "
            "swings by chance. A cross marks a rate whose 95% interval is wider than itself.",
            _maps,
            "Rates",
            outcome_pick(study),
        )
    ]


def _maps(findings: Any, choices: Choices) -> list[Map]:
    study = findings.study
    table = rate_table(study, findings.area_table(chosen_outcome(findings, choices)))
    low, high = (
        np.quantile(np.nan_to_num(table.rate.dropna(), posinf=0), [0.01, 0.99])
        if table.rate.notna().any()
        else (0, 1)
    )
    scale = Scale("Per 100,000", low, high if high > low else low + 1, WARM)
    table = table.set_index("area").reindex(study.places.index)
    x, y = study.places.centres[((table.reliable == 0) & table.rate.notna()).to_numpy()].T
    crosses = [Points(x, y, 7.0, "x", colour=MAP_INK)]
    return [
        maps.value_map(
            study.places,
            table.rate,
            scale,
            _details(table[["rate", "lower", "upper"]]),
            crosses,
            [Key("Not reliable", MAP_INK, "x")] * bool(len(x)),
            "Smoothed",
        ),
        maps.value_map(
            study.places,
            table.direct,
            scale,
            _details(table[["direct", "direct_lower", "direct_upper"]]),
            title="Direct",
            gap="Suppressed or no data",
        ),
    ]


def _details(rows: pd.DataFrame) -> list[str]:
    return [
        "No data" if np.isnan(rate) else f"{rate:,.4g} per 100,000 (95%: {low:,.4g} to {high:,.4g})"
        for rate, low, high in rows.to_numpy().tolist()
    ]
