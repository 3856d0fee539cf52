"""A study of counts as the count model takes it: usual levels, the past, waves and covariates."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from perla_dash.data.spec import option
from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError, listing
from perla_dash.models.series.calendar import Covariates, covariates, cycle, timeline, waves
from perla_dash.models.series.scales import best_values, carried
from perla_dash.models.temporal_ppm.counts.likelihood import Cells
from perla_dash.models.temporal_ppm.counts.memory import Memory, Surroundings, remembered
from perla_dash.models.temporal_ppm.counts.terms import PERSISTENCE, SHOCK_SIZE, WAVES, all_terms
from perla_dash.models.temporal_ppm.settings import TemporalSettings

_LEAST_TIMES = 6
_WEEKS_FOR_WEEKDAYS = 4
_LEAST_CHANGE = 0.02
"""Of a covariate's standard deviation, within areas."""
_PLENTY = 20.0
"""Cases a step, beyond which chance hides little of a rhythm."""


class CountDesign:
    """A study under some settings. Raises InputError if they do not fit each other."""

    def __init__(self, study: SeriesStudy, settings: TemporalSettings) -> None:
        self.study, self.settings = study, settings
        self.counts = best_values(study)[:, :, : study.fitted]
        """As the past that predicts: a suppressed count stands at the middle of its range."""
        self._check()
        self.times = timeline(study, settings.forecast)
        self.harmonics = settings.waves(study)
        self.period = cycle(study, settings.period) if self.harmonics else 1.0
        self.waves = waves(len(self.times), self.harmonics, self.period)
        self.covariates = self._covariates()
        effect = settings.effect_mean, settings.effect_variance**0.5
        self.terms = all_terms(self.harmonics, self.covariates.names, effect)
        self.rhythm = slice(PERSISTENCE, WAVES + 2 * self.harmonics)

    def _check(self) -> None:
        study = self.study
        if study.scale != "count":
            raise InputError(
                f'The negative binomial is for counts. Set {option("scale")} to "count" if these '
                'are counts, or else set likelihood to "gaussian".'
            )
        if study.fitted < _LEAST_TIMES:
            raise InputError(
                f"The series have {study.fitted} times, and need at least {_LEAST_TIMES}. "
                "Use a longer period or shorter steps."
            )
        for name, counts in zip(study.outcomes, self.counts.swapaxes(0, 1), strict=True):
            if not np.nansum(counts[:, 1:]) > 0:
                raise InputError(
                    f"'{name}' has no cases in the fitted period. Leave it out, or check "
                    f"{option('start')} and {option('end')}."
                )

    def _covariates(self) -> Covariates:
        """Centred in each area, since each has its own level. Daily counts get weekdays."""
        study, times = self.study, self.times
        daily = isinstance(times, pd.DatetimeIndex) and (times[1] - times[0]).days == 1
        if daily and study.fitted >= 7 * _WEEKS_FOR_WEEKDAYS:
            days = np.tile(pd.DatetimeIndex(times).day_name().to_numpy(str), (len(study.places), 1))
            study = replace(study, covariate_series={"weekday": days} | study.covariate_series)
        names, values, spreads, warnings = covariates(study, times, self.settings.seasons)
        values = values - values[:, : study.fitted].mean(axis=1, keepdims=True)
        varies = values[:, : study.fitted].std(axis=(0, 1)) > _LEAST_CHANGE
        kept = [name for name, used in zip(names, varies, strict=True) if used]
        if idle := [repr(name) for name in names if name not in kept]:
            warnings.append(
                f"Left out, as each area's own level takes the place of what hardly changes over "
                f"time: {listing(idle)}."
            )
        return Covariates(kept, values[:, :, varies], spreads[varies], warnings)

    @cached_property
    def exposure(self) -> np.ndarray | None:
        """Expected counts, or else populations, without gaps and through the forecast."""
        given = self.study.population if self.study.expected is None else self.study.expected
        if given is None or not (given > 0).any(axis=(0, 2)).all():
            return None
        full = carried(given, len(self.times))
        return np.where(np.isnan(full), np.nanmedian(full, axis=0), full)

    @cached_property
    def usual(self) -> np.ndarray:
        """Each series' average, following its exposure. One case at the map's rate is added."""
        shape = (*self.counts.shape[:2], len(self.times))
        exposure = np.ones(shape) if self.exposure is None else self.exposure
        exposed = (exposure[:, :, : self.study.fitted] * ~np.isnan(self.counts)).sum(axis=2)
        cases = np.nansum(self.counts, axis=2)
        rates = (cases + 1) / (exposed + exposed.sum(axis=0) / cases.sum(axis=0))
        return rates[:, :, None] * exposure

    @cached_property
    def log_sizes(self) -> np.ndarray:
        """Areas x outcomes, about 0: the log of the usual count, levelling off when large."""
        usual = self.usual[:, :, : self.study.fitted].mean(axis=2)
        logs = np.log(usual / (usual + _PLENTY))
        return logs - logs.mean(axis=0)

    @cached_property
    def surroundings(self) -> list[Surroundings]:
        """For each outcome."""
        reporting = ~np.isnan(self.counts).all(axis=2)
        return [Surroundings(self.study.places.graph, each) for each in reporting.T]

    @cached_property
    def memory(self) -> Memory:
        """Areas x outcomes x (each fitted time, and the first after them)."""
        each = [
            remembered(self.counts[:, outcome], self.usual[:, outcome], surroundings)
            for outcome, surroundings in enumerate(self.surroundings)
        ]
        return Memory(*(np.stack(parts, axis=1) for parts in zip(*each, strict=True)))

    @cached_property
    def cells(self) -> Cells:
        """The fitted times but the first, which has no past."""
        study, times = self.study, slice(1, self.study.fitted)
        memory, usual = Memory(*(part[:, :, times] for part in self.memory)), self.usual[..., times]
        lower = upper = study.values[:, :, times].round()
        if study.lower is not None and study.upper is not None:
            hidden = study.suppressed[:, :, times]
            lower = np.where(hidden, np.ceil(study.lower[:, :, times]).clip(0), lower)
            upper = np.where(hidden, np.floor(study.upper[:, :, times]), upper)
        size = *usual.shape, -1
        linear = np.concatenate(
            [
                np.broadcast_to(self.waves[times], (*usual.shape, self.waves.shape[1])),
                memory.momentum.reshape(size),
                np.repeat(self.covariates.values[:, None, times], usual.shape[1], axis=1),
            ],
            axis=3,
        )
        rows = np.ascontiguousarray(linear.swapaxes(2, 3), np.float32).reshape(-1, usual.shape[2])
        index, _ = pd.factorize(np.array([row.tobytes() for row in rows], object))
        past = usual, memory.last, memory.earlier, usual * memory.around
        return Cells._make(
            [
                *observed(lower, upper, memory.shock_mean(usual)),
                *(np.ascontiguousarray(part, np.float32) for part in past),
                index.reshape(*usual.shape[:2], -1),
                rows[np.unique(index, return_index=True)[1]],
            ]
        )


