"""Noise, one rhythm and planted rhythms: `python -m benchmarks.series.count_studies [REPLICATES]`.

All on the influenza districts' map, with populations from 10,000 to a million.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks.replicates import replicate
from benchmarks.series.shared import replicate_count, shared_analysis
from benchmarks.yardstick import print_table
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.models.temporal_ppm import MODEL
from perla_dash.models.temporal_ppm.counts.simulate import RHYTHMS, Rhythm, planted_counts, regions
from perla_dash.models.temporal_ppm.settings import TemporalSettings
from perla_dash.runs.run import sample
from perla_dash.runs.sampling import Sampling

AHEAD = 8


@cache
def places():
    return shared_analysis("influenza/temporal_ppm.toml")[1].places


def planted(rhythms, rng, **options):
    labels = regions(rng, places(), len(rhythms))
    return planted_counts(
        rng, places(), [rhythms[k] for k in labels], ahead=AHEAD, **options
    ), labels


def hidden_process(persistence, rng, rate=1e-4):
    """Poisson counts about a season times each area's own unseen autoregression."""
    study, labels = planted(RHYTHMS[:1], rng)
    logs = rng.normal(0, 0.25 * (persistence > 0), study.values.shape)
    for week in range(1, logs.shape[2]):
        logs[..., week] += persistence * logs[..., week - 1]
    logs += (persistence > 0) * np.cos(2 * np.pi * np.arange(logs.shape[2]) / 52.18)
    return replace(study, values=rng.poisson(rate * study.population * np.exp(logs)) * 1.0), labels


def without_population(simulate, rng):
    study, labels = simulate(rng)
    return replace(study, population=None), labels


ONE = partial(planted, [Rhythm(0.5, 0.2, 1.0, 6.0)])
CASES = {
    "Poisson noise": partial(hidden_process, 0.0),
    "Poisson noise, 0.3 per 100,000": partial(hidden_process, 0.0, rate=3e-6),
    "one rhythm": ONE,
    "one rhythm, 8 years": partial(ONE, fitted=416),
    "one rhythm, no population given": partial(without_population, ONE),
    "one unseen autoregression": partial(hidden_process, 0.8),
    "three rhythms": partial(planted, RHYTHMS),
    "three rhythms, 1 per 100,000": partial(planted, RHYTHMS, rate=1e-5),
    "peaks 4 weeks apart": partial(planted, [Rhythm(0.3, 0.1, 1.2, peak) for peak in (3, 7)]),
    "persistence 0.3 and 0.6": partial(planted, [Rhythm(p, 0.1, 1.0, 3) for p in (0.3, 0.6)]),
    "spread 0 and 0.4": partial(planted, [Rhythm(0.3, s, 1.0, 3) for s in (0.0, 0.4)]),
}


def one(case, seed):
    study, labels = CASES[case](np.random.default_rng(seed))
    settings = TemporalSettings.recommended(study)
    settings.test_dates = 0
    findings = sample(
        MODEL, study, settings, Sampling(chains=2, warmup=120, draws=150, seed=seed)
    ).findings
    return (
        len(findings.sizes),
        adjusted_rand(findings.partition, labels),
        findings.forecast_check["coverage"],
        findings.answer().strength.value,
    )


def row(case, replicates):
    counts, indices, coverages, strengths = zip(
        *replicate(partial(one, case), list(range(replicates))), strict=True
    )
    return {
        "data": case,
        "clusters": f"{min(counts)} to {max(counts)}",
        "mean ARI": float(np.mean(indices)),
        "least ARI": min(indices),
        "evidence": "/".join(sorted(set(strengths))),
        "95% coverage": float(np.mean(coverages)),
    }


if __name__ == "__main__":
    print_table([row(case, replicate_count()) for case in CASES])
