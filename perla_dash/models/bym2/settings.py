"""BYM2's settings. The defaults are those of Riebler et al. (2016)."""

import numpy as np
import param
from scipy import stats

from perla_dash.data.study import AreaStudy, Study
from perla_dash.models.bym2.sampler.structure import share_prior
from perla_dash.models.settings import Prior, Settings, positive

POISSON, BINOMIAL, GAUSSIAN = "poisson", "binomial", "gaussian"


def _probability(default: float, label: str, doc: str) -> param.Number:
    return param.Number(
        default, bounds=(0, 1), inclusive_bounds=(False, False), label=label, doc=doc
    )


class Bym2Settings(Settings):
    """How much each area's risk is smoothed towards its neighbours' and towards the whole map's."""

    main = ("likelihood",)
    spreads = {"sd_limit": 1, "noise_limit": 1, "effect_variance": 2}

    likelihood = param.Selector(
        default="auto",
        objects={
            "Automatic": "auto",
            "Rare events (Poisson)": POISSON,
            "Cases out of a population (binomial)": BINOMIAL,
            "Measurements (Gaussian)": GAUSSIAN,
        },
        label="Kind of data",
        doc="Automatic is Poisson for counts and Gaussian for the rest. Binomial needs a "
        "population.",
    )
    sd_limit = positive(
        1.0, "A large spread", "A standard deviation of the log risks that would surprise you."
    )
    sd_probability = _probability(
        0.01,
        "Chance of exceeding it",
        "Smaller values smooth the map more (a penalised-complexity prior).",
    )
    share_limit = param.Number(
        0.5,
        bounds=(0.01, 0.99),
        label="A spatial share",
        doc="Of the differences between areas, the part that neighbours have in common.",
    )
    share_probability = _probability(
        2 / 3,
        "Chance of being below it",
        "Larger values expect each area to go its own way (a penalised-complexity prior).",
    )
    noise_limit = positive(
        1.0,
        "A large noise",
        "A standard deviation of the measurement noise that would surprise you.",
    )
    noise_probability = _probability(
        0.01,
        "Chance of exceeding it",
        "Smaller values trust the measurements more (a penalised-complexity prior).",
    )
    effect_variance = positive(
        10.0,
        "Width (variance)",
        "Larger values let the data alone set the overall level and the effect of one "
        "standard deviation of a covariate.",
    )

    def family(self, study: AreaStudy) -> str:
        """The likelihood, with "auto" settled."""
        if self.likelihood != "auto":
            return self.likelihood
        return POISSON if study.scale == "count" else GAUSSIAN

    @property
    def sd_rate(self) -> float:
        """Of the exponential prior on the random effect's standard deviation."""
        return -np.log(self.sd_probability) / self.sd_limit

    @property
    def noise_rate(self) -> float:
        """Of the exponential prior on the noise's standard deviation."""
        return -np.log(self.noise_probability) / self.noise_limit

    def applies(self, name: str, study: Study) -> bool:
        assert isinstance(study, AreaStudy)
        return not name.startswith("noise") or self.family(study) == GAUSSIAN

    def priors(self, study: Study) -> list[Prior]:
        assert isinstance(study, AreaStudy)
        shares, below = share_prior(study.places.graph, self.share_limit, self.share_probability)
        edges = np.linspace(0, 1, 51)
        density = 50 * np.diff(np.interp(edges, shares, below))
        noise = Prior.of(
            "Measurement noise",
            ("noise_limit", "noise_probability"),
            stats.expon(0, 1 / self.noise_rate),
            "Standard deviation",
        )
        return [
            Prior.of(
                "How much areas differ",
                ("sd_limit", "sd_probability"),
                stats.expon(0, 1 / self.sd_rate),
                "Standard deviation of log risks",
            ),
            Prior(
                "How much of that is spatial",
                ("share_limit", "share_probability"),
                edges[:-1] + 0.01,
                density,
                "Spatial share of the variance",
            ),
            Prior.of(
                "Level and covariate effects",
                ("effect_variance",),
                stats.norm(0, self.effect_variance**0.5),
                "Log relative risk",
            ),
            *[noise] * (self.family(study) == GAUSSIAN),
        ]
