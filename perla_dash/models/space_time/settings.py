"""The space-time model's settings. The field's priors are those of CARBayesST."""

from typing import Any

import param
from scipy import stats

from perla_dash.data.study import SeriesStudy, Study
from perla_dash.models.settings import AUTO, Prior, Settings, positive
from perla_dash.models.space_time import panel

ALWAYS, NEVER = "always", "never"
_WHEN = {"If the data call for it": AUTO, "Always": ALWAYS, "Never": NEVER}


class SpaceTimeSettings(Settings):
    """How each area's risk is smoothed towards its neighbours' and towards its own past."""

    main = ("false_discovery_rate", "trend", "lasting_pattern")
    spreads = {"variance_scale": 2, "effect_variance": 2}
    presets = {"Rushworth, Lee and Mitchell's model": {"trend": NEVER, "lasting_pattern": NEVER}}

    false_discovery_rate = param.Number(
        0.05,
        bounds=(0.001, 0.5),
        label="False discovery rate",
        doc="Of the areas called rising or falling, the share that may be so by mistake.",
    )
    trend = param.Selector(
        default=AUTO,
        objects=_WHEN,
        label="A trend for the whole map",
        doc="Keeps a general rise or fall from being taken for local change.",
    )
    trend_step = positive(
        None,
        "Usual step of that trend",
        "The standard deviation of the whole map's steps in log risk. Default: as in the data.",
    )
    lasting_pattern = param.Selector(
        default=AUTO,
        objects=_WHEN,
        label="Differences from the start",
        doc="Lets areas differ at the first time by more than they change in one step. It keeps "
        "old differences from being taken for new ones.",
    )
    variance_shape = positive(
        1.0, "Shape", "Of the inverse-gamma prior on tau2, the variance of one step's local change."
    )
    variance_scale = positive(0.01, "Scale", "Of the same prior. Smaller values smooth more.")
    effect_variance = positive(
        100.0,
        "Width (variance)",
        "Larger values let the data alone set the overall level and the effect of one "
        "standard deviation of a covariate.",
    )

    def omitted(self, study: Study) -> dict[str, Any]:
        """What "auto" comes to: each addition is made if any outcome calls for it."""
        assert isinstance(study, SeriesStudy)
        found: dict[str, Any] = {}
        if study.scale != "count" or study.expected is None:
            return found
        panels = [panel.Panel.of(study, outcome) for outcome in range(len(study.outcomes))]
        if self.trend == AUTO:
            found["trend"] = ALWAYS if any(map(panel.has_trend, panels)) else NEVER
        if found.get("trend", self.trend) == ALWAYS and self.trend_step is None:
            found["trend_step"] = max(map(panel.usual_step, panels))
        if self.lasting_pattern == AUTO:
            design = panel.fitted_covariates(study).values
            lasting = any(panel.has_lasting_pattern(each, design) for each in panels)
            found["lasting_pattern"] = ALWAYS if lasting else NEVER
        return found

    def applies(self, name: str, study: Study) -> bool:
        return name != "trend_step" or self.trend != NEVER

    def priors(self, study: Study) -> list[Prior]:
        return [
            Prior.of(
                "How much areas change in a step",
                ("variance_shape", "variance_scale"),
                stats.invgamma(self.variance_shape, scale=self.variance_scale),
                "Variance of log risks",
            ),
            Prior.of(
                "Level and covariate effects",
                ("effect_variance",),
                stats.norm(0, self.effect_variance**0.5),
                "Log relative risk",
            ),
        ]
