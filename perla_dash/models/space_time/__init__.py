"""The space-time model: each area's risk at each time, and where it is rising or falling."""

from typing import Any

import numpy as np

from perla_dash.data.spec import option
from perla_dash.data.study import SeriesStudy
from perla_dash.models.base import Model, Stretch
from perla_dash.models.quantities import Draws
from perla_dash.models.reporting.periods import step_name
from perla_dash.models.space_time.examples import EXAMPLES
from perla_dash.models.space_time.results.findings import SpaceTimeFindings
from perla_dash.models.space_time.sampler import loop, problem, state
from perla_dash.models.space_time.settings import SpaceTimeSettings

_MOST_RECOMMENDED, _MOST_TIMES = 60, 120


class SpaceTime(Model):
    """A Poisson regression with an autoregression in time of Leroux fields."""

    name = "space-time"
    title = "Space-time model"
    question = "Where is risk rising or falling?"
    citations = (
        "Rushworth, Lee and Mitchell (2014). A spatio-temporal model for estimating the long-term "
        "effects of air pollution on respiratory hospital admissions in Greater London.",
        "Benjamini and Hochberg (1995). Controlling the false discovery rate.",
    )
    study_type = SeriesStudy
    settings_type = SpaceTimeSettings
    findings_type = SpaceTimeFindings
    examples = EXAMPLES
    least_times = 2
    warmup = 250
    template = """\
area_id,year,cases,population
AREA1,2021,52,48000
AREA1,2022,61,48300
AREA1,2023,,48500
AREA2,2021,<5,5500
AREA2,2022,7,5400
AREA2,2023,9,5400
"""

    def unsuitable(self, study: SeriesStudy) -> str | None:
        if study.scale != "count" or study.expected is None:
            return "This model needs counts, with expected counts or populations."
        if study.fitted < 2 or len(study.places) < 2:
            return "Trends by area need at least two times and two areas."
        if study.fitted > _MOST_TIMES:
            return (
                f"This model takes at most {_MOST_TIMES} times, and the data have "
                f"{study.fitted:,}. Keep fewer with {option('start')} and {option('end')}, or "
                "give counts by month or year."
            )
        return None

    def recommended(self, study: SeriesStudy) -> str | None:
        step = step_name(study.times)
        if study.fitted > _MOST_RECOMMENDED or step not in ("year", "quarter", "month"):
            return None
        return f"You have counts for {study.fitted} {step}s, so first see where risk is changing."

    def prepare(self, study: SeriesStudy, settings: SpaceTimeSettings) -> problem.Problem:
        return problem.prepare(study, settings)

    def start(self, problem: Any, rng: np.random.Generator, chain: int) -> state.State:
        return state.start(problem, rng)

    def advance(
        self, problem: Any, state: Any, rng: np.random.Generator, stretch: Stretch
    ) -> Draws:
        return loop.advance(problem, state, stretch)


MODEL = SpaceTime()
