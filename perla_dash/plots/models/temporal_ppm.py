"""The temporal PPM's views."""

import numpy as np

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import counted
from perla_dash.models.temporal_ppm.results.findings import TemporalFindings
from perla_dash.models.temporal_ppm.settings import COUNTS, TemporalSettings
from perla_dash.plots.colours import NEUTRAL, Scale
from perla_dash.plots.figure import Chart
from perla_dash.plots.kinds import charts, maps
from perla_dash.plots.models import temporal_counts
from perla_dash.plots.views import Choices, View, series
from perla_dash.plots.views.one_series import chosen_outcome, outcome_control

_SPACE = "Area levels"


def views(study: SeriesStudy, settings: TemporalSettings) -> list[View]:
    """The shared views of series, with those of the likelihood."""
    own = temporal_counts.own_views if settings.likelihood == COUNTS else _gaussian_views
    return series.series_views(study, settings, TemporalFindings.noun, own(study, settings))


def _gaussian_views(study: SeriesStudy, settings: TemporalSettings) -> list[View]:
    """Coefficients, effects and spatial structure."""
    outcome = outcome_control(study)
    own = [
        View(
            "profiles",
            "Each cluster's pattern",
            "Estimates with 95% intervals. Persistence adds up the lags: near 1, a rise lasts. "
            "Noise is the usual size of a surprise (for counts, on the transformed scale).",
            series.profile_table,
            series.PROFILES,
            outcome,
        ),
        View(
            "coefficients",
            "How the past predicts the present",
            "The weight of each earlier value or seasonal wave, in the largest clusters. A high "
            "first lag with a negative second means swings that overshoot.",
            _coefficients,
            series.PROFILES,
            outcome,
        ),
        View(
            "levels",
            "Each area's own level",
            "What an area adds at every step, beyond its past and the covariates. Red areas run "
            "higher than those explain, blue ones lower.",
            _level_map,
            _SPACE,
            outcome,
        ),
        View(
            "smoothness",
            "How alike neighbours are",
            "The correlation between neighbouring areas' levels: 0 is none.",
            _smoothness,
            _SPACE,
            aside=True,
        ),
    ]
    if outcome:
        own.append(
            View(
                "links",
                "Outcomes that are high in the same places",
                "The correlation of the outcomes' area levels, and how one outcome's level follows "
                "another's in the same area and next door.",
                _links,
                _SPACE,
            )
        )
    if settings.applies("effect_mean", study):
        own.append(
            View(
                "effects",
                "Effects of the covariates",
                "The immediate change for one standard deviation more of a number, or for one "
                "category against another. An interval across the dashed line is no clear effect.",
                _effects,
                "Covariates",
            )
        )
    return own


def _plain(term: str) -> str:
    kind, number = term.split()
    if kind == "lag":
        return f"The value {counted(int(number), 'step')} before (lag {number})"
    return f"Seasonal wave {number} ({kind} part)"


def _coefficients(findings: TemporalFindings, choices: Choices) -> list[Chart]:
    draws = findings.pooled("coefficients")[:, :, chosen_outcome(findings, choices)]
    return [
        series.cluster_forest(findings, draws[:, :, place], "Weight", _plain(term))
        for place, term in enumerate(findings.design.terms)
    ]


def _level_map(findings: TemporalFindings, choices: Choices) -> Chart:
    outcome = chosen_outcome(findings, choices)
    levels = findings.pooled("levels")[:, :, outcome].mean(axis=0, dtype=float)
    levels[findings.hidden[:, outcome]] = np.nan
    scale = Scale.centred(levels, "Level (standard deviations of the outcome)")
    title = findings.study.outcomes[outcome]
    return maps.value_map(findings.study.places, levels, scale, title=title)


def _smoothness(findings: TemporalFindings, choices: Choices) -> Chart:
    alpha = findings.pooled("alpha")
    return charts.forest(findings.study.outcomes, alpha, "Correlation", "", 0.0, NEUTRAL)


def _links(findings: TemporalFindings, choices: Choices) -> list[Chart]:
    names, draws = list(findings.links), np.column_stack(list(findings.links.values()))
    return [
        charts.correlations(findings.correlation, findings.study.outcomes, "Across areas"),
        charts.forest(
            names, draws, "Change in level, for one unit more of the other", "Links", 0.0, NEUTRAL
        ),
    ]


def _effects(findings: TemporalFindings, choices: Choices) -> list[Chart]:
    names, label = findings.covariates.names, "Change (standard deviations of the outcome)"
    return [
        charts.forest(names, findings.pooled("effects")[:, place], label, outcome, 0.0, NEUTRAL)
        for place, outcome in enumerate(findings.study.outcomes)
    ]
