"""The station PPM's settings. Priors are for values of variance 1."""

from typing import Any

import numpy as np
import param

from perla_dash.data.study import SeriesStudy, Study
from perla_dash.models.series.calendar import steps_a_year
from perla_dash.models.series.scales import log_shift
from perla_dash.models.series.settings import SeriesSettings, seasons_setting
from perla_dash.models.settings import Prior, positive

FEWER_CLUSTERS = "Fewer clusters, wherever they lie"
_PLACE_PRIOR = ("place_strength", "place_freedom", "place_scale")
_SKEWED, _FEW_ZEROS = 0.5, 0.1


def _skewness(values: np.ndarray) -> float:
    departures = values - np.nanmean(values, axis=1, keepdims=True)
    return float(np.nanmean(departures**3) / max(np.nanmean(departures**2) ** 1.5, 1e-300))


class StationSettings(SeriesSettings):
    """Which stations share a persistence and a variability."""

    main = (
        "transform",
        "noise",
        "similarity",
        "seasons",
        "forecast",
        "threshold",
        "threshold_unit",
    )
    spreads = dict.fromkeys(("shock_scale", "noise_scale", "effect_scale"), 2)
    recommended_values = {"scatter": 0.15}
    presets = {
        FEWER_CLUSTERS: {"similarity": "none", "mass": 0.01},
        "The authors' mass": {"similarity": "g3", "mass": 2.21},
    }

    similarity = param.Selector(
        default="g3",
        objects={
            "Prefer compact clusters (g3)": "g3",
            "Prefer them more firmly (g4)": "g4",
            "Penalise spread (g1)": "g1",
            "Limit a cluster's width (g2)": "g2",
            "Ignore location": "none",
        },
        label="Use of location",
        doc="How nearness makes stations likelier to share a cluster (Page and Quintana 2016).",
    )
    transform = param.Selector(
        default="none",
        objects={"As measured": "none", "Logarithmic": "log"},
        label="Scale of the readings",
        doc="A log scale suits positive readings with occasional high ones. Forecasts then never "
        "go below zero, and clusters rest on changes in percent.",
    )
    noise = param.Selector(
        default="constant",
        objects={"The same all year": "constant", "Follows the season": "seasonal"},
        label="Size of the swings",
        doc="Whether each three-month season has its own, common to all stations.",
    )
    seasons = seasons_setting("auto")
    scatter = param.Number(
        0.0,
        bounds=(0, 2),
        label="Scatter within a cluster",
        doc="How far a station's variability may lie from its cluster's, as a share; its "
        "persistence scatters too. With 0, as in the paper, any difference makes a cluster.",
    )
    spread_penalty = positive(
        1.0, "Penalty on spread (omega)", "Larger values give more, tighter clusters (g1)."
    )
    max_distance = positive(
        None,
        "Greatest distance (km)",
        "Between two stations of a cluster (g2). Left empty, the median of all distances.",
    )
    place_strength = positive(
        1.0,
        "Pull to the centre",
        "Larger values expect clusters near the middle of the network (kappa of the "
        "normal-inverse-Wishart prior of g3 and g4).",
    )
    place_freedom = param.Number(
        2.0,
        bounds=(1, 1e6),
        inclusive_bounds=(False, True),
        label="Firmness (degrees of freedom)",
        doc="Larger values expect compact clusters, more firmly (g3 and g4).",
    )
    place_scale = positive(
        1.0,
        "Extent of a cluster (scale)",
        "Larger values expect wider clusters. The whole network's variance is 1 (g3 and g4).",
    )
    persistence_a = positive(
        1.0,
        "Pull towards 1 (a)",
        "Larger values expect episodes to linger. The prior is Beta(a, b).",
    )
    persistence_b = positive(
        1.0, "Pull towards 0 (b)", "Larger values expect episodes to pass quickly."
    )
    shock_shape = positive(
        0.5,
        "Firmness (shape)",
        "Larger values expect smaller changes, more firmly. The prior on their variance, "
        "tau squared, is inverse-gamma.",
    )
    shock_scale = positive(
        0.05, "Size (scale)", "Larger values expect larger changes from step to step."
    )
    noise_shape = positive(
        2.0,
        "Firmness (shape)",
        "Larger values expect smaller errors, more firmly. The prior on their variance is "
        "inverse-gamma.",
    )
    noise_scale = positive(0.02, "Size (scale)", "Larger values expect less exact instruments.")
    effect_shape = positive(
        2.0,
        "Firmness (shape)",
        "Larger values expect smaller effects, more firmly. The prior on their variance is "
        "inverse-gamma.",
    )
    effect_scale = positive(
        0.1, "Size (scale)", "Larger values let stations' levels and seasons differ more."
    )

    @classmethod
    def suited_to(cls, study: SeriesStudy) -> dict[str, Any]:
        """A log scale if that evens out the readings' departures from their station's average."""
        values = study.values[:, 0, : study.fitted]
        values = values[np.isfinite(values).any(axis=1)]
        if not (values > 0).any() or np.nanmin(values) < 0 or np.mean(values == 0) > _FEW_ZEROS:
            return {}
        plain, logged = (_skewness(each) for each in (values, np.log(values + log_shift(values))))
        if not (plain > _SKEWED and abs(logged) < plain):
            return {}
        seasonal = (steps_a_year(study.times) or 0) >= 12
        return {"transform": "log", "noise": "seasonal" if seasonal else "constant"}

    def applies(self, name: str, study: Study) -> bool:
        if self.scatter and name.startswith(("persistence_", "shock_")):
            return False
        needs = {"spread_penalty": ("g1",), "max_distance": ("g2",)}
        needs_normal = dict.fromkeys(_PLACE_PRIOR, ("g3", "g4"))
        wanted = (needs | needs_normal).get(name, (self.similarity,))
        return self.similarity in wanted and super().applies(name, study)

    def priors(self, study: Study) -> list[Prior]:
        return [
            Prior("Clusters", ("mass", "scatter", "spread_penalty", "max_distance", *_PLACE_PRIOR)),
            self.beta("Persistence", "persistence"),
            self.inverse_gamma("Variance of each step's change", "shock"),
            self.inverse_gamma("Measurement error", "noise"),
            self.inverse_gamma("Stations' levels and seasonal effects", "effect"),
        ]
