"""The station PPM's views."""

from perla_dash.data.study import SeriesStudy
from perla_dash.models.station_ppm.results import StationFindings
from perla_dash.models.station_ppm.settings import StationSettings
from perla_dash.plots.figure import Chart
from perla_dash.plots.views import Choices, View, series


def views(study: SeriesStudy, settings: StationSettings) -> list[View]:
    """The shared views of series, with what sets the clusters apart."""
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
            "of the variability.",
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
    return series.series_views(study, StationFindings.noun, own)


def _dynamics(findings: StationFindings, choices: Choices) -> list[Chart]:
    spreads, name = (
        findings.unit * findings.pooled("shock_variance") ** 0.5,
        findings.study.outcomes,
    )
    return [
        series.cluster_forest(findings, findings.pooled("persistence"), "Share", "Persistence"),
        series.cluster_forest(findings, spreads, f"Standard deviation of {name[0]}", "Variability"),
    ]


def _effects(findings: StationFindings, choices: Choices) -> list[Chart]:
    effects, (outcome,) = (
        findings.pooled("effects") * findings.effect_units,
        findings.study.outcomes,
    )
    effects[:, :, 0] += findings.response.centres[0]
    return [
        series.cluster_forest(findings, effects[:, :, place], outcome, name.capitalize())
        for place, name in enumerate(findings.design.names)
    ]
