"""Starting and advancing whichever of the two station samplers a problem calls for."""

from typing import Any

import numpy as np

from perla_dash.models.quantities import Draws
from perla_dash.models.station_ppm import sampler, scattered, state
from perla_dash.models.station_ppm.state import Problem


def start(problem: Problem, rng: np.random.Generator, chain: int) -> Any:
    """A first state."""
    return (scattered.start if any(problem.scatter) else state.start)(problem, rng, chain)


def advance(problem: Problem, chain: Any, rng: np.random.Generator, draws: int, thin: int) -> Draws:
    """Make `draws` x `thin` iterations."""
    if any(problem.scatter):
        return scattered.advance(problem, chain, rng, draws, thin)
    return sampler.advance(problem, chain, rng, draws, thin)
