"""The settings of the risk-class model. The defaults are the paper's."""

import numpy as np
import param
from scipy import stats

from perla_dash.data.study import AreaStudy, Study
from perla_dash.models.settings import Prior, Settings, positive


class RiskClassSettings(Settings):
    """How many levels of risk there may be, and the priors."""

    main = ("classes", "max_classes")
    spreads = {"share_concentration": -1, "cut_concentration": -1, "effect_scale": 2}

    classes = param.Integer(
        None,
        bounds=(1, 20),
        label="Number of classes",
        doc="Left empty, the data choose, and risks are averaged over the choices.",
    )
    max_classes = param.Integer(
        10, bounds=(1, 20), label="Most classes", doc="The largest number that is tried."
    )
    class_odds = positive(
        1.0,
        "Odds of one more class",
        "The prior weight of each number of classes over the one before. Under 1 favours few.",
    )
    share_concentration = param.Number(
        2.0,
        bounds=(0.1, 1000),
        label="Evenness of class sizes",
        doc="Larger values expect classes of like size; above 1 keeps them from emptying (the "
        "Dirichlet alpha).",
    )
    cut_concentration = param.Number(
        1.0,
        bounds=(0.1, 1000),
        label="Evenness of class risks",
        doc="Larger values space the risks evenly (the Dirichlet gamma on the gaps between "
        "cut-offs).",
    )
    effect_scale = positive(
        1.0,
        "Width (scale)",
        "Larger values allow stronger effects, for one standard deviation of a covariate "
        "(an inverse-Wishart prior on their covariance).",
    )
    effect_freedom = positive(
        2.0,
        "Firmness (degrees of freedom)",
        "Larger values make very strong effects less likely. Each effect has a t prior with "
        "this many.",
    )

    @property
    def most(self) -> int:
        """The largest number of classes that is sampled."""
        return self.classes or self.max_classes

    def log_prior_of_count(self) -> np.ndarray:
        """For 1 to `most` classes, up to a constant."""
        counts = np.arange(1, self.most + 1)
        return (
            counts * np.log(self.class_odds)
            if self.classes is None
            else np.where(counts == self.classes, 0.0, -np.inf)
        )

    def applies(self, name: str, study: Study) -> bool:
        assert isinstance(study, AreaStudy)
        if name in ("max_classes", "class_odds"):
            return self.classes is None
        return bool(study.covariates) or not name.startswith("effect")

    def priors(self, study: Study) -> list[Prior]:
        assert isinstance(study, AreaStudy)
        others, log_prior = max((self.classes or 3) - 1, 1), self.log_prior_of_count()
        steps = np.repeat(np.arange(self.most + 1) + 0.5, 2)
        count = Prior(
            "Number of classes",
            ("class_odds",),
            steps,
            np.r_[0, np.repeat(np.exp(log_prior - log_prior.max()), 2), 0],
            "Classes",
        )
        share, gap = (
            stats.beta(value, others * value)
            for value in (self.share_concentration, self.cut_concentration)
        )
        effect = stats.t(
            self.effect_freedom, scale=(self.effect_scale / self.effect_freedom) ** 0.5
        )
        return [
            *[count] * (self.classes is None),
            Prior.of(
                "Sizes of the classes",
                ("share_concentration",),
                share,
                f"Share of areas in one of {others + 1} classes",
            ),
            Prior.of(
                "Risks of the classes",
                ("cut_concentration",),
                gap,
                "Gap between cut-offs of risk / (1 + risk)",
            ),
            *[
                Prior.of(
                    "Covariate effects",
                    ("effect_scale", "effect_freedom"),
                    effect,
                    "Size of an effect",
                )
            ]
            * bool(study.covariates),
        ]
