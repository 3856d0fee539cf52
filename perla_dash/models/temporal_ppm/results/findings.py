"""What the temporal PPM's draws say."""

from functools import cached_property
from itertools import permutations
from typing import Self

import numpy as np

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import listing
from perla_dash.models.quantities import (
    Key,
    Scalars,
    Variable,
    parts,
)
from perla_dash.models.series.contrasts import Contrast
from perla_dash.models.series.grouping import Trait
from perla_dash.models.series.normal import NormalFindings
from perla_dash.models.temporal_ppm.design import Design
from perla_dash.models.temporal_ppm.results.forecast import carry_forward
from perla_dash.models.temporal_ppm.sampler import loop, state
from perla_dash.models.temporal_ppm.settings import BY_DYNAMICS, FEW_CLUSTERS, TemporalSettings

PERSISTENCE, NOISE = "persistence", "noise"
_MEANINGS = {
    "xi": "the typical noise",
    "alpha": "the likeness of neighbours for {}",
    "spatial_sd": "the spread between areas for {}",
    "beta": "the effect of {} on {}",
    "mu_gamma": "the typical weight of '{}' for {}",
    "omega": "the dependence of {}",
}


class TemporalFindings(NormalFindings):
    """Levels and noise are on the transformed scale for counts, else in the data's units."""

    settings: TemporalSettings
    meanings = _MEANINGS
    place_draws = {"labels": ("place",)} | dict.fromkeys(
        ("coefficients", "variances", "levels"), ("place", "outcome")
    )
    noun, behaviour, telling = "area", "rise and fall", "its pattern over time"
    idle_clusters = (
        "They may differ in noise alone, as small and large populations do. To set noise aside, "
        f"press Change settings and apply '{BY_DYNAMICS}' (variances = \"area\")."
    )
    design: Design
    design_type = Design

    def refitted(self, study: SeriesStudy, rng: np.random.Generator) -> Self:
        problem = state.prepare(Design(study, self.settings))
        chain = state.start(problem, rng, 1)
        draws = loop.advance(problem, chain, rng, 75, 2)
        return type(self)(study, self.settings, {k: v[None, 35:] for k, v in draws.items()})

    @property
    def cycle(self) -> float | None:
        return self.settings.period or super().cycle

    def _series(self, place: int, outcome: int, draws: np.ndarray) -> list[np.ndarray]:
        """Draws of one series' coefficients, level and variance."""
        names = "coefficients", "levels", "variances"
        return [self.pooled(name)[draws, place, outcome].astype(float) for name in names]

    def one_step(
        self, place: int, outcome: int, draws: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        coefficients, levels, variances = self._series(place, outcome, draws)
        weights = np.c_[coefficients, self.pooled("effects")[draws, outcome]]
        means = np.full((len(draws), self.study.fitted), np.nan)
        columns = self.design.columns(place, outcome)[:, :-1]
        means[:, self.design.first :] = levels[:, None] + np.einsum("dc,tc->dt", weights, columns)
        return means, variances[:, None]

    def paths(
        self, place: int, outcome: int, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Recent gaps are simulated like the future; older ones are interpolated."""
        design, fitted, lags = self.design, self.study.fitted, self.design.lags
        coefficients, levels, variances = self._series(place, outcome, draws)
        series = np.r_[
            self.response.values[place, outcome], np.full(self.settings.forecast, np.nan)
        ]
        known, steps = ~np.isnan(series), np.arange(len(series))
        filled = np.interp(steps, steps[known], series[known]) if known.any() else 0.0 * steps
        last_seen = steps[known].max(initial=0)
        unknown = steps[~known & (steps >= max(design.first, last_seen - design.first))]
        given = np.c_[design.waves[unknown], self.covariates.values[place, unknown]]
        weights = np.c_[coefficients[:, len(lags) :], self.pooled("effects")[draws, outcome]]
        pushes = levels + np.einsum("tc,dc->td", given, weights)
        pushes += np.sqrt(variances) * rng.standard_normal(pushes.shape)
        values = np.repeat(filled[:, None], len(draws), axis=1)
        carry = np.ascontiguousarray(coefficients[:, : len(lags)].T)
        carry_forward(values, unknown, lags, carry, pushes, filled.min(), filled.max())
        return values[fitted:].T

    @cached_property
    def _traits(self) -> list[Trait]:
        found, lags = [], len(self.design.lags)
        for outcome, name in enumerate(self.study.outcomes):
            coefficients = self.pooled("coefficients")[:, :, outcome]
            noise = np.sqrt(self.pooled("variances")[:, :, outcome])
            if lags:
                found.append(Trait(PERSISTENCE, name, coefficients[:, :, :lags].sum(axis=2)))
            found.append(Trait(NOISE, name, noise * np.float32(self.response.spreads[outcome])))
            terms = enumerate(self.design.terms)
            found += [Trait(term, name, coefficients[:, :, place]) for place, term in terms]
        return found

    def meaning(self, key: Key) -> str:
        name, *indices = parts(key)
        if name in self.design.terms:
            return "the weight of '{0}' for {2} in cluster {1}".format(name, *indices)
        return super().meaning(key)

    def traits(self) -> list[Trait]:
        return self._traits

    def telling_traits(self) -> list[Trait]:
        """Not noise, which follows an area's population even where cases fall at random."""
        traits = [trait for trait in self.traits() if trait.name != NOISE]
        return sorted(traits, key=lambda trait: trait.name != PERSISTENCE)

    def spread(self, trait: Trait, found: Contrast) -> str:
        of = f" for {trait.outcome}" * (len(self.study.outcomes) > 1)
        if trait.name == PERSISTENCE:
            return (
                f"the share of a rise that carries over{of} ranges from {found.least:z.0%} to "
                f"{found.most:.0%}"
            )
        return f"the weight of '{trait.name}'{of} ranges from {found.least:.2f} to {found.most:.2f}"

    def local(self) -> list[Trait]:
        levels = zip(self.study.outcomes, np.moveaxis(self.pooled("levels"), 2, 0), strict=True)
        main = [trait for trait in self.traits() if trait.name in (PERSISTENCE, NOISE)]
        return main + [Trait("level", name, draws) for name, draws in levels]

    @property
    def _effect_units(self) -> np.ndarray:
        return self.response.spreads[:, None] / self.covariates.spreads

    @cached_property
    def links(self) -> dict[str, np.ndarray]:
        """Pooled draws of omega, between standardised outcomes."""
        names, ranks = self.study.outcomes, self.design.ranks
        return {
            f"{names[later]} on {names[earlier]}, {where}": self.pooled("links")[
                :, later, earlier, k
            ]
            for later, earlier in permutations(range(len(names)), 2)
            if ranks[earlier] < ranks[later]
            for k, where in enumerate(("same area", "next door"))
        }

    @cached_property
    def correlation(self) -> np.ndarray:
        """The posterior mean correlation, across areas, of the outcomes' levels."""
        levels = self.pooled("levels")[self._some(300)][:, self.shown()].astype(float)
        scores = (levels - levels.mean(axis=1, keepdims=True)) / levels.std(axis=1, keepdims=True)
        return np.einsum("dia,dib->ab", scores, scores) / scores[:, :, 0].size

    def shared(self) -> Scalars:
        found: Scalars = {"xi": self.pooled("xi")}
        effects = self.pooled("effects") * self._effect_units
        means = self.pooled("mean").reshape(len(effects), len(self.study.outcomes), -1)
        for outcome, name in enumerate(self.study.outcomes):
            found["alpha", name] = self.pooled("alpha")[:, outcome]
            spread = np.sqrt(self.pooled("spatial_variance")[:, outcome])
            found["spatial_sd", name] = spread * self.response.spreads[outcome]
            for place, covariate in enumerate(self.covariates.names):
                found["beta", covariate, name] = effects[:, outcome, place]
            for place, term in enumerate(self.design.terms):
                found["mu_gamma", term, name] = means[:, outcome, place]
        return found | {("omega", name): draws for name, draws in self.links.items()}

    def variables(self) -> dict[str, Variable]:
        outcomes, spreads = {"outcome": self.study.outcomes}, self.response.spreads
        cells = {"area": self.study.places.ids} | outcomes
        found = super().variables() | {
            "gamma": self.variable("coefficients", **cells, term=self.design.terms),
            "sigma2": self.variable("variances", spreads**2, **cells),
            "phi": self.variable("levels", spreads, **cells),
            "xi": self.variable("xi"),
            "alpha": self.variable("alpha", **outcomes),
            "spatial_variance": self.variable("spatial_variance", spreads**2, **outcomes),
        }
        if names := self.covariates.names:
            found["beta"] = self.variable(
                "effects", self._effect_units, **outcomes, covariate=names
            )
        if self.links:
            omega = np.column_stack(list(self.links.values()))
            found["omega"] = Variable(self.by_chain(omega), {"link": list(self.links)})
        return found

    def parameter_count(self) -> int:
        areas, clusters = len(self.partition), len(self.sizes)
        variances = areas if self.settings.variances == "area" else clusters
        each = areas + variances + clusters * len(self.design.terms) + len(self.covariates.names)
        return len(self.study.outcomes) * each

    def describe(self, cluster: int) -> str:
        clauses = []
        if len(self.design.lags):
            shares = self.profile(cluster, PERSISTENCE).items()
            several = len(self.study.outcomes) > 1
            carried = listing(f"{share:z.0%}" + f" for {name}" * several for name, share in shares)
            clauses.append(f"persistence from step to step is {carried}")
        if "lag 2" in self.design.terms and (self.profile(cluster, "lag 2") < -0.25).any():
            clauses.append("rises gather pace and then overshoot")
        if clauses and len(self.sizes) == 1:
            return "; ".join(clauses)
        noise = self.profiles[self.profiles.quantity == NOISE].groupby("outcome")
        usual = noise.apply(lambda rows: np.average(rows["mean"], weights=rows.areas))
        ratio = (self.profile(cluster, NOISE) / usual).mean()
        size = "about" if 0.85 < ratio < 1.15 else f"{ratio:.2g} times the"
        return "; ".join([*clauses, f"noise is {size} average"])

    def simpler(self) -> str:
        if self.settings.variances == "area":
            return (
                "Long series reveal even small differences in pattern. For a coarser map, press "
                f"Change settings and apply '{FEW_CLUSTERS}' (max_clusters = 6) or lower eta."
            )
        return (
            "Long series reveal even small differences in noise, as between large and small "
            "populations, and each difference makes a cluster. For a simpler map, press Change "
            f"settings and apply '{BY_DYNAMICS}' (variances = \"area\"), '{FEW_CLUSTERS}' "
            "(max_clusters = 6), or both."
        )

    def _growth_warnings(self) -> list[str]:
        found, past = [], self.study.values[:, :, : self.study.fitted]
        weights = self.pooled("coefficients")[..., : len(self.design.lags)].mean(axis=0)
        growing = (weights.sum(axis=2) > 1).any(axis=1) & (self.settings.forecast > 1)
        if names := self.named(growing):
            found.append(
                f"{names}: the fitted pattern feeds on itself (persistence above 100%), as early "
                "in an outbreak. Beyond the range seen so far, the forecast goes on at a steady "
                "pace instead of compounding. Real growth can be faster, and the model cannot "
                "foresee a peak: trust only the first steps."
            )
        reach = 10 * (np.fmax.reduce(np.abs(past), axis=2, keepdims=True) + 1)
        if names := self.named((np.abs(self.forecasts.mean) > reach).any(axis=(1, 2)) & ~growing):
            found.append(
                f"{names}: the forecast runs away to over ten times anything seen. Trust only its "
                f"first steps, or apply '{BY_DYNAMICS}' and '{FEW_CLUSTERS}'."
            )
        return found

    def warnings(self) -> list[str]:
        found, values = super().warnings(), self.response.values
        most = self.settings.max_clusters
        if 1 < most < len(values) and np.mean(self.cluster_counts == most) > 0.5:
            found.append(
                f"The limit of {most} clusters was reached: the data would support more, so areas "
                "of one cluster still differ. Raise max_clusters to see how."
            )
        found += self._growth_warnings()
        if names := self.named(self.design.flat.max(axis=1)):
            found.append(
                f"{names}: a series never changes. It was given the least noise of any other "
                "series, and may form a cluster for that reason alone."
            )
        if np.isnan(values).any():
            used = sum(len(self.design.rows(*cell)) for cell in np.ndindex(values.shape[:2]))
            share = 1 - used / np.isfinite(values[:, :, self.design.first :]).sum()
            if share > 0.1:
                found.append(
                    f"{share:.0%} of the values could not be used, because a value at one of their "
                    "lags is missing. Fewer lags would use more."
                )
        if self.study.scale == "count" and np.mean(self.study.values == 0) > 0.3:
            found.append(
                f"{np.mean(self.study.values == 0):.0%} of the counts are zero. The model treats "
                "counts as smooth, so its intervals are rough where cases are rare. Longer time "
                "steps or larger areas would suit it better."
            )
        return found

    def methods(self) -> str:
        s = self.settings
        scale = "Freeman-Tukey transformed and " if self.study.scale == "count" else ""
        freedom = s.dynamics_freedom or len(self.design.terms) * len(self.study.outcomes) + 2
        return (
            f"Outcomes were {scale}standardised and fitted by a temporal product partition model "
            f"(Pavani and Quintana) with {s.cohesion_words()} and at most "
            f"{s.max_clusters} clusters. "
            f"Coefficients of {listing(self.design.terms, 40)} were specific to each cluster, and "
            f"variances to each {s.variances}. Covariates: "
            f"{listing(self.covariates.names, 40) or 'none'}. Area intercepts had a multivariate "
            f"DAGAR prior. Priors: beta ~ N({s.effect_mean:g}, {s.effect_variance:g}); mu_gamma ~ "
            f"N({s.dynamics_mean:g}, {s.dynamics_variance:g} I); Sigma_gamma ~ IW({freedom:g}, "
            f"{s.dynamics_scale:g} I); variances ~ IG({s.nu:g}, {s.nu:g} xi); xi ~ "
            f"Gamma({s.xi_shape:g}, rate {s.xi_rate:g}); alpha ~ Beta({s.alpha_a:g}, "
            f"{s.alpha_b:g}); spatial variances ~ IG({s.spatial_shape:g}, {s.spatial_scale:g}); "
            f"omega ~ N({s.link_mean:g}, {s.link_variance:g}). In forecasts, lag coefficients "
            "summing to more than 1 were rescaled to sum to 1 for the part of a value beyond the "
            f"series' observed range. {self.summary_method()}"
        )
