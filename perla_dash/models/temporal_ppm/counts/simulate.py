"""Counts with planted rhythms. They follow Held and Paul's model, not quite the one fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from perla_dash.data.places import Places
from perla_dash.data.study import SeriesStudy

_YEAR, _RUN_IN = 365.25 / 7, 26


class Rhythm(NamedTuple):
    """The shares of last week's cases that recur, and the baseline's season."""

    persistence: float
    spread: float
    swing: float
    """On the log scale."""
    peak: float
    """In weeks from the first."""


RHYTHMS = (Rhythm(0.3, 0.1, 1.2, 3.0), Rhythm(0.3, 0.1, 1.2, 11.0), Rhythm(0.7, 0.05, 0.4, 30.0))


def regions(rng: np.random.Generator, places: Places, count: int) -> np.ndarray:
    """Labels of equal slices of the map, cut in a random direction."""
    ranks = np.argsort(np.argsort(places.centres @ rng.standard_normal(2)))
    return ranks * count // len(places)


def planted_counts(
    rng: np.random.Generator,
    places: Places,
    rhythms: list[Rhythm],
    fitted: int = 156,
    ahead: int = 0,
    rate: float = 1e-4,
    people: tuple[float, float] = (1e4, 1e6),
) -> SeriesStudy:
    """Weekly cases from January 2021, given each area's rhythm and a range of populations."""
    population = np.exp(rng.uniform(np.log(people[0]), np.log(people[1]), len(places))).round(-2)
    persistence, spread, swing, peak = np.array(rhythms).T
    baseline = (1 - persistence - spread) * rate * population * rng.lognormal(0, 0.3, len(places))
    sizes, neighbours = rng.uniform(5, 20, len(places)), places.graph.matrix
    counts: list[np.ndarray] = [rate * population]
    for week in range(-_RUN_IN, fitted + ahead):
        around = population * (neighbours @ counts[-1]) / np.maximum(neighbours @ population, 1)
        mean = baseline * np.exp(swing * np.cos(2 * np.pi * (week - peak) / _YEAR))
        mean += persistence * counts[-1] + spread * around
        counts.append(rng.negative_binomial(sizes, sizes / (sizes + mean)) * 1.0)
    values = np.column_stack(counts[1 + _RUN_IN :])[:, None]
    return SeriesStudy(
        places=places,
        outcomes=("cases",),
        scale="count",
        values=values,
        population=population[:, None, None] * np.ones(values.shape),
        times=pd.date_range("2021-01-03", periods=fitted + ahead, freq="7D"),
        fitted=fitted,
    )
