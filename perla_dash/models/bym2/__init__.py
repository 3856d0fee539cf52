"""BYM2: each area's risk, smoothed towards its neighbours' and towards the whole map's."""

from typing import Any

import numpy as np

from perla_dash.data.study import AreaStudy
from perla_dash.models.base import Model, Stretch
from perla_dash.models.bym2.examples import EXAMPLES
from perla_dash.models.bym2.results.findings import Bym2Findings
from perla_dash.models.bym2.sampler import loop, problem, state
from perla_dash.models.bym2.settings import Bym2Settings
from perla_dash.models.quantities import Draws


class Bym2(Model):
    """A regression whose random effect blends a scaled intrinsic CAR with independent noise."""

    name = "bym2"
    title = "BYM2"
    question = "What is each area's risk, with chance smoothed away?"
    citations = (
        "Riebler, Sørbye, Simpson and Rue (2016). An intuitive Bayesian spatial model for disease "
        "mapping that accounts for scaling.",
        "Freni-Sterrantino, Ventrucci and Rue (2018). A note on intrinsic conditional "
        "autoregressive models for disconnected graphs.",
    )
    study_type = AreaStudy
    settings_type = Bym2Settings
    findings_type = Bym2Findings
    examples = EXAMPLES
    warmup = 250

    def unsuitable(self, study: AreaStudy) -> str | None:
        return problem.unsuitable(study)

    def recommended(self, study: AreaStudy) -> str | None:
        if len(study.outcomes) > 1:
            return None
        return "You have one outcome, so first see where it is high or low."

    def prepare(self, study: AreaStudy, settings: Bym2Settings) -> Any:
        return problem.prepare(study, settings)

    def start(self, problem: Any, rng: np.random.Generator, chain: int) -> state.State:
        return state.start(problem, rng)

    def advance(
        self, problem: Any, state: Any, rng: np.random.Generator, stretch: Stretch
    ) -> Draws:
        return loop.advance(problem, state, rng, stretch)


MODEL = Bym2()
