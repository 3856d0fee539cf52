"""The views of a forecast: where it may pass a threshold, its fan, and its record."""

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.data.understood import time_labels
from perla_dash.errors import counted
from perla_dash.models.series.calendar import step_name
from perla_dash.models.series.findings import SeriesFindings
from perla_dash.models.series.forecasting import PER
from perla_dash.models.series.record import LEAST_DATES
from perla_dash.models.series.record_words import same_as_last
from perla_dash.models.series.settings import SeriesSettings, has_rates
from perla_dash.plots.colours import CATEGORIES, NEUTRAL, WARM, Scale
from perla_dash.plots.figure import Axis, Chart, Figure, Key, Lines, Points, Table
from perla_dash.plots.kinds import maps
from perla_dash.plots.views import Choices, Control, Pick, Slider, View
from perla_dash.plots.views.one_series import (
    FORECAST,
    chosen_outcome,
    outcome_control,
    series_charts,
)

TAB = "Forecast"
_RATE = " per 100,000"
_ROUND = np.outer(10.0 ** np.arange(-6, 10), [1, 2, 3, 5]).ravel()


def forecast_views(study: SeriesStudy, settings: SeriesSettings, noun: str) -> list[View]:
    """None if there is nothing to forecast."""
    if not settings.forecast:
        return []
    outcome, step = outcome_control(study), step_name(study.times)
    controls: list[Control] = [*outcome, _thresholds(study, settings)]
    if settings.forecast > 1:
        controls.append(Slider("ahead", f"{step.capitalize()}s ahead", 1, settings.forecast, 1, 1))
    return [
        View(
            "exceedance",
            "Chance of passing a threshold",
            f"Darker {noun}s are likelier to be over the threshold at that time.",
            _exceedance,
            TAB,
            controls,
            how_to_use="Click one for its fan. For another threshold, press Change settings.",
            by_cluster=False,
        ),
        View(
            "fan",
            "The forecast, close up",
            "The line is the middle forecast. The bands should hold 50%, 80% and 95% of values.",
            _fan,
            TAB,
        ),
        View(
            "record",
            "The forecast's record",
            "From refits at earlier dates. The forecast is worth using while it "
            "misses by no more than the simple rules, and its intervals hold about 95%.",
            _record,
            TAB,
            outcome,
            idle=settings.test_dates < LEAST_DATES,
            by_cluster=False,
        ),
    ]


