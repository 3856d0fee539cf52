"""What the station PPM's draws say."""

from typing import Self

import numpy as np

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import listing
from perla_dash.mcmc.partitions.point_partition import tidied
from perla_dash.models.quantities import (
    Scalars,
    Variable,
)
from perla_dash.models.series.contrasts import Contrast
from perla_dash.models.series.grouping import Trait
from perla_dash.models.series.normal import NormalFindings
from perla_dash.models.series.scales import never_changes
from perla_dash.models.station_ppm import chains, state
from perla_dash.models.station_ppm.design import Design
from perla_dash.models.station_ppm.scattered import CENTRES, WIDTHS
from perla_dash.models.station_ppm.settings import FEWER_CLUSTERS, StationSettings
from perla_dash.models.station_ppm.state import greatest_distance

PERSISTENCE, VARIANCE = "persistence", "shock variance"
_MEANINGS = {"zeta": "how much stations differ in the effect '{}'"}
_STUCK = 14
"""A run of this many equal readings is suspect."""


def longest_repeats(values: np.ndarray) -> np.ndarray:
    """The longest run of one value in each row."""
    steps = np.arange(values.shape[1])
    changed = np.diff(values, prepend=np.nan) != 0
    return 1 + (steps - np.maximum.accumulate(changed * steps, axis=1)).max(axis=1)


