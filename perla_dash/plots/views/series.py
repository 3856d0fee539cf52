"""The views that the models of clustered series share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.data.understood import time_labels
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.reporting.intervals import with_interval
from perla_dash.models.series.evidence import READABLE
from perla_dash.models.series.findings import SeriesFindings
from perla_dash.plots.colours import (
    EXCESS,
    NEUTRAL,
    WARM,
    Scale,
    category_colours,
    category_markers,
)
from perla_dash.plots.figure import INK, Axis, Chart, Key, Lines, Points, Shapes, Table
from perla_dash.plots.kinds import charts, maps
from perla_dash.plots.views import Choices, Pick, Slider, View

PROFILES, CHECKS = "Profiles", "Checks"
_FIT, _FORECAST = "#5b7c99", "#7b52ab"


def outcome_control(study: SeriesStudy) -> list[Pick]:
    """A choice of outcome, if there is one to make."""
    return [Pick("outcome", "Outcome", study.outcomes)] if len(study.outcomes) > 1 else []


def chosen_outcome(findings: SeriesFindings, choices: Choices) -> int:
    """The position of the outcome on show."""
    outcomes = findings.study.outcomes
    return outcomes.index(choices.get("outcome", outcomes[0]))


def series_views(study: SeriesStudy, noun: str, profiles: Sequence[View]) -> list[View]:
    """The shared views, with a model's own `profiles` before the last."""
    outcome = outcome_control(study)
    time = Slider("time", "Time step", 1, study.fitted, 1, study.fitted, play=True)
    return [
        View(
            "clusters",
            f"Clusters of {noun}s",
            f"{noun.capitalize()}s of one colour behave alike over time; fainter ones could belong "
            "elsewhere.",
            _cluster_map,
            "Clusters",
            how_to_use="Click one to see its series below.",
        ),
        View(
            "cluster_count",
            "How many clusters?",
            "Taller bars are likelier. The map leaves out small clusters that come and go.",
            _cluster_count,
            "Clusters",
            aside=True,
        ),
        View(
            "series",
            f"One {noun}'s series and forecast",
            "The fit predicts each value from those before it. The fan should hold half (dark) "
            "and 95% (pale) of what comes next.",
            _series,
            "Clusters",
        ),
        View(
            "over_time",
            "The data over time",
            "The values (or rates, for counts), on one colour scale for all times.",
            _data_map,
            "Over time",
            [*outcome, time],
            how_to_use="Press Play, or drag.",
        ),
        View(
            "trajectories",
            "Each cluster over time",
            f"The average of each cluster's {noun}s (the {READABLE} largest at most). The "
            "dashed line "
            "is the time on the map.",
            _trajectories,
            "Over time",
            outcome,
        ),
        *profiles,
        View(
            "co_clustering",
            f"{noun.capitalize()}s that cluster together",
            f"Each cell is a pair of {noun}s. Crisp dark squares are well separated clusters.",
            _co_clustering,
            CHECKS,
            wide=False,
        ),
        View(
            "checks",
            "Checks on the clusters and the forecast",
            "Chains start from one cluster or from many; agreement of 0.8 or more is good. "
            "Forecasts are checked against any rows after the fitted period.",
            _checks,
            CHECKS,
            wide=False,
        ),
    ]


def profile_table(findings: SeriesFindings, choices: Choices) -> Table:
    """A row a cluster, for the chosen outcome."""
    rows = findings.profiles
    rows = rows[rows.outcome == findings.study.outcomes[chosen_outcome(findings, choices)]]
    clusters = list(range(1, len(findings.sizes) + 1))
    columns = {"Cluster": clusters, f"{findings.noun.capitalize()}s": list(findings.sizes)}
    for name, part in rows.groupby("quantity", sort=False):
        summaries = part[["mean", "lower", "upper"]].to_numpy()
        columns[name.capitalize()] = [_with_interval(*row) for row in summaries]
    return Table(pd.DataFrame(columns), selects="cluster", keys=clusters)


