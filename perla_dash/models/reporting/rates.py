"""Relative risks as rates per 100,000, beside the directly standardised rates."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from perla_dash.data.study import AgeBands, MappedStudy, SeriesStudy
from perla_dash.data.understood import time_labels
from perla_dash.models.reporting.intervals import TAIL

PER = 100_000


def bands_of(study: object) -> AgeBands | None:
    """Those of its standard; without one, crude rates wherever counts have a population."""
    return (study.ages or study.one_band()) if isinstance(study, MappedStudy) else None


def at_usual_risk(bands: AgeBands) -> np.ndarray:
    """Each standardised rate at a relative risk of 1. An empty band has the whole map's rate."""
    known = (bands.people > 0) & np.isfinite(bands.expected)
    expected, people = (np.where(known, each, 0) for each in (bands.expected, bands.people))
    with np.errstate(invalid="ignore"):
        rates = np.where(known, expected / people, expected.sum(axis=0) / people.sum(axis=0))
    return PER * rates @ bands.weights


def direct_rates(bands: AgeBands) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rates with the gamma interval of Fay and Feuer (1997), as Tiwari et al. (2006) modify it.

    A band in which nobody lives adds nothing.
    """
    lived_in = bands.people > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        each = np.where(lived_in, PER * bands.weights / bands.people, 0)
        rate, variance = ((bands.cases * each**power).sum(axis=-1) for power in (1, 2))
        one_more = [(each**power).sum(axis=-1) / lived_in.sum(axis=-1) for power in (1, 2)]
        lower = np.where(rate == 0, 0, _gamma_quantile(rate, variance, TAIL))
        upper = _gamma_quantile(rate + one_more[0], variance + one_more[1], 1 - TAIL)
    empty = ~lived_in.any(axis=-1)
    return np.where(empty, np.nan, rate), np.where(empty, np.nan, lower), upper


def _gamma_quantile(mean: np.ndarray, variance: np.ndarray, level: float) -> np.ndarray:
    return gammaincinv(mean**2 / variance, level) * variance / mean


def rate_table(study: MappedStudy, areas: pd.DataFrame) -> pd.DataFrame:
    """Rows of `areas.csv` as those of `rates.csv`."""
    bands = bands_of(study)
    assert bands is not None
    cells = [study.places.index.get_indexer(areas.area)]
    cells += [pd.Index(study.outcomes).get_indexer(areas.outcome)]
    if isinstance(study, SeriesStudy) and "time" not in areas:  # the whole period
        lived = bands.people[:, :, : study.fitted] > 0
        bands = bands.changed(lambda each: np.where(lived, each[:, :, : study.fitted], 0).sum(2))
    elif isinstance(study, SeriesStudy):
        cells += [pd.Index(time_labels(study.times)).get_indexer(areas.time.astype(str))]
    usual, prefix = at_usual_risk(bands)[tuple(cells)], "own_" * ("own_risk" in areas)
    rate, lower, upper = (usual * areas[prefix + name] for name in ("risk", "lower", "upper"))
    direct = (each[tuple(cells)] for each in direct_rates(bands))
    return areas[[name for name in ("area", "outcome", "time") if name in areas]].assign(
        rate=rate,
        lower=lower,
        upper=upper,
        **dict(zip(("direct", "direct_lower", "direct_upper"), direct, strict=True)),
        reliable=(upper - lower < rate).astype(int),
    )