def observed(lower: np.ndarray, upper: np.ndarray, shock_mean: np.ndarray) -> list[np.ndarray]:
    """The first fields of `Cells` for counts known to lie between two limits, NaN in gaps."""
    endless = np.isinf(upper)
    seen = (lower <= upper) & ~(endless & (lower == 0))
    counts = np.where(seen & ~endless, lower, 0.0)
    spans = np.where(seen, np.where(endless, lower - 1, upper - lower), 0.0)
    chance = SHOCK_SIZE / (SHOCK_SIZE + shock_mean)
    factorials, wide = special.gammaln(counts + 1), seen & (upper > lower)
    rising = special.gammaln(counts + SHOCK_SIZE) - special.gammaln(SHOCK_SIZE) - factorials
    shock = np.exp(rising + SHOCK_SIZE * np.log(chance) + counts * np.log1p(-chance))
    law = stats.nbinom(SHOCK_SIZE, chance[wide])
    shock[wide] = law.sf(lower[wide] - 1) - law.sf(upper[wide])
    ranges = spans.astype(np.int32), seen & endless, wide.any(axis=2)
    parts = seen.astype(np.float32), counts, *ranges, factorials
    return [np.ascontiguousarray(part) for part in (*parts, np.maximum(shock, 1e-290))]
