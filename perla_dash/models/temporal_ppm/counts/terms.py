"""The parameters that each series of counts has, in the order in which they are stored."""

from typing import NamedTuple

LEVEL, RECENCY, SIZE, POWER, SHOCKS, PERSISTENCE, SPREAD, WAVES = range(8)
"""The waves are followed by momentum and the covariates: all those add to the log of the mean.
The rhythm, which clusters share, runs from `PERSISTENCE` to the last wave."""
SHOCK_SIZE = 0.5
"""The negative binomial's size for a count that breaks with its past."""


class Term(NamedTuple):
    """A parameter and its priors, on the scale on which it is sampled."""

    name: str
    centre: float
    width: float
    """The mean and standard deviation of its value for the whole map."""
    scatter: float
    """How far areas usually lie from their cluster, or from the map."""
    between: float = 0.0
    """The standard deviation of clusters about the map; 0 if it is no part of the rhythm."""
    learnt: bool = True
    """False where the scatter is fixed, as one series says too little of the term."""


FIRST_TERMS = (
    Term("level", 0.0, 1.0, 0.1),
    Term("recency", 0.5, 0.7, 0.3),
    Term("size", 1.5, 2.0, 0.3),
    Term("power", 0.3, 0.2, 0.05, learnt=False),
    Term("shocks", -5.0, 1.0, 0.6, learnt=False),
    Term("persistence", 0.0, 1.5, 0.25, 2.0),
    Term("spread", -0.7, 0.6, 0.35, 0.5),  # wider, and it stands in for the season
)


def all_terms(harmonics: int, covariates: list[str], effect: tuple[float, float]) -> list[Term]:
    """`effect` is the centre and width of a covariate's prior."""
    waves = [
        Term(f"{wave} {cycle}", 0.0, 1 / cycle, 0.07 / cycle, 1 / cycle**2)
        for cycle in range(1, harmonics + 1)
        for wave in ("sine", "cosine")
    ]
    effects = [Term(name, *effect, 0.05, learnt=False) for name in covariates]
    return [*FIRST_TERMS, *waves, Term("momentum", 0.0, 0.5, 0.1, learnt=False), *effects]
