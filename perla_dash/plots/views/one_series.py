"""One place's series with its fit and its fan, and the choices that pick it."""

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.data.understood import time_labels
from perla_dash.models.series.findings import SeriesFindings
from perla_dash.plots.colours import (
    EXCESS,
)
from perla_dash.plots.figure import INK, Axis, Chart, Key, Lines, Points, Shapes
from perla_dash.plots.kinds import charts
from perla_dash.plots.views import Choices, Pick

FIT, FORECAST = "#5b7c99", "#7b52ab"
_FAN = {0.95: 0.16, 0.8: 0.2, 0.5: 0.26}
"""Each interval's opacity, on top of the wider ones."""


def outcome_control(study: SeriesStudy) -> list[Pick]:
    """A choice of outcome, if there is one to make."""
    return [Pick("outcome", "Outcome", study.outcomes)] if len(study.outcomes) > 1 else []


def chosen_outcome(findings: SeriesFindings, choices: Choices) -> int:
    """The position of the outcome on show."""
    outcomes = findings.study.outcomes
    return outcomes.index(choices.get("outcome", outcomes[0]))


def time_axis(times: pd.Index) -> Axis:
    dates = isinstance(times, pd.DatetimeIndex)
    return Axis("Date" if dates else "Time", dates=dates)


def _broken_band(times: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Shapes:
    """A band in as many pieces as its gaps make."""
    known = np.flatnonzero(np.isfinite(lower))
    pieces = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []
    xs = [np.r_[times[piece], times[piece][::-1]] for piece in pieces]
    ys = [np.r_[lower[piece], upper[piece][::-1]] for piece in pieces]
    return Shapes(xs, ys, colour=FIT, alpha=0.22)


def series_charts(findings: SeriesFindings, choices: Choices, first: int = 0) -> list[Chart]:
    """For each outcome of the selected place, or else of a typical one, from time `first` on."""
    places = findings.study.places
    shown = np.arange(len(places))[findings.shown()]
    typical = int(shown[np.argmax(findings.certainty * (findings.partition == 0))])
    place = places.ids.index(choices["area"]) if choices.get("area") in places.ids else typical
    return [_chart(findings, place, k, first) for k in range(len(findings.study.outcomes))]


def _chart(findings: SeriesFindings, place: int, outcome: int, first: int) -> Chart:
    study, times, fitted = findings.study, findings.times.to_numpy(), findings.study.fitted
    past, ahead, name = times[first:fitted], times[fitted:], study.outcomes[outcome]
    mean, lower, upper = (part[first:] for part in findings.fit(place, outcome))
    fan, values = findings.fan(place, outcome), study.values[place, outcome, : len(times)]
    seen = first + np.flatnonzero(~np.isnan(values[first:]))
    labels = time_labels(findings.times)
    cluster = findings.partition[(np.arange(len(study.places)) == place)[findings.shown()]][0]
    legend = [Key("Data", INK, "circle"), Key("Fit, with 95% band", FIT, "line")]
    legend += [Key("Forecast: middle, 50%, 80% and 95%", FORECAST, "line")] if len(ahead) else []
    legend += [Key("What came next", EXCESS, "circle")] if (seen >= fitted).any() else []
    joined = slice(fitted - bool(len(ahead) and np.isfinite(values[fitted - 1])), None)

    def led_in(curve: np.ndarray) -> np.ndarray:
        """From the last value, so that one step makes a fan too."""
        return np.r_[values[joined.start : fitted], curve]

    return Chart(
        [
            _broken_band(past, lower, upper),
            *(
                charts.band(times[joined], led_in(low), led_in(high), FORECAST, alpha)
                for (low, high), alpha in zip(map(fan.interval, _FAN), _FAN.values(), strict=True)
            ),
            Lines([past], [mean], 1.5, colour=FIT),
            Lines([times[joined]], [led_in(fan.median)], colour=FORECAST),
            *(
                Points(
                    times[steps],
                    values[steps],
                    size,
                    colour=colour,
                    tips=[f"{labels[step]}: {values[step]:,.6g}" for step in steps],
                )
                for steps, size, colour in (
                    (seen[seen < fitted], 5.0 if first else 3.0, INK),
                    (seen[seen >= fitted], 5.0, EXCESS),
                )
            ),
        ],
        time_axis(findings.times),
        Axis(cases_of(name) if study.scale == "count" else name),
        f"{study.places.names[place]} (cluster {cluster + 1}): {name}",
        legend,
    )


def cases_of(outcome: str) -> str:
    """An axis label for counts."""
    return "Cases" if outcome.lower() in ("cases", "count", "counts") else f"Cases of {outcome}"
