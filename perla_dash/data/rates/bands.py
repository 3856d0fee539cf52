"""Each count of a study, split by the age bands of its standard."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from perla_dash.data.counts.observations import Observations, group_column
from perla_dash.data.files.access import MAX_CELLS, check_limit
from perla_dash.data.log import Log
from perla_dash.data.rates.age_pattern import warn_of_other_patterns
from perla_dash.data.rates.standards import Alignment, age_column, align, read_standard
from perla_dash.data.spec import CRUDE, DataSpec, option
from perla_dash.data.study import AgeBands, MappedStudy, SeriesStudy
from perla_dash.errors import InputError


def age_bands(
    study: MappedStudy, found: Observations, spec: DataSpec, folder: Path, log: Log
) -> AgeBands | None:
    """None without `data.standard`. Crude rates have one band."""
    if spec.standard is None:
        return None
    if study.scale != "count" or study.population is None:
        raise InputError(f"{option('standard')} needs counts and {option('population')}.")
    frame = found.frame[found.frame.population > 0]
    strata = {name: frame[group_column(name)].unique().tolist() for name in spec.strata}
    column = age_column(strata)
    standard = None if spec.standard == CRUDE else read_standard(spec, folder, log)
    if standard is None or column is None:
        if standard:
            log.warn(f"No column of {option('strata')} holds ages, so the rates are crude.")
        return study.one_band()
    aligned = align(strata[column], standard, column)
    bands = frame[group_column(column)].map(aligned.bands).to_numpy(int)
    shape = (*study.values.shape, len(aligned.weights))
    check_limit("The study, by age,", int(np.prod(shape)), MAX_CELLS, "cells")
    steps = [study.times.get_indexer(frame.time)] if isinstance(study, SeriesStudy) else []
    cell = np.ravel_multi_index((frame.area, frame.outcome, *steps, bands), shape)

    def total(amounts: pd.Series) -> np.ndarray:
        return np.bincount(cell, amounts, int(np.prod(shape))).reshape(shape)

    title = f"{standard.title}{_ages(aligned)}"
    cases, people, expected = map(total, (frame.value, frame.population, frame.expected))
    cases[np.isnan(study.values)] = np.nan
    log.note(f"Rates are standardised to {title}, in {len(aligned.weights)} age bands.")
    found_bands = AgeBands(title, aligned.weights, cases, people, expected)
    warn_of_other_patterns(found_bands, study.outcomes, log)
    return found_bands


def _ages(aligned: Alignment) -> str:
    first, last = aligned.ages
    if last == math.inf:
        return f" at ages {first:g} and over" * bool(first)
    return f" at ages {first:g} to {last - 1:g}"