def _with_interval(mean: float, lower: float, upper: float) -> str:
    """To the digit that the interval's width makes worth reading."""
    places = int(np.clip(np.ceil(-np.log10(max(upper - lower, 1e-12) / 3)), 0, 12))
    return with_interval(mean, lower, upper, 0, f",.{places}f")


def cluster_forest(findings: SeriesFindings, draws: np.ndarray, label: str, title: str) -> Chart:
    """The largest clusters' averages of a quantity that each place has."""
    averaged = findings.by_cluster(draws)[:, :READABLE]
    shown = range(averaged.shape[1])
    names = [f"Cluster {k + 1}" for k in shown]
    return charts.forest(names, averaged, label, title, 0.0, category_colours(shown))


def _cluster_map(findings: SeriesFindings, choices: Choices) -> Chart:
    return maps.partition_map(findings, choices.get("cluster"))


def _cluster_count(findings: SeriesFindings, choices: Choices) -> Chart:
    counts = findings.cluster_counts
    shown = np.arange(max(counts.min() - 1, 1), counts.max() + 2)
    shares = np.bincount(counts, minlength=shown[-1] + 1)[shown] / len(counts)
    chart = charts.bars(list(map(str, shown)), shares, "Number of clusters", "Probability")
    every = 1 + len(shown) // 10
    names = ["" if count % every else str(count) for count in shown]
    return replace(chart, x=replace(chart.x, categories=names))


def _time_axis(times: pd.Index) -> Axis:
    dates = isinstance(times, pd.DatetimeIndex)
    return Axis("Date" if dates else "Time", dates=dates)


