"""PERLA's settings. The defaults are those of the paper's case studies."""

from typing import Any

import numpy as np
import param
from scipy import stats

from perla_dash.data.study import AreaStudy, Study
from perla_dash.models.settings import (
    AUTO,
    IntegerOrAuto,
    NumberOrAuto,
    Prior,
    Settings,
    positive,
)

SHRINKAGE = {
    "By cluster (c)": "c",
    "By outcome (d)": "d",
    "By cluster-outcome pair (cd)": "cd",
    "By cluster and by outcome (c,d)": "c,d",
    "By outcome and by pair (d,cd)": "d,cd",
    "Overall only (1)": "1",
    "None": "none",
}
FACTOR_SCALES = {"c": "cluster_scale", "d": "outcome_scale", "cd": "pair_scale"}
DEVIATION_SCALE = 1.0
"""Of the half-t prior on residual standard deviations: wide for log risks and standard scores."""


class PerlaSettings(Settings):
    """Which areas share a profile of several outcomes."""

    main = ("clusters", "shrinkage")
    spreads = {"global_scale": 1, "mean_variance": 2, "effect_variance": 2, "covariance_scale": 2}
    presets = {
        "The paper's priors": {
            "rho_prior": "fixed",
            "rho": 0.99,
            "tau_prior": "fixed",
            "tau": 1.0,
            "covariance_scale": 1.0,
        },
        "Learn the smoothness": {"rho_prior": "mixture", "tau_prior": "inverse-gamma"},
    }
    recommended_values = {"clusters": AUTO, "covariance_scale": AUTO}

    clusters = IntegerOrAuto(
        3,
        bounds=(1, 30),
        softbounds=(2, 8),
        label="Number of clusters",
        doc="How many groups of areas to look for (K), or `auto` to let the data choose, from 1 "
        "upwards. A group need not be in one piece.",
    )
    shrinkage = param.Selector(
        default="c",
        objects=SHRINKAGE,
        label="Shrinkage",
        doc="Pulls risks to the average unless the data say otherwise. By outcome shows which "
        "outcomes form the clusters.",
    )
    likelihood = param.Selector(
        default="auto",
        objects={
            "Automatic": "auto",
            "As counts (Poisson)": "poisson",
            "Log of observed over expected": "log-smr",
        },
        label="Treatment of counts",
        doc="Poisson, the automatic choice for counts, weighs each area by its number of cases and "
        "uses the range of a suppressed count. The paper's log(observed / expected) weighs all "
        "areas alike, and counts a zero as one half.",
    )
    global_scale = positive(
        1.0,
        "Overall scale",
        "Larger values let all risks stray further from the average (half-Cauchy scale of "
        "sqrt(phi)).",
    )
    cluster_scale = positive(
        1.0,
        "Cluster scale",
        "Larger values let a whole cluster stand out more (half-Cauchy scale of sqrt(delta)).",
    )
    outcome_scale = positive(
        1.0,
        "Outcome scale",
        "Larger values let an outcome differ more between clusters (half-Cauchy scale of "
        "sqrt(zeta)).",
    )
    pair_scale = positive(
        1.0,
        "Pair scale",
        "Larger values let one outcome stand out in one cluster (half-Cauchy scale of "
        "sqrt(gamma)).",
    )
    mean_variance = positive(
        10.0,
        "Variance of cluster means",
        "Larger values let clusters differ more. Used only without shrinkage.",
    )
    effect_variance = positive(
        10.0,
        "Variance of covariate effects",
        "Larger values allow stronger effects, for one standard deviation of a covariate.",
    )
    covariance_scale = NumberOrAuto(
        None,
        bounds=(0, 1e12),
        inclusive_bounds=(False, True),
        label="Expected variation (scale)",
        doc="`auto` learns it from the data. A number is added to each outcome's sum of squared "
        "residuals. Left empty: `auto` for Poisson counts, else the paper's 1.",
    )
    covariance_freedom = positive(
        None,
        "Firmness (degrees of freedom)",
        "Larger values expect less variation, more firmly. Left empty, the number of outcomes, "
        "or one more with `auto`.",
    )
    rho_prior = param.Selector(
        default="fixed",
        objects={
            "Fixed": "fixed",
            "Intrinsic (rho = 1)": "intrinsic",
            "Learnt, probably high (Beta)": "beta",
            "Learnt, high or low (mixture)": "mixture",
        },
        label="Fixed or learnt",
        doc="Whether the data decide how much neighbours tend to share a cluster (rho).",
    )
    rho = param.Number(
        0.99,
        bounds=(0, 1),
        inclusive_bounds=(True, False),
        step=0.01,
        label="Likeness (rho)",
        doc="0 ignores the map; only values near 1 make neighbours alike.",
    )
    rho_a = positive(
        18.0,
        "Pull towards 1 (a)",
        "Larger values expect neighbours to be alike. The prior is Beta(a, b) on rho. The "
        "mixture gives half its weight to Beta(b, a).",
    )
    rho_b = positive(2.0, "Pull towards 0 (b)", "Larger values expect neighbours to be unrelated.")
    tau_prior = param.Selector(
        default="fixed",
        objects={"Fixed": "fixed", "Learnt (inverse-gamma)": "inverse-gamma"},
        label="Fixed or learnt",
        doc="Whether the data decide how sharply one cluster gives way to the next (tau).",
    )
    tau = positive(
        1.0,
        "Sharpness (tau)",
        "Larger values let membership change faster across the map. It is the variance of "
        "the log odds of membership.",
    )
    tau_shape = positive(
        2.1,
        "Firmness (shape)",
        "Larger values expect softer borders, more firmly. The prior on tau is inverse-gamma.",
    )
    tau_scale = positive(
        3.1,
        "Size (scale)",
        "Larger values expect sharper borders. The likeliest tau is scale / (shape + 1).",
    )

    @property
    def factors(self) -> list[str]:
        """The local shrinkage factors in use, of "c", "d" and "cd"."""
        return [code for code in self.shrinkage.split(",") if code in FACTOR_SCALES]

    @property
    def learns_rho(self) -> bool:
        """Whether rho has a prior."""
        return self.rho_prior in ("beta", "mixture")

    @property
    def learns_tau(self) -> bool:
        """Whether tau has a prior."""
        return self.tau_prior != "fixed"

    def is_poisson(self, study: AreaStudy) -> bool:
        """Whether the model is of latent log risks under counts."""
        return study.scale == "count" and self.likelihood != "log-smr"

    def omitted(self, study: Study) -> dict[str, Any]:
        if self.covariance_scale is not None or not isinstance(study, AreaStudy):
            return {}
        return {"covariance_scale": AUTO if self.is_poisson(study) else 1.0}

    def given_scale(self, study: AreaStudy) -> float | None:
        """The inverse-Wishart prior's scale, or None if it is learnt."""
        scale = self.omitted(study).get("covariance_scale", self.covariance_scale)
        return None if scale == AUTO else float(scale)

    def freedom(self, study: AreaStudy) -> float:
        """Its degrees of freedom. With a learnt scale, the default makes correlations uniform."""
        usual = len(study.outcomes) + (self.given_scale(study) is None)
        return float(self.covariance_freedom or usual)

    def applies(self, name: str, study: Study) -> bool:
        assert isinstance(study, AreaStudy)
        return {
            **{field: code in self.factors for code, field in FACTOR_SCALES.items()},
            "likelihood": study.scale == "count" or self.likelihood == "poisson",
            "global_scale": self.shrinkage != "none",
            "mean_variance": self.shrinkage == "none",
            "effect_variance": bool(study.covariates),
            "rho": self.rho_prior == "fixed",
            "rho_a": self.learns_rho,
            "rho_b": self.learns_rho,
            "tau": not self.learns_tau,
            "tau_shape": self.learns_tau,
            "tau_scale": self.learns_tau,
        }.get(name, True)

    def priors(self, study: Study) -> list[Prior]:
        assert isinstance(study, AreaStudy)
        priors = [self._mean_prior(), self._covariance_prior(study)]
        if study.covariates:
            law = stats.norm(0, self.effect_variance**0.5)
            priors.append(
                Prior.of("Covariate effects", ("effect_variance",), law, "Size of an effect")
            )
        return [*priors, self._rho_prior(), self._tau_prior()]

    def _mean_prior(self) -> Prior:
        fields = ("global_scale", *FACTOR_SCALES.values(), "mean_variance")
        if self.shrinkage == "none":
            law = stats.norm(0, self.mean_variance**0.5)
            return Prior.of("Cluster means", fields, law, "Log relative risk")
        # A normal whose sd is a product of half-Cauchy factors, averaged over their quantiles.
        quantiles = stats.halfcauchy.ppf((np.arange(24) + 0.5) / 24)
        spreads = self.global_scale * quantiles
        for code in self.factors:
            spreads = np.outer(spreads, getattr(self, FACTOR_SCALES[code]) * quantiles).ravel()
        x = np.linspace(-2, 2, 100)
        height = (np.exp(-0.5 * (x[:, None] / spreads) ** 2) / spreads).mean(axis=1)
        return Prior("Cluster means", fields, x, height / np.sqrt(2 * np.pi), "Log relative risk")

    def _covariance_prior(self, study: AreaStudy) -> Prior:
        label, fields = "Variation within clusters", ("covariance_scale", "covariance_freedom")
        nu, scale = self.freedom(study) - len(study.outcomes) + 1, self.given_scale(study)
        quantity = "Standard deviation within a cluster"
        if nu <= 0:
            return Prior(label, fields)
        if scale is None:
            x = np.linspace(0, 4 * DEVIATION_SCALE, 200)
            return Prior(label, fields, x, 2 * stats.t.pdf(x, nu, scale=DEVIATION_SCALE), quantity)
        law = stats.gengamma(nu / 2, -2, scale=(scale / 2) ** 0.5)
        return Prior.of(label, fields, law, quantity)

    def _rho_prior(self) -> Prior:
        label, fields = "Likeness of neighbours", ("rho_prior", "rho", "rho_a", "rho_b")
        if not self.learns_rho:
            return Prior(label, fields)
        x = np.linspace(0, 1, 202)[1:-1]
        height = stats.beta.pdf(x, self.rho_a, self.rho_b)
        if self.rho_prior == "mixture":
            height = (height + height[::-1]) / 2
        return Prior(label, fields, x, height, "Likeness (rho)")

    def _tau_prior(self) -> Prior:
        label = "Sharpness of cluster borders"
        fields = ("tau_prior", "tau", "tau_shape", "tau_scale")
        if not self.learns_tau:
            return Prior(label, fields)
        return Prior.of(
            label, fields, stats.invgamma(self.tau_shape, scale=self.tau_scale), "Sharpness (tau)"
        )
