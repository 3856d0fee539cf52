"""The temporal PPM's settings. Priors are for outcomes and covariates of variance 1."""

from typing import Any

import param
from scipy import stats

from perla_dash.data.graph import Graph
from perla_dash.data.study import SeriesStudy, Study
from perla_dash.mcmc.partitions.cohesion import Cohesion, boundary_length, dirichlet
from perla_dash.models.series.calendar import steps_a_year
from perla_dash.models.series.settings import SeriesSettings, seasons_setting
from perla_dash.models.settings import OutcomeOrder, Prior, positive

BY_DYNAMICS = "Cluster on the pattern only"
FEW_CLUSTERS = "At most 6 clusters"
COUNTS = "negative-binomial"
_GAUSSIAN_ONLY = (
    "lags",
    "seasonal_lag",
    "variances",
    "outcome_",
    "dynamics_",
    "nu",
    "xi_",
    "alpha_",
    "spatial_",
    "link_",
)


class TemporalSettings(SeriesSettings):
    """Which areas rise and fall alike, and what comes next."""

    main = (
        "likelihood",
        "lags",
        "seasonal_lag",
        "variances",
        "max_clusters",
        "forecast",
        "threshold",
        "threshold_unit",
    )
    spreads = {"xi_rate": -2, "rhythm_scatter": 1, "rhythm_difference": 1} | dict.fromkeys(
        (
            "effect_variance",
            "dynamics_variance",
            "dynamics_scale",
            "spatial_scale",
            "link_variance",
        ),
        2,
    )
    presets = {
        BY_DYNAMICS: {"variances": "area"},
        FEW_CLUSTERS: {"max_clusters": 6},
        "The paper's spatial prior": {"alpha_a": 300.0, "alpha_b": 300.0, "spatial_scale": 0.1},
    }

    likelihood = param.Selector(
        default="gaussian",
        objects={"Counts (negative binomial)": COUNTS, "Measurements (Gaussian)": "gaussian"},
        label="Kind of series",
        doc="The first suits counts, however small. The second is the paper's model, which "
        "transforms counts and then tends to sort areas by size.",
    )
    lags = param.List(
        [1, 2, 3],
        item_type=int,
        label="Earlier steps used (lags)",
        doc="The earlier steps that predict a value: 1, 2, 52 is the last two weeks and last year.",
    )
    seasonal_lag = param.Boolean(
        False, label="Also use the value one cycle ago", doc="Adds a lag of one whole cycle."
    )
    harmonics = param.Integer(
        None,
        bounds=(0, 6),
        label="Seasonal waves",
        doc="Pairs of sine and cosine waves over the cycle, with each cluster's own timing. "
        "Left empty: none for the Gaussian; for counts, one with a cycle of data, two with three.",
    )
    period = param.Number(
        None,
        bounds=(2, None),
        label="Steps in a cycle",
        doc="For the seasonal lag and waves. Left empty, a year.",
    )
    seasons = seasons_setting("none")
    variances = param.Selector(
        default="cluster",
        objects={"Pattern and noisiness": "cluster", "Pattern only": "area"},
        label="Basis of the clusters",
        doc="Whether a cluster has one variance, as in the paper, or each area its own. Small "
        "areas are noisier, which alone can split clusters.",
    )
    max_clusters = param.Integer(
        200, bounds=(1, 1000), label="Cluster limit", doc="The data choose the number, up to this."
    )
    cohesion = param.Selector(
        default="boundary-length",
        objects={"Neighbours tend to share a cluster": "boundary-length", "Ignore the map": "dp"},
        label="Use of the map",
        doc="The first favours clusters with short borders (Hegarty and Barry's cohesion); the "
        "second is the Dirichlet process.",
    )
    eta = param.Number(
        0.35,
        bounds=(0, 1),
        inclusive_bounds=(False, True),
        label="Tolerance of borders (eta)",
        doc="Lower values favour fewer, more compact clusters. 0.1 to 0.5 is usual.",
    )
    outcome_order = OutcomeOrder(
        [],
        item_type=str,
        label="Order of the outcomes",
        doc="Each outcome's area levels are explained by those of the outcomes before it.",
    )
    rhythm_scatter = positive(
        1.0,
        "Scatter within a cluster",
        "Multiplies how far an area is expected to lie from its cluster. Larger values overlook "
        "larger differences.",
    )
    rhythm_difference = positive(
        1.0,
        "Differences between clusters",
        "Multiplies how far clusters' rhythms are expected to lie apart.",
    )
    effect_mean = param.Number(
        0.0, label="Centre (mean)", doc="The effect that you expect of a covariate; 0 is none."
    )
    effect_variance = positive(
        1.0, "Width (variance)", "Larger values allow effects further from that."
    )
    dynamics_mean = param.Number(
        0.0,
        label="Centre (mean)",
        doc="The weight that you expect of an earlier step or a wave, averaged over clusters.",
    )
    dynamics_variance = positive(
        1.0, "Width (variance)", "Larger values allow an average weight further from that."
    )
    dynamics_scale = positive(
        0.1,
        "Size (scale)",
        "Larger values let the clusters' patterns differ more (an inverse-Wishart prior).",
    )
    dynamics_freedom = positive(
        None,
        "Firmness (degrees of freedom)",
        "Larger values expect like patterns, more firmly. Left empty, a cluster's number of "
        "weights plus 2.",
    )
    nu = positive(
        2.0,
        "Likeness (nu)",
        "Larger values expect the same noise everywhere. Variances are inverse-gamma(nu, nu xi).",
    )
    xi_shape = positive(
        1.0,
        "Pull upwards (shape)",
        "Larger values expect more noise. The prior on its typical variance, xi, is gamma.",
    )
    xi_rate = positive(
        2.0, "Pull downwards (rate)", "Larger values expect less noise. The mean is shape / rate."
    )
    alpha_a = positive(
        2.0,
        "Pull towards 1 (a)",
        "Larger values expect neighbours to be alike. The prior is Beta(a, b).",
    )
    alpha_b = positive(
        2.0, "Pull towards 0 (b)", "Larger values expect neighbours to be unrelated."
    )
    spatial_shape = positive(
        2.0,
        "Firmness (shape)",
        "Larger values expect like levels, more firmly. The prior on their variance is "
        "inverse-gamma.",
    )
    spatial_scale = positive(
        0.01, "Size (scale)", "Larger values expect areas' levels to differ more."
    )
    link_mean = param.Number(
        0.0,
        label="Centre (mean)",
        doc="How much you expect one outcome's level to follow another's; 0 is not at all.",
    )
    link_variance = positive(
        1.0, "Width (variance)", "Larger values allow links (omega) further from that."
    )

    @classmethod
    def suited_to(cls, study: SeriesStudy) -> dict[str, Any]:
        return {"likelihood": COUNTS} if study.scale == "count" else {}

    def omitted(self, study: Study) -> dict[str, Any]:
        assert isinstance(study, SeriesStudy)
        return {"harmonics": self.waves(study)}

    def waves(self, study: SeriesStudy) -> int:
        """The pairs of seasonal waves in use."""
        period = self.period or steps_a_year(study.times)
        if self.harmonics is not None or self.likelihood != COUNTS or not period or period < 3:
            return int(self.harmonics or 0)
        cycles = (study.fitted + 1) / period
        return (cycles >= 1) + (cycles >= 3 and period >= 12)

    def partition_prior(self, graph: Graph) -> Cohesion:
        """The chosen cohesion on this map."""
        if self.cohesion == "dp":
            return dirichlet(graph.size, self.mass)
        return boundary_length(graph.starts, graph.neighbours, self.eta)

    def cohesion_words(self) -> str:
        """For a paragraph of methods."""
        if self.cohesion == "dp":
            return f"the Dirichlet-process cohesion (M = {self.mass:g})"
        return f"the boundary-length cohesion (eta = {self.eta:g})"

    def applies(self, name: str, study: Study) -> bool:
        assert isinstance(study, SeriesStudy)
        counts = self.likelihood == COUNTS
        if name.startswith(_GAUSSIAN_ONLY if counts else "rhythm_"):
            return False
        if name.startswith(("link_", "outcome_")):
            return len(study.outcomes) > 1
        if name.startswith("effect_"):
            return bool(study.covariates) or self.seasons != "none"
        return {
            "eta": self.cohesion != "dp",
            "mass": self.cohesion == "dp",
            "period": counts or self.seasonal_lag or bool(self.harmonics),
            "likelihood": counts or study.scale == "count",
        }.get(name, super().applies(name, study))

    def priors(self, study: Study) -> list[Prior]:
        def normal(label: str, stem: str) -> Prior:
            mean, variance = fields = f"{stem}_mean", f"{stem}_variance"
            law = stats.norm(getattr(self, mean), getattr(self, variance) ** 0.5)
            return Prior.of(label, fields, law, "Weight")

        xi = stats.gamma(self.xi_shape, scale=1 / self.xi_rate)
        return [
            Prior("Clusters", ("cohesion", "eta", "mass")),
            Prior("Rhythms", ("rhythm_scatter", "rhythm_difference")),
            normal("Average pattern", "dynamics"),
            Prior("Differences between clusters", ("dynamics_scale", "dynamics_freedom")),
            Prior.of("Noise", ("nu", "xi_shape", "xi_rate"), xi, "Share of the data's variance"),
            normal("Effects of covariates", "effect"),
            self.beta("Correlation of neighbours", "alpha"),
            self.inverse_gamma("Variance of area levels", "spatial"),
            normal("Links between outcomes", "link"),
        ]