def _broken_band(times: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Shapes:
    """A band in as many pieces as its gaps make."""
    known = np.flatnonzero(np.isfinite(lower))
    pieces = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []
    xs = [np.r_[times[piece], times[piece][::-1]] for piece in pieces]
    ys = [np.r_[lower[piece], upper[piece][::-1]] for piece in pieces]
    return Shapes(xs, ys, colour=_FIT, alpha=0.22)


def _series(findings: SeriesFindings, choices: Choices) -> list[Chart]:
    places = findings.study.places
    shown = np.arange(len(places))[findings.shown()]
    typical = int(shown[np.argmax(findings.certainty * (findings.partition == 0))])
    place = places.ids.index(choices["area"]) if choices.get("area") in places.ids else typical
    return [_one_series(findings, place, k) for k in range(len(findings.study.outcomes))]


def _one_series(findings: SeriesFindings, place: int, outcome: int) -> Chart:
    study, times, fitted = findings.study, findings.times.to_numpy(), findings.study.fitted
    past, ahead, name = times[:fitted], times[fitted:], study.outcomes[outcome]
    fit, futures = findings.fit(place, outcome), findings.futures(place, outcome)
    values = study.values[place, outcome, : len(times)]
    seen = np.flatnonzero(~np.isnan(values))
    labels = time_labels(findings.times)
    cluster = findings.partition[(np.arange(len(study.places)) == place)[findings.shown()]][0]
    legend = [Key("Data", INK, "circle"), Key("Fit, with 95% band", _FIT, "line")]
    legend += [Key("Forecast", _FORECAST, "line")] if len(ahead) else []
    legend += [Key("What came next", EXCESS, "circle")] if (seen >= fitted).any() else []
    return Chart(
        [
            _broken_band(past, fit.lower, fit.upper),
            charts.band(ahead, *central_interval(futures), _FORECAST, 0.2),
            charts.band(ahead, *central_interval(futures, 0.5), _FORECAST, 0.3),
            Lines([past], [fit.mean], 1.5, colour=_FIT),
            Lines([ahead], [futures.mean(axis=0)], colour=_FORECAST),
            *(
                Points(
                    times[steps],
                    values[steps],
                    size,
                    colour=colour,
                    tips=[f"{labels[step]}: {values[step]:,.6g}" for step in steps],
                )
                for steps, size, colour in (
                    (seen[seen < fitted], 3.0, INK),
                    (seen[seen >= fitted], 5.0, EXCESS),
                )
            ),
        ],
        _time_axis(findings.times),
        Axis(f"Cases of {name}" if study.scale == "count" else name),
        f"{study.places.names[place]} (cluster {cluster + 1}): {name}",
        legend,
    )


def _comparable(findings: SeriesFindings, choices: Choices) -> tuple[np.ndarray, str]:
    """The chosen outcome's fitted values, as rates if they are counts, and their label."""
    study, outcome = findings.study, chosen_outcome(findings, choices)
    values, name = study.values[:, outcome, : study.fitted], study.outcomes[outcome]
    if findings.response.population is None:
        return values, name
    people = findings.response.population[:, outcome, : study.fitted]
    return 1e5 * values / people, f"{name} per 100,000"


def _step(findings: SeriesFindings, choices: Choices) -> int:
    fitted = findings.study.fitted
    return int(np.clip(choices.get("time", fitted), 1, fitted)) - 1


def _data_map(findings: SeriesFindings, choices: Choices) -> Chart:
    (values, label), step = _comparable(findings, choices), _step(findings, choices)
    span = Scale.spanning(values, label)
    scale = Scale(label, span.low, span.high, WARM)
    if findings.response.population is not None and span.high > 30 * np.nanmedian(values):
        scale = Scale(label, span.high / 1000, span.high, WARM, log=True)
    title = time_labels(findings.times)[step]
    return maps.value_map(findings.study.places, values[:, step], scale, title=title)


def _trajectories(findings: SeriesFindings, choices: Choices) -> Chart:
    values, label = _comparable(findings, choices)
    means = (
        pd.DataFrame(values[findings.shown()])
        .groupby(findings.partition)
        .mean()
        .to_numpy()[:READABLE]
    )
    times, numbers = findings.times.to_numpy()[: values.shape[1]], np.arange(len(means)) + 1
    colours, names = category_colours(numbers - 1), [f"Cluster {k}" for k in numbers]
    picked = numbers == choices.get("cluster")
    now = times[[_step(findings, choices)] * 2]
    alpha, markers = np.where(picked | ~picked.any(), 1.0, 0.2), category_markers(numbers - 1)
    steps = np.linspace(0, len(times) - 1, 6 * len(means)).astype(int)
    lines = np.arange(len(steps)) % len(means)  # the clusters take turns to be marked
    return Chart(
        [
            Lines([now], [[np.nanmin(means), np.nanmax(means)]], 1.0, True, colour=NEUTRAL),
            Lines(
                [times] * len(means),
                list(means),
                colour=colours,
                alpha=alpha,
                tips=names,
                selects="cluster",
                keys=numbers.tolist(),
            ),
            Points(
                times[steps],
                means[lines, steps],
                10.0,
                markers[lines],
                colour=colours[lines],
                alpha=alpha[lines],
            ),
        ],
        _time_axis(findings.times),
        Axis(label),
        legend=[*map(Key, names, colours, markers)],
    )


def _co_clustering(findings: SeriesFindings, choices: Choices) -> Chart:
    places, shares = findings.pairs
    return charts.co_clustering(shares, findings.partition[places], f"{findings.noun.title()}s")


def _checks(findings: SeriesFindings, choices: Choices) -> Table:
    agreement, check = findings.agreement, findings.forecast_check
    rows = {"Agreement between starts": "One chain" if agreement is None else f"{agreement:.2f}"}
    if check:
        rows["Later values checked"] = f"{check['values']:,}"
        rows["Inside the 95% interval"] = f"{check['coverage']:.0%}"
        rows["Average miss of the forecast"] = f"{check['mean_absolute_error']:,.3g}"
    if "last_year_error" in check:
        rows["Average miss of repeating last year"] = f"{check['last_year_error']:,.3g}"
    return Table(pd.DataFrame({"Check": list(rows), "Result": list(rows.values())}))
