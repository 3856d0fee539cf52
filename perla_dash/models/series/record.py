"""How a forecast did from earlier dates of the same data, and what that says to correct."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from perla_dash.data.study import SeriesStudy
from perla_dash.models.series.forecast import Correction, Ruler

TESTED_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
LEAST_DATES = 3
_LEAST_PAST, _MOST_CYCLES = 8, 2
_BLENDS, _NEAR = np.linspace(0, 1, 5), 0.02
_LEVEL_WEIGHTS = np.exp(ndtri(TESTED_LEVELS) ** 2 / 2)
"""With these, each level adds as much to the loss of a normal forecast that is right."""
_AIM, _TOO_NARROW, _SURE, _WIDEST = 0.95, 0.93, 0.95, 10.0
_TIE, _TRUSTED = 1.05, 0.85


def trial_origins(fitted: int, steps: int, count: int, period: float | None) -> list[int]:
    """How many times each test may see: spread over the later half, or the last two cycles."""
    first = max(fitted // 2, _LEAST_PAST, fitted - steps - round(_MOST_CYCLES * (period or fitted)))
    last = fitted - max(min(steps, (fitted - first) // 2), 1)
    return sorted({round(at) for at in np.linspace(last, first, count)}) if first <= last else []


def as_of(study: SeriesStudy, origin: int) -> SeriesStudy:
    """The study as it stood then. Later covariates are known only if the forecast's own are."""
    later = np.arange(len(study.times)) >= origin
    values, lower, upper = (
        None if part is None else np.where(later, np.nan, part)
        for part in (study.values, study.lower, study.upper)
    )
    known = {}
    for name, series in study.covariate_series.items():
        ahead = series[:, study.fitted :]
        given = (~np.isnan(ahead) if ahead.dtype.kind == "f" else ahead != "").any()
        known[name] = series if given else series[:, :origin]
    assert values is not None
    return replace(
        study, values=values, lower=lower, upper=upper, fitted=origin, covariate_series=known
    )


class Trials(NamedTuple):
    """Dates x places x outcomes x steps, on the ruler's scale; NaN where unknown."""

    truth: np.ndarray
    last_value: np.ndarray
    last_cycle: np.ndarray
    model: np.ndarray
    walk: np.ndarray
    """These two have a further axis of `TESTED_LEVELS`."""


