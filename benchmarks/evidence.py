"""How often pure noise is given evidence: `python -m benchmarks.evidence [REPLICATES]`."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks.real_maps import real, with_counts
from benchmarks.replicates import replicate
from benchmarks.series.shared import replicate_count, shared_analysis
from benchmarks.yardstick import SHARED, print_table
from perla_dash.data.read import read_study
from perla_dash.data.spec import DataSpec
from perla_dash.data.study import SeriesStudy
from perla_dash.models.registry import get_model
from perla_dash.models.reporting.answer import Strength
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

_MAPS = ("Ohio", "North Carolina", "New York", "Tokyo")


def poisson_map(name, rng):
    study = real(name)
    return with_counts(study, study.expected, 0.0, rng)


def normal_map(rng):
    values = rng.standard_normal(real("Ohio").values.shape)
    return replace(real("Ohio"), scale="continuous", values=values, expected=None, population=None)


@cache
def _districts():
    keys = {"map": "districts.geojson", "map_id": "id", "table": ["cases.csv.gz"], "id": "id"}
    spec = DataSpec(**keys, time="week", values=["cases"], population="population", scale="count")
    return read_study(spec, SHARED / "influenza", SeriesStudy)


@cache
def _stations():
    return shared_analysis("pm10/station_ppm.toml")[1]


def _series(like, values, **fields):
    length = values.shape[2]
    timing = {"times": like.times[:length], "fitted": length}
    return SeriesStudy(places=like.places, outcomes=("noise",), values=values, **timing, **fields)


def poisson_series(rate, length, rng):
    """One constant rate in the influenza districts' populations."""
    population = _districts().population[:, :, :length]
    counts = rng.poisson(rate * population).astype(float)
    return _series(_districts(), counts, scale="count", population=population)


def normal_series(like, persistence, length, rng):
    """One autoregression everywhere, about each place's own level."""
    values = rng.standard_normal((len(like().places), 1, length))
    for time in range(1, length):
        values[:, :, time] += persistence * values[:, :, time - 1]
    return _series(like(), values + rng.normal(0, 1, (len(values), 1, 1)), scale="continuous")


CASES = [
    *(
        (model, f"Poisson, {name}", partial(poisson_map, name))
        for model in ("bym2", "risk-classes")
        for name in _MAPS
    ),
    ("bym2", "normal, Ohio", normal_map),
    ("temporal-ppm", "Poisson, 10 per 100,000, 20 weeks", partial(poisson_series, 1e-4, 20)),
    ("temporal-ppm", "Poisson, 10 per 100,000, 104 weeks", partial(poisson_series, 1e-4, 104)),
    ("temporal-ppm", "Poisson, 1 per 100,000, 52 weeks", partial(poisson_series, 1e-5, 52)),
    ("temporal-ppm", "Poisson, 0.3 per 100,000, 104 weeks", partial(poisson_series, 3e-6, 104)),
    ("temporal-ppm", "white noise, 60 weeks", partial(normal_series, _districts, 0.0, 60)),
    ("temporal-ppm", "one AR(1), 60 weeks", partial(normal_series, _districts, 0.6, 60)),
    ("station-ppm", "white noise, 60 days", partial(normal_series, _stations, 0.0, 60)),
    ("station-ppm", "one AR(1), 60 days", partial(normal_series, _stations, 0.6, 60)),
]


def strength(name, simulate, seed):
    model, study = get_model(name), simulate(np.random.default_rng(seed))
    sampling = Sampling(chains=2, warmup=250, draws=400, seed=seed)
    result = sample(model, study, model.settings_type.recommended(), sampling)
    return result.findings.answer().strength


def row(name, noise, simulate, replicates):
    found = Counter(replicate(partial(strength, name, simulate), list(range(replicates))))
    return {"model": name, "noise": noise} | {each.value: found[each] for each in Strength}


if __name__ == "__main__":
    print_table([row(*case, replicate_count()) for case in CASES])
