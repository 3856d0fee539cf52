"""The station PPM's views."""

import numpy as np

from perla_dash.data.study import SeriesStudy
from perla_dash.models.station_ppm.results import StationFindings
from perla_dash.models.station_ppm.settings import StationSettings
from perla_dash.plots.figure import Chart
from perla_dash.plots.views import Choices, View, series


def views(study: SeriesStudy, settings: StationSettings) -> list[View]:
    """The shared views of series, with what sets the clusters apart."""
    logged = settings.transform == "log"
    own = [
        View(
            "dynamics",
            "What sets the clusters apart",
            "Persistence is the share of a departure from the usual level that is left one step "
            "later. Variability is the usual size of each step's new change.",
            _dynamics,
            series.PROFILES,
        ),
        View(
            "profiles",
            "Each cluster in numbers",
            "Averages over a cluster's stations, with 95% intervals. Shock variance is the square "
            "of the variability" + (", on the log scale." if logged else "."),
            series.profile_table,
            series.PROFILES,
        ),
        View(
            "effects",
            "Levels and seasons",
            "Each station has its own, and they play no part in the clustering. Shown are the "
            "averages of each cluster; a numeric covariate's is for one unit more.",
            _effects,
            series.PROFILES,
        ),
    ]
    return series.series_views(study, settings, StationFindings.noun, own)


def _dynamics(findings: StationFindings, choices: Choices) -> list[Chart]:
    spreads = findings.unit * findings.pooled("shock_variance") ** 0.5
    label = f"Standard deviation of {findings.study.outcomes[0]}"
    if findings.is_logged:
        spreads, label = 100 * np.expm1(spreads), "Usual change in one step (%)"
    return [
        series.cluster_forest(findings, findings.pooled("persistence"), "Share", "Persistence"),
        series.cluster_forest(findings, spreads, label, "Variability"),
    ]


def _effects(findings: StationFindings, choices: Choices) -> list[Chart]:
    effects, (outcome,) = (
        findings.pooled("effects") * findings.effect_units,
        findings.study.outcomes,
    )
    effects[:, :, 0] += findings.response.centres[0]
    labels = [outcome] * effects.shape[2]
    if (shift := findings.response.shift) is not None:
        effects = np.dstack([np.exp(effects[:, :, 0]) - shift, 100 * np.expm1(effects[:, :, 1:])])
        labels[1:] = [f"Change in {outcome} (%)"] * len(labels[1:])
    return [
        series.cluster_forest(findings, effects[:, :, place], labels[place], name.capitalize())
        for place, name in enumerate(findings.design.names)
    ]
