"""Where the normal and the Poisson model part.

`counts` is None for the normal model. The compiler drops the branch that cannot be taken, so
neither model waits for the other's code to compile.
"""

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.models.perla.sampler.allocation import Likelihoods, likelihoods
from perla_dash.models.perla.sampler.counts import Counts
from perla_dash.models.perla.sampler.deviates import fit_frame, weigh_deviates
from perla_dash.models.perla.sampler.regression import adjust
from perla_dash.models.perla.sampler.state import Data, Mixture, Problem


@compiled
def weigh(data: Data, counts: Counts | None, mixture: Mixture, deviates: np.ndarray) -> Likelihoods:
    """How well each cluster suits each area. Only counts need `deviates`."""
    if counts is None:
        return likelihoods(data, adjust(mixture.response, data.design, mixture.effects), mixture)
    frame = fit_frame(counts, data.design, mixture)
    return weigh_deviates(counts, frame, deviates, mixture).likelihoods


def weigh_centrally(problem: Problem, mixture: Mixture) -> Likelihoods:
    """With zero deviates, which for counts is Laplace's approximation."""
    return weigh(problem.data, problem.counts, mixture, np.zeros(mixture.response.shape[::-1]))