def _mean(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Over dates and places."""
    count = known.sum(axis=(0, 1))
    return np.where(known, values, 0).sum(axis=(0, 1)) / np.where(count, count, np.nan)


@dataclass(frozen=True, eq=False)
class Record:
    """Steps are judged in spans (1, 2, 3 to 4, 5 to 8...), since one alone has few tests."""

    origins: list[int]
    trials: Trials
    ruler: Ruler
    outcomes: tuple[str, ...]

    @cached_property
    def _known(self) -> np.ndarray:
        return np.isfinite(self.trials.truth + self.trials.model[..., 0])

    @cached_property
    def _spans(self) -> list[np.ndarray]:
        spans = np.ceil(np.log2(np.arange(self._known.shape[3]) + 1))
        return [np.flatnonzero(spans == span) for span in np.unique(spans)]

    def _blend(self, truth: np.ndarray, model: np.ndarray, gaps: np.ndarray) -> float:
        """The most weight whose loss is near the least, and clearly under the model's own."""
        if not gaps.any():
            return 0.0
        misses = (truth[:, None] - model - weight * gaps for weight in _BLENDS)
        losses = np.array(
            [(miss * (TESTED_LEVELS - (miss < 0))).sum(axis=0) @ _LEVEL_WEIGHTS for miss in misses]
        )
        good = (losses <= (1 + _NEAR) * losses.min()) & (losses < (1 - _NEAR) * losses[0])
        return float(_BLENDS[good].max(initial=0.0))

    def _widening(self, truth: np.ndarray, mixed: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """What would have left 2.5% on each side, if the shortfall is more than luck."""
        ruler, reaches = self.ruler, self.ruler.reaches(mixed, TESTED_LEVELS)
        plain, slack = ruler.back(truth), 0.5 * ruler.whole
        over = (ruler.to(plain - slack) - mixed[:, -1]) / np.maximum(reaches[:, -1], 1e-300)
        under = (mixed[:, 0] - ruler.to(plain + slack)) / np.maximum(-reaches[:, 0], 1e-300)
        held = np.maximum(over, under) <= 0
        sums = np.bincount(dates, held - held.mean())[np.unique(dates)]
        error = np.sqrt((sums**2).sum() * len(sums) / max(len(sums) - 1, 1)) / len(held)
        luck = stdtrit(max(len(sums) - 1, 1), _SURE) * error
        if len(sums) < 2 or held.mean() > min(_TOO_NARROW, _AIM - luck):
            return np.ones(2)
        needed = 1 + np.quantile([under, over], (1 + _AIM) / 2, axis=1)
        return np.ceil(20 * needed.clip(1, _WIDEST)) / 20

    def _correction(self, used: np.ndarray) -> Correction:
        """From some of the dates. A span without tests takes the one before it."""
        trials, shape = self.trials, self._known.shape[2:]
        found = Correction(np.zeros(shape), np.ones(shape), np.ones(shape))
        for outcome in range(shape[0]):
            blend, widening = 0.0, np.ones(2)
            for steps in self._spans:
                part = np.s_[:, :, outcome, steps[0] : steps[-1] + 1]
                known = self._known[part] & used[:, None, None]
                if known.any():
                    truth, model = trials.truth[part][known], trials.model[part][known]
                    gaps = np.nan_to_num(trials.walk[part][known] - model)
                    blend = self._blend(truth, model, gaps)
                    widening = self._widening(truth, model + blend * gaps, np.nonzero(known)[0])
                for array, value in zip(found, (blend, *widening), strict=True):
                    array[outcome, steps] = value
        return found

    @cached_property
    def correction(self) -> Correction:
        """For the forecast itself."""
        return self._correction(np.ones(len(self.origins), bool))

    def _held(self, measured: np.ndarray) -> np.ndarray:
        lower, truth, upper = map(
            self.ruler.back, (measured[..., 0], self.trials.truth, measured[..., -1])
        )
        return _mean((lower <= truth) & (truth <= upper), self._known)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`forecast_record.csv`. Each date is corrected by what the other dates say."""
        trials, dates, ruler = self.trials, np.arange(len(self.origins)), self.ruler
        corrected = np.array(
            [
                self._correction(dates != date).applied(model, walk, ruler, TESTED_LEVELS)
                for date, model, walk in zip(dates, trials.model, trials.walk, strict=True)
            ]
        )
        middle = ruler.to(ruler.back(corrected[..., len(TESTED_LEVELS) // 2]))
        columns = {
            "values": self._known.sum(axis=(0, 1)),
            "coverage": self._held(corrected),
            "uncorrected_coverage": self._held(trials.model),
            "error": _mean(np.abs(middle - trials.truth), self._known),
            "last_value_error": self._beside(middle, trials.last_value),
            "last_year_error": self._beside(middle, trials.last_cycle),
            **self.correction._asdict(),
        }
        steps = range(1, self._known.shape[3] + 1)
        rows = pd.MultiIndex.from_product([self.outcomes, steps], names=["outcome", "step"])
        return pd.DataFrame(
            {name: part.ravel() for name, part in columns.items()}, rows
        ).reset_index()

    def _beside(self, middle: np.ndarray, rule: np.ndarray) -> np.ndarray:
        """A rule's error. If it lacks some values, the forecast's plus their gap on the rest."""
        ours, theirs = (np.abs(guess - self.trials.truth) for guess in (middle, rule))
        gap = _mean(theirs - ours, self._known & np.isfinite(theirs))
        return np.maximum(_mean(ours, self._known) + gap, 0)

    @cached_property
    def useful_steps(self) -> dict[str, int]:
        """How far the forecast kept up with both rules, and its intervals could be trusted."""
        found = dict.fromkeys(self.outcomes, 0)
        for name in self.outcomes:
            rows = self.table[self.table.outcome == name]
            for steps in self._spans:
                tested = rows.iloc[steps].query("values > 0")
                means = tested.mean(numeric_only=True)
                best = np.fmin(means.last_value_error, means.last_year_error)
                if tested.empty or means.error > _TIE * best + 1e-9 or means.coverage < _TRUSTED:
                    break
                found[name] = int(tested.step.max())
        return found
