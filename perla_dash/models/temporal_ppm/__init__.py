"""The temporal product partition model: clusters of areas that rise and fall alike."""

from typing import Any

import numpy as np

from perla_dash.data.spec import option
from perla_dash.data.study import SeriesStudy
from perla_dash.models.base import Grid, Model, Stretch
from perla_dash.models.quantities import Draws
from perla_dash.models.temporal_ppm.design import Design
from perla_dash.models.temporal_ppm.examples import EXAMPLES
from perla_dash.models.temporal_ppm.results.findings import TemporalFindings
from perla_dash.models.temporal_ppm.sampler import loop, state
from perla_dash.models.temporal_ppm.settings import TemporalSettings


class TemporalPpm(Model):
    """Autoregressions whose coefficients cluster, with spatially correlated area levels."""

    name = "temporal-ppm"
    title = "Temporal PPM"
    question = "Which areas rise and fall alike, and what comes next?"
    citations = (
        "Pavani and Quintana. A Bayesian multivariate model with temporal dependence on random "
        "partition of areal data.",
    )
    study_type = SeriesStudy
    settings_type = TemporalSettings
    findings_type = TemporalFindings
    examples = EXAMPLES
    grid = Grid("max_clusters", (2, 3, 4, 6, 8), "variances", ("cluster", "area"), "waic")
    warmup = 500
    max_seconds = 50.0

    def unsuitable(self, study: SeriesStudy) -> str | None:
        if len(study.places) < 2:
            return "Clusters need at least two areas."
        if study.scale == "count" and study.population is None:
            return (
                f"Counts need each area's population. Name its column in {option('population')}, "
                f'or set {option("scale")} to "continuous" to model the numbers as they are.'
            )
        return None

    def recommended(self, study: SeriesStudy) -> str | None:
        if study.places.are_points and len(study.outcomes) == 1:
            return None
        return f"Each place has a series of {study.fitted:,} times, so compare their courses."

    def prepare(self, study: SeriesStudy, settings: TemporalSettings) -> state.Problem:
        return state.prepare(Design(study, settings))

    def start(self, problem: Any, rng: np.random.Generator, chain: int) -> state.State:
        return state.start(problem, rng, chain)

    def advance(
        self, problem: Any, state: Any, rng: np.random.Generator, stretch: Stretch
    ) -> Draws:
        return loop.advance(problem, state, rng, stretch.draws, stretch.thin)


MODEL = TemporalPpm()