class StationFindings(NormalFindings):
    """Variances are in the squared units of the data, or of their log."""

    settings: StationSettings
    meanings = _MEANINGS
    place_draws = dict.fromkeys(
        ("labels", "persistence", "shock_variance", "noise_variance", "effects"), ("place",)
    )
    noun, behaviour, telling = "station", "behave", "persistence or variability"
    idle_clusters = "They may be chance alone."
    design: Design
    design_type = Design

    @property
    def unit(self) -> float:
        """The standard deviation of the readings."""
        return float(self.response.spreads[0])

    def refitted(self, study: SeriesStudy, rng: np.random.Generator) -> Self:
        problem = state.prepare(study, self.settings)
        draws = chains.advance(problem, chains.start(problem, rng, 0), rng, 80, 1)
        return type(self)(study, self.settings, {k: v[None, 40:] for k, v in draws.items()})

    def summarised(self, labels: np.ndarray) -> np.ndarray:
        found = super().summarised(labels)
        return tidied(labels, found) if self.settings.scatter else found

    def _informative(self, outcome: str) -> np.ndarray:
        """A cluster of readings that never change tells of faults, not of behaviour."""
        moving = ~never_changes(self.response.values[self.shown(), 0])
        return super()._informative(outcome) & (np.bincount(self.partition, moving) > 0)

    @property
    def is_logged(self) -> bool:
        """Whether variances and effects are of the log of the readings."""
        return self.response.shift is not None

    def change(self, spread: float) -> str:
        """The size of a usual change, as people would say it."""
        return f"{np.expm1(spread):.0%}" if self.is_logged else f"{spread:,.3g}"

    def _filter(self, place: int, draws: np.ndarray) -> list[np.ndarray]:
        """Draws of phi, tau^2 and sigma^2; then times x draws of Z beta and w's predictive law."""
        names = "persistence", "shock_variance", "noise_variance", "effects"
        phi, shock, noise, effects = (self.pooled(n)[draws, place].astype(float) for n in names)
        trend = np.einsum("tc,dc->td", self.design.columns[place], effects)
        means, variances = np.zeros((2, self.study.fitted + 1, len(draws)))
        variances[0] = shock / np.maximum(1 - phi**2, 1e-7)
        for time, value in enumerate(self.response.values[place, 0]):
            mean, variance = means[time], variances[time]
            if not np.isnan(value):
                gain = variance / (variance + noise)
                mean, variance = (
                    mean + gain * ((value - trend[time]) / self.design.scales[time] - mean),
                    noise * gain,
                )
            means[time + 1], variances[time + 1] = phi * mean, phi**2 * variance + shock
        return [phi, shock, noise, trend, means, variances]

    def one_step(
        self, place: int, outcome: int, draws: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        _, _, noise, trend, means, variances = self._filter(place, draws)
        scales = self.design.scales[: self.study.fitted]
        return trend[: len(scales)].T + scales * means[:-1].T, scales**2 * (
            variances[:-1] + noise
        ).T

    def paths(
        self, place: int, outcome: int, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        phi, shock, error, trend, means, variances = self._filter(place, draws)
        shocks, errors = rng.standard_normal((2, self.settings.forecast, len(draws)))
        values = np.sqrt(error) * errors
        mean, variance = means[-1], variances[-1]
        for step, standard in enumerate(shocks):
            latent = mean + np.sqrt(variance) * standard
            values[step] += latent
            mean, variance = phi * latent, shock
        return trend[self.study.fitted :].T + self.design.scales[self.study.fitted :] * values.T

    def traits(self) -> list[Trait]:
        (outcome,) = self.study.outcomes
        return [
            Trait(PERSISTENCE, outcome, self.pooled("persistence")),
            Trait(VARIANCE, outcome, self.pooled("shock_variance") * self.unit**2),
            Trait("measurement variance", outcome, self.pooled("noise_variance") * self.unit**2),
        ]

    def telling_traits(self) -> list[Trait]:
        persistence, variance, _ = self.traits()
        return [persistence, variance._replace(draws=np.log(variance.draws))]

    def spread(self, trait: Trait, found: Contrast) -> str:
        if trait.name == PERSISTENCE:
            return (
                f"from {found.least:.0%} to {found.most:.0%} of a departure from the usual level "
                "is left one step later"
            )
        least, most = np.exp([found.least / 2, found.most / 2])
        return (
            f"the usual change in one step ranges from {self.change(least)} to {self.change(most)}"
        )

    def local(self) -> list[Trait]:
        level = Trait("level", self.study.outcomes[0], self.pooled("effects")[:, :, 0])
        return [*self.traits(), level]

    @property
    def effect_units(self) -> np.ndarray:
        """What turns stored effects into the data's units, for one unit of each covariate."""
        return self.unit / np.r_[1.0, self.covariates.spreads]

    def shared(self) -> Scalars:
        spreads = np.sqrt(self.pooled("effect_variances")) * self.effect_units
        return {("zeta", name): spreads[:, k] for k, name in enumerate(self.design.names)}

    def variables(self) -> dict[str, Variable]:
        ids, names, units = self.study.places.ids, self.design.names, self.effect_units
        return super().variables() | {
            "phi": self.variable("persistence", area=ids),
            "tau2": self.variable("shock_variance", self.unit**2, area=ids),
            "sigma2": self.variable("noise_variance", self.unit**2, area=ids),
            "beta": self.variable("effects", units, area=ids, effect=names),
            "zeta2": self.variable("effect_variances", units**2, effect=names),
        }

    def parameter_count(self) -> int:
        return len(self.partition) * (len(self.design.names) + 1) + 2 * (
            len(self.partition) if self.settings.scatter else len(self.sizes)
        )

    def describe(self, cluster: int) -> str:
        phi, variance = (self.profile(cluster, name).iloc[0] for name in (PERSISTENCE, VARIANCE))
        return (
            f"{phi:.0%} of a departure from the usual level is left one step later, and each step "
            f"brings a new change of about {self.change(variance**0.5)}"
        )

    def simpler(self) -> str:
        why = {
            "g1": "The penalty on spread keeps every cluster small: lower spread_penalty. ",
            "g2": "No cluster may be wider than max_distance: raise it. ",
            "none": "",
        }.get(self.settings.similarity, "Like stations that lie far apart are kept apart. ")
        return (
            f"Long series reveal even small differences in variability. {why}For a simpler map, "
            f"press Change settings and apply '{FEWER_CLUSTERS}' (similarity = \"none\", mass = "
            "0.01), or raise the scatter within a cluster."
        )

    def warnings(self) -> list[str]:
        found, values = super().warnings(), self.response.values[:, 0]
        constant = never_changes(values)
        stuck = (longest_repeats(values) >= _STUCK) & ~constant
        for chosen, fault in (
            (constant, "the reading never changes"),
            (stuck, f"one reading is repeated {_STUCK} or more times in a row"),
        ):
            if names := self.named(chosen):
                found.append(
                    f"At {names}, {fault}. That suggests a faulty instrument or "
                    "filled-in gaps, and can form a cluster by itself. If so, blank those cells."
                )
        return found

    def methods(self) -> str:
        s = self.settings
        wishart = f"NIW(0, {s.place_strength:g}, {s.place_freedom:g}, {s.place_scale:g} I)"
        detail = {"g1": f"omega = {s.spread_penalty:g}", "g3": wishart, "g4": wishart}
        if s.similarity == "g2":
            detail["g2"] = f"greatest distance {greatest_distance(self.study, s):.4g} km"
        similarity = (
            f" and similarity {s.similarity} of Page and Quintana (2016) on standardised "
            f"coordinates ({detail[s.similarity]})"
            if s.similarity in detail
            else ""
        )
        readings = (
            f"logs of the readings plus {self.response.shift:.3g}" if self.is_logged else "readings"
        )
        scaled = (
            " Both were multiplied by one factor a season, estimated beforehand from the pooled "
            "residuals of the stations' own regressions."
        ) * (s.noise == "seasonal")
        dynamics = (
            f"a station's logit phi and log tau^2 normal about its cluster's, with standard "
            f"deviation {2 * s.scatter:g}; a cluster's N({CENTRES[0]:g}, {WIDTHS[0]:g}^2) and "
            f"N({CENTRES[1]:g}, {WIDTHS[1]:g}^2)"
            if s.scatter
            else f"phi ~ Beta({s.persistence_a:g}, {s.persistence_b:g}); tau^2 ~ "
            f"IG({s.shock_shape:g}, {s.shock_scale:g})"
        )
        return (
            f"Standardised {readings} were the sum of effects ({listing(self.design.names)}), "
            "a latent stationary AR(1) and measurement error (Aiello, Legramanti and Paci 2024)."
            f"{scaled} "
            "Stations were clustered on the AR(1) parameters by a product partition model with the "
            f"Dirichlet-process cohesion (M = {s.mass:g}){similarity}. Priors: {dynamics}; "
            f"sigma^2 ~ IG({s.noise_shape:g}, {s.noise_scale:g}); effects "
            f"N(0, zeta^2) with zeta^2 ~ IG({s.effect_shape:g}, {s.effect_scale:g}). "
            + self.summary_method()
        )
