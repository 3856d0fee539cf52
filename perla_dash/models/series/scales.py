"""From the data's own scale to the standardised one on which series are modelled, and back."""

from dataclasses import dataclass

import numpy as np

from perla_dash.data.spec import option
from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError, counted


def freeman_tukey(counts: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The double arcsine, under which a binomial count has a variance near 1 / population."""
    shares = np.clip([counts / (population + 1), (counts + 1) / (population + 1)], 0, 1)
    return np.arcsin(np.sqrt(shares)).sum(axis=0)


def inverse_freeman_tukey(angles: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Miller's (1978) inverse, as a count. Angles below that of no cases give 0."""
    least = np.arcsin(1 / np.sqrt(population + 1))
    held = np.clip(angles, least, np.pi - least)
    sine = np.sin(held)
    root = np.sqrt(np.clip(1 - (sine + (sine - 1 / sine) / population) ** 2, 0, 1))
    return population * (1 - np.sign(np.cos(held)) * root) / 2


def best_values(study: SeriesStudy) -> np.ndarray:
    """The values, with the middle of its range for each suppressed one that has an upper end."""
    if study.lower is None or study.upper is None:
        return study.values
    middle = (study.lower + study.upper) / 2
    return np.where(np.isfinite(middle), middle, study.values)


def never_changes(values: np.ndarray) -> np.ndarray:
    """Which series (the last axis) hold one value throughout, gaps aside."""
    return np.fmax.reduce(values, axis=-1) == np.fmin.reduce(values, axis=-1)


def suppression_warnings(study: SeriesStudy) -> list[str]:
    """What `best_values` assumed."""
    hidden = int(study.suppressed[:, :, : study.fitted].sum())
    words = (
        f"{counted(hidden, 'suppressed value')} were set to the middle of their range (or left "
        "out, if it has no end), which makes those series look steadier than they are."
    )
    return [words] if hidden else []


@dataclass(frozen=True, eq=False)
class Response:
    """The fitted values of a study, each outcome with mean 0 and variance 1."""

    values: np.ndarray
    """Places x outcomes x fitted times."""
    centres: np.ndarray
    spreads: np.ndarray
    population: np.ndarray | None
    """For transformed counts: without gaps, and carried on through the forecast."""
    least: float
    shift: float | None = None
    """If the values are logs: what was added to them first."""

    @classmethod
    def of(
        cls, study: SeriesStudy, length: int, transform: bool, logged: bool = False
    ) -> "Response":
        """For a timeline of this length. `transform` takes counts through Freeman-Tukey."""
        values, population = best_values(study)[:, :, : study.fitted], None
        still = never_changes(values)
        if transform:
            assert study.population is not None
            population = carried(study.population, length)
            values = freeman_tukey(values, population[:, :, : study.fitted])
        shift = log_shift(values) if logged else None
        values = values if shift is None else np.log(values + shift)
        for name, idle in zip(study.outcomes, (still | np.isnan(values).all(2)).T, strict=True):
            if idle.all():
                raise InputError(
                    f"'{name}' never changes over time in the fitted period. Leave it out, or "
                    f"check {option('start')} and {option('end')}."
                )
        centres, spreads = np.nanmean(values, axis=(0, 2)), np.nanstd(values, axis=(0, 2))
        least = 0.0 if np.nanmin(study.values) >= 0 and study.scale != "continuous" else -np.inf
        standard = (values - centres[:, None]) / spreads[:, None]
        return cls(standard, centres, spreads, population, 0.0 if logged else least, shift)

    def natural(self, values: np.ndarray, place: int, outcome: int, times: slice) -> np.ndarray:
        """One series' values (anything x `times`) on the scale of the input."""
        plain = self.centres[outcome] + self.spreads[outcome] * values
        if self.shift is not None:
            plain = np.exp(np.minimum(plain, 28)) - self.shift
        if self.population is None:
            return np.maximum(plain, self.least)
        return inverse_freeman_tukey(plain, self.population[place, outcome, times])


def log_shift(values: np.ndarray) -> float:
    """A twentieth of the usual value, so that readings at or near zero are no outliers."""
    if np.nanmin(values) < 0:
        raise InputError(
            f"A log scale needs values of zero or more, and the least is {np.nanmin(values):g}. "
            'Blank the negative cells, or set transform to "none".'
        )
    return float(np.median(values[values > 0])) / 20 if (values > 0).any() else 1.0


def carried(sizes: np.ndarray, length: int) -> np.ndarray:
    """Populations over a timeline, each gap taking the last known (the first, at the start)."""
    known = sizes > 0
    latest = np.maximum.accumulate(np.where(known, np.arange(known.shape[2]), -1), axis=2)
    source = np.where(latest < 0, known.argmax(axis=2)[:, :, None], latest)
    filled = np.take_along_axis(np.where(known, sizes, np.nan), source, axis=2)
    return np.pad(filled, ((0, 0), (0, 0), (0, length)), mode="edge")[:, :, :length]
