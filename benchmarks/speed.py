"""Every model's speed on its reference data, and on ten copies of them.

`python -m benchmarks.speed [MODEL...]`. Each fit runs in a process of its own, for its memory.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import floor
from benchmarks.yardstick import SHARED, print_table, slowness
from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.data.read import read_study
from perla_dash.data.study import PhoneStudy
from perla_dash.models.base import Stretch
from perla_dash.results.folder import RunFolder
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.chains import Threads, advance_chain, first_chains
from perla_dash.runs.run import Run
from perla_dash.runs.sampling import Sampling

# The analysis, and the authors' milliseconds an iteration and least ESS a CPU second.
CASES = {
    "perla": ("us_east/perla.toml", 31, None),
    "boundaries": ("california/boundaries.toml", 7.8, 0.007),
    "temporal-ppm": ("brazil/temporal_ppm.toml", 72, None),
    "station-ppm": ("pm10/station_ppm.toml", 133, None),
    "seqm": ("quake/seqm.toml", 22, 0.67),
    "risk-classes": ("ohio/risk_classes.toml", None, None),
    "bym2": ("ohio/bym2.toml", None, None),
}
SECONDS = 60


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def load(name):
    analysis = Analysis.read(SHARED / CASES[name][0])
    return analysis, read_study(analysis.data, analysis.folder, analysis.model.study_type)


def copied(study, copies):
    """Several copies of a study as one. Each copy of a map is a piece of its own."""
    arrays = {key: value for key, value in vars(study).items() if isinstance(value, np.ndarray)}
    changes = {key: np.concatenate([value] * copies) for key, value in arrays.items()}
    if isinstance(study, PhoneStudy):
        return replace(study, **changes)
    places, size = study.places, len(study.places)
    ids = tuple(f"{copy}-{area}" for copy in range(copies) for area in places.ids)
    graph = Graph.from_pairs(len(ids), [places.graph.edges + size * n for n in range(copies)])
    shapes = pd.concat([places.geometry.translate(1e-3 * n) for n in range(copies)]).set_axis(ids)
    changes |= {
        "places": Places(ids, ids, shapes, graph),
        "attributes": pd.concat([study.attributes] * copies).set_axis(ids),
    }
    if study.order is not None:
        changes["order"] = np.concatenate([study.order + size * n for n in range(copies)])
    if series := getattr(study, "covariate_series", None):
        changes["covariate_series"] = {
            key: np.concatenate([value] * copies) for key, value in series.items()
        }
    return replace(study, **changes)


def timed_chain(model, problem, chain, seconds=0.4):
    """Double a chain's length, with no warm-up, until that takes `seconds`; the cost of one."""
    advance_chain(model, problem, chain, Stretch(1, 1, 0, 0))
    done = 1
    while (
        spent := advance_chain(model, problem, chain, Stretch(1, done, done, 0)).cpu_seconds
    ) < seconds:
        done *= 2
    return spent / done


def at_size(name, copies):
    """Milliseconds an iteration, and the process's peak megabytes."""
    analysis, study = load(name)
    model = analysis.model
    small = model.prepare(study, analysis.settings)
    advance_chain(model, small, first_chains(model, small, 1, 1)[0], Stretch(1, 1, 0, 0))
    problem = model.prepare(copied(study, copies), analysis.settings)
    return 1e3 * timed_chain(
        model, problem, first_chains(model, problem, 1, 1)[0]
    ), peak_megabytes()


class Clocked(Threads):
    seconds = 0.0

    def advance(self, *arguments):
        began = time.perf_counter()
        results = super().advance(*arguments)
        self.seconds += time.perf_counter() - began
        return results


def saved_run(analysis, study):
    """A finished run, its seconds from start to saved summary, and the share not spent sampling."""
    brief = replace(analysis, sampling=Sampling(warmup=0, draws=4))
    assert Run(brief, study).start().wait().summary  # all is compiled from here on
    with tempfile.TemporaryDirectory() as folder:
        run = Run(analysis, study, RunFolder(Path(folder)), chains := Clocked())
        began = time.perf_counter()
        run.start().wait()
        seconds = time.perf_counter() - began
    return run, seconds, 1 - chains.seconds / seconds


def whole_run(name):
    """A saved run until converged, for at most SECONDS, and then two of its chains on their own."""
    analysis, study = load(name)
    analysis.sampling.max_seconds = SECONDS
    run, seconds, other_share = saved_run(analysis, study)
    model, result = analysis.model, run.snapshot.result
    ensemble, effort = run._ensemble, result.effort
    cost = effort.cpu_seconds / result.summary["iterations"]
    stretch = Stretch(1, max(1, int(0.3 / cost)), ensemble.done, ensemble.schedule.warmup)
    at_once, in_turn = Clocked(), Clocked()
    for _ in range(5):
        at_once.advance(model, ensemble.problem, ensemble.chains[:2], stretch)
        for chain in ensemble.chains[:2]:
            in_turn.advance(model, ensemble.problem, [chain], stretch)
    least = floor.seconds_an_iteration(
        model,
        ensemble.problem,
        ensemble.chains[0],
        stretch._replace(thin=max(2, min(60, int(0.004 / cost)))),
    )
    return (
        cost,
        result.verdict.min_ess / effort.cpu_seconds,
        least / cost,
        other_share,
        seconds,
        in_turn.seconds / at_once.seconds,
    )


def row(name):
    _, their_cost, their_ess = CASES[name]
    cost, ess, floor_share, other_share, seconds, speed_up = in_new_process(whole_run, name)
    (small, small_memory), (large, large_memory) = (
        in_new_process(at_size, name, n) for n in (1, 10)
    )
    scale = slowness()
    return {
        "Model": name,
        "ms an iteration": 1e3 * cost,
        "Times faster than the authors": round(their_cost * scale / (1e3 * cost))
        if their_cost
        else "",
        "Least ESS a CPU second": ess,
        "Times the authors'": round(ess * scale / their_ess) if their_ess else "",
        "Floor": f"{floor_share:.0%}",
        "Whole run (s)": seconds,
        "Checks, summaries, saving": f"{other_share:.0%}",
        "Two chains at once": f"{speed_up:.2f}x",
        "Cost at 10x": f"{large / small:.1f}x",
        "MB at 1x, 10x": f"{small_memory}, {large_memory}",
    }


if __name__ == "__main__":
    print_table([row(name) for name in sys.argv[1:] or CASES])
