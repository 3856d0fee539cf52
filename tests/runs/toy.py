"""A model whose answer is known and that needs no compiling, for testing the runner."""

from typing import NamedTuple

import numpy as np
import param

from perla_dash.data.study import AreaStudy
from perla_dash.models.base import Model
from perla_dash.models.findings import Findings
from perla_dash.models.quantities import (
    Variable,
)
from perla_dash.models.settings import Settings
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.run import Run
from perla_dash.runs.sampling import Sampling
from tests.support import area_study, lattice


class WalkSettings(Settings):
    persistence = param.Number(0.5)
    fails_at = param.Integer(None)


class WalkState(NamedTuple):
    position: np.ndarray


class WalkFindings(Findings):
    def parameters(self):
        return {"x": self.draws["x"]}

    def monitored(self):
        yield self.in_words(self.parameters())

    def tables(self):
        return {}

    def variables(self):
        return {"x": Variable(self.draws["x"][:, :, 0])}

    def sentences(self):
        return []

    def methods(self):
        return ""


class Walk(Model):
    """An autoregression with a standard normal as its stationary law."""

    name = title = question = "walk"
    study_type, settings_type, findings_type = AreaStudy, WalkSettings, WalkFindings
    warmup = 200

    def prepare(self, study, settings):
        return settings.persistence, settings.fails_at

    def start(self, problem, rng, chain):
        return WalkState(rng.normal(0, 10, 1))

    def advance(self, problem, state, rng, stretch):
        persistence, fails_at = problem
        path = np.empty((stretch.draws * stretch.thin, 1))
        if fails_at is not None and stretch.done + len(path) > fails_at:
            raise FloatingPointError("the walk fell over")
        for step in range(len(path)):
            state.position[0] = (
                persistence * state.position[0] + (1 - persistence**2) ** 0.5 * rng.normal()
            )
            path[step] = state.position
        return {"x": path[stretch.thin - 1 :: stretch.thin].copy()}


STUDY = area_study(lattice(2, 2), np.zeros(4))


def walk(persistence=0.5, fails_at=None, **sampling):
    return Analysis(
        Walk(), WalkSettings(persistence=persistence, fails_at=fails_at), Sampling(**sampling)
    )


def run(*options, keeper=None, workers=None, admission=None, **settings):
    return Run(walk(*options, **settings), STUDY, keeper, workers, admission)