def _round_ones(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Round numbers over the upper part of the values, and the one that about a tenth pass."""
    values = values[np.isfinite(values)]
    if not (values > 0).any() or values.min() < 0 or np.ptp(values) < values.max() / 2:
        spread = np.quantile(values if len(values) else 0, [0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
        digits = 1 - int(np.floor(np.log10(np.ptp(spread) or 1.0)))
        return np.unique(spread.round(digits)), float(spread[-2].round(digits))
    low, high = np.quantile(values[values > 0], [0.1, 1.0])
    found = _ROUND[(low / 2 < _ROUND) & (high >= _ROUND)][-16:]
    found = found if len(found) else np.array([high])
    return found, float(found[np.abs(found - np.quantile(values, 0.9)).argmin()])


def _thresholds(study: SeriesStudy, settings: SeriesSettings) -> Pick:
    """The user's own, then round rates and round values."""
    past = study.values[:, :, : study.fitted]
    plain, usual = _round_ones(past)
    plain = plain[plain % 1 == 0] if study.scale == "count" else plain
    options = [f"{value:,.10g}" for value in ([0, *plain] if study.scale == "count" else plain)]
    first = f"{usual:,.10g}" if usual in plain else options[0]
    if has_rates(study) and study.population is not None:
        people = study.population[:, :, : study.fitted]
        rates, usual = _round_ones(PER * past / np.where(people > 0, people, np.nan))
        options, first = (
            [f"{rate:,.10g}{_RATE}" for rate in rates] + options,
            f"{usual:,.10g}{_RATE}",
        )
    if settings.threshold is not None:
        first = f"{settings.threshold:,.10g}" + _RATE * (settings.threshold_unit != "input")
    options = [first] * (first not in options) + list(dict.fromkeys(options))
    return Pick("threshold", "More than", options, first, each_in_report=False)


def _exceedance(findings: SeriesFindings, choices: Choices) -> Chart:
    study, outcome, words = (
        findings.study,
        chosen_outcome(findings, choices),
        str(choices["threshold"]),
    )
    ahead = int(np.clip(choices.get("ahead", 1), 1, findings.settings.forecast))
    threshold = float(words.removesuffix(_RATE).replace(",", ""))
    chances = findings.exceedance(threshold, words.endswith(_RATE))[:, outcome, ahead - 1]
    scale = Scale(f"Probability of more than {words}", 0, 1, WARM)
    details = [
        "No data"
        if np.isnan(p)
        else f"{scale.label}: "
        + ("under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{p:.0%}")
        for p in chances
    ]
    when = time_labels(findings.times)[study.fitted + ahead - 1]
    title = f"{study.outcomes[outcome]}: {when}, {counted(ahead, step_name(findings.times))} ahead"
    return maps.value_map(study.places, chances, scale, details, title=title)


def _fan(findings: SeriesFindings, choices: Choices) -> list[Chart]:
    first = findings.study.fitted - max(2 * findings.settings.forecast, 16)
    return series_charts(findings, choices, max(first, 1))


def _curves(
    rows: pd.DataFrame, curves: dict[str, tuple[str, str, str]], form: str
) -> tuple[list[Lines | Points], list[Key]]:
    """`curves` gives each column's name, colour and marker."""
    layers: list[Lines | Points] = []
    for column, (name, colour, marker) in curves.items():
        steps, values = rows[["step", column]].dropna().to_numpy().T
        tips = [
            f"{name}, step {step:.0f}: {value:{form}}"
            for step, value in zip(steps, values, strict=True)
        ]
        layers += [
            Lines([steps], [values], colour=colour),
            Points(steps, values, 8.0, marker, colour=colour, tips=tips),
        ]
    return layers, [Key(*style) for column, style in curves.items() if rows[column].count()]


def _record(findings: SeriesFindings, choices: Choices) -> list[Figure]:
    if not (record := findings.record):
        why = "comes when sampling has ended" if findings.is_preview else "needs a longer past"
        return [Table(pd.DataFrame({"Not tested": [f"The record {why}."]}))]
    name, step = (
        findings.study.outcomes[chosen_outcome(findings, choices)],
        step_name(findings.times),
    )
    rows = record.table[record.table.outcome == name]
    rows = rows.assign(**{key: 100 * rows[key] for key in ("coverage", "uncorrected_coverage")})
    ahead = Axis(f"{step.capitalize()}s ahead", (0.5, len(rows) + 0.5))
    errors = {
        "last_value_error": (same_as_last(step).capitalize(), CATEGORIES[1], "square"),
        "last_year_error": ("Same as last year", CATEGORIES[2], "triangle"),
        "error": ("This forecast", FORECAST, "circle"),
    }
    unit = (
        name
        if record.ruler.shift is None
        else "log of 1 + cases"
        if record.ruler.whole
        else f"log of {name}"
    )
    most = float(np.nan_to_num(rows[list(errors)].max().max())) or 1.0
    misses, miss_keys = _curves(rows, errors, ".3g")
    held = {"uncorrected_coverage": ("Before correction", NEUTRAL, "diamond")}
    if rows.coverage.equals(rows.uncorrected_coverage):
        rows = rows.assign(uncorrected_coverage=np.nan)
    held["coverage"] = ("This forecast", FORECAST, "circle")
    shares, share_keys = _curves(rows, held, ".0f")
    least = float(np.fmin(rows[list(held)].min().min(), 83))
    useful = record.useful_steps[name]
    reach = f"worth using up to {counted(useful, step)} ahead" if useful else "not worth using"
    return [
        Chart(
            misses,
            ahead,
            Axis(f"Average miss ({unit})", (0, 1.08 * most)),
            f"Error of {name}: {reach}",
            miss_keys,
        ),
        Chart(
            [Lines([ahead.limits or ()], [[95, 95]], 1.0, True, colour=NEUTRAL), *shares],
            ahead,
            Axis("Inside the 95% interval (%)", (least - 3, 101)),
            f"Coverage of {name}: from {len(record.origins)} dates",
            [*share_keys, Key("Aim", NEUTRAL, "dashed")],
        ),
    ]
