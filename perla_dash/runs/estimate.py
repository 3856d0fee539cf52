"""How long a run will take, from a moment's trial."""

import math
import os

from perla_dash.data.study import PhoneStudy, Study
from perla_dash.models.base import Stretch
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.chains import advance_chain, first_chains
from perla_dash.runs.progress import duration
from perla_dash.runs.sampling import Schedule

_LARGE = 600
"""Studies of fewer values than this are never slow enough to be worth a trial."""
_WORTH_SAYING = 20.0


def estimate(analysis: Analysis, study: Study) -> str:
    """A sentence if the run will be long, else "". Raises InputError for bad settings."""
    model, sampling, warmup = analysis.model, analysis.sampling, analysis.warmup
    problem = model.prepare(study, analysis.settings)
    size = study.seconds.size if isinstance(study, PhoneStudy) else study.values.size
    if size < _LARGE and not sampling.draws:
        return ""
    (chain,) = first_chains(model, problem, 1, sampling.seed)
    advance_chain(model, problem, chain, Stretch(1, 1, 0, warmup))  # compiles, if need be
    done = 1  # each trial doubles the chain's length
    while (
        cost := advance_chain(model, problem, chain, Stretch(1, done, done, warmup)).cpu_seconds
    ) < 0.05:
        done *= 2
    each = cost / done * max(1.0, sampling.chains / (os.cpu_count() or 1))
    least = each * Schedule(warmup, analysis.draws, 1).next_check(0)
    limit = sampling.max_seconds or (math.inf if analysis.draws else model.max_seconds)
    if analysis.draws:
        return words(least, least, limit)
    usual = each * model.usual_iterations
    return words(max(least, usual / 2), 2 * usual if usual > least else None, limit)


def words(least: float, most: float | None, limit: float) -> str:
    """For a run of between `least` and `most` seconds, if that is known, under a time limit."""
    if (most or least) < _WORTH_SAYING:
        return ""
    if least > limit:
        return (
            f"This run needs at least {duration(least)}, but stops at its time limit of "
            f"{duration(limit)}. Raise the limit under Title and sampling, or it will end "
            "unconverged."
        )
    if most == least:
        return f"This run will take about {duration(least)}."
    span = (
        f"probably take {duration(least)} to {duration(most)}"
        if most
        else f"take at least {duration(least)}, and perhaps several times that"
    )
    if most and most > limit:
        return (
            f"This run will {span}, but stops at its time limit of {duration(limit)}. Raise the "
            "limit under Title and sampling, or sample more afterwards."
        )
    return (
        f"This run will {span}; it stops at {duration(limit)}. You can watch it, or close the "
        "page and come back."
    )
