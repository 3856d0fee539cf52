"""SEQM: an earthquake's epicentre, depth and origin time from the triggers of phones."""

from typing import Any

import numpy as np

from perla_dash.data.study import PhoneStudy
from perla_dash.models.base import Model, Stretch
from perla_dash.models.quantities import Draws
from perla_dash.models.seqm import sampler
from perla_dash.models.seqm.examples import EXAMPLES, SIMULATOR
from perla_dash.models.seqm.problem import Problem, prepare
from perla_dash.models.seqm.results import SeqmFindings
from perla_dash.models.seqm.settings import SeqmSettings


class Seqm(Model):
    """A survival model with a cure fraction, in which the P and S waves bring the events."""

    name = "seqm"
    title = "SEQM"
    question = "Where and when did the earthquake begin?"
    citations = (
        "Aiello (doctoral thesis, Milano-Bicocca). Advanced Bayesian modeling in public health and "
        "environmental risk assessment, chapter 3.",
    )
    study_type = PhoneStudy
    settings_type = SeqmSettings
    findings_type = SeqmFindings
    examples = EXAMPLES
    simulator = SIMULATOR
    warmup = 4000
    max_seconds = 120.0

    def recommended(self, study: PhoneStudy) -> str | None:
        return "You have the places of phones, and the times at which they triggered."

    def prepare(self, study: PhoneStudy, settings: SeqmSettings) -> Problem:
        return prepare(study, settings)

    def start(self, problem: Any, rng: np.random.Generator, chain: int) -> Any:
        return sampler.start(problem, rng)

    def advance(
        self, problem: Any, state: Any, rng: np.random.Generator, stretch: Stretch
    ) -> Draws:
        return sampler.advance(problem, state, rng, stretch)


MODEL = Seqm()
