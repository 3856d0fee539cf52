"""The views that set runs side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.study import MappedStudy
from perla_dash.plots.colours import NEUTRAL, WARM, Scale, category_colours, category_markers
from perla_dash.plots.figure import MAP_INK, Axis, Chart, Figure, Key, Lines, Map, Points, Table
from perla_dash.plots.kinds import maps
from perla_dash.plots.views import Choices, Pick, View
from perla_dash.plots.views.catalogue import views_of
from perla_dash.results.comparison import Comparison


def comparison_views(comparison: Comparison) -> list[View]:
    """Risks and their differences where every run has them; each run's own map; the fit."""
    study = comparison.results[0].study
    outcomes = getattr(study, "outcomes", ())
    outcome = [Pick("outcome", "Outcome", outcomes)] if len(outcomes) > 1 else []
    views = [
        View(
            "own",
            "Each run's own map",
            "The maps move together. Colours of clusters need not match between runs.",
            _own_maps,
            "Own maps",
            outcome,
        )
    ]
    if comparison.have_risks:
        views[:0] = [
            View(
                "risks",
                "Estimated risks",
                "One colour scale for all. The maps move together, and a click marks an area "
                "in each.",
                _risk_maps,
                "Risks",
                outcome,
            ),
            View(
                "gaps",
                "Where the runs differ",
                "Darker areas have estimates further apart. A cross marks one that a run is sure "
                "of and another is not.",
                _gap_map,
                "Disagreement",
                outcome,
            ),
            View(
                "disputed",
                "The areas that differ most",
                "Each run's estimate, with its probability of an excess.",
                _gap_table,
                "Disagreement",
            ),
        ]
    if any(comparison.fits):
        views += [
            View(
                "criteria",
                "Which run predicts best",
                "Lower is better. LOO scores how well each value is predicted when left out; WAIC "
                "estimates the same.",
                lambda c, _: Table(c.criteria()),
                "Fit",
            ),
            View(
                "checks",
                "Do the models fit the data?",
                "Data are simulated from each fit and set beside the real ones. A spread p-value "
                "near 0 or 1 is a misfit. Moran's I above 0 is a spatial pattern left unexplained.",
                lambda c, _: Table(c.checks()),
                "Fit",
            ),
            View(
                "ranks",
                "Real values among simulated ones",
                "A line that rises at both ends means more extreme values than the model expects. "
                "A hump is usual, as each value helped to make the fit.",
                _ranks,
                "Fit",
            ),
        ]
    return views


def _study(comparison: Comparison, choices: Choices) -> tuple[MappedStudy, str]:
    study = comparison.results[0].study
    assert isinstance(study, MappedStudy)
    return study, choices.get("outcome", study.outcomes[0])


def _titles(comparison: Comparison) -> list[str]:
    """The runs' names, with the title that they share left out."""
    shared = min((result.analysis.title for result in comparison.results), key=len)
    if not shared or not all(shared in result.analysis.title for result in comparison.results):
        return comparison.names
    return [name.replace(f", {shared}", "", 1) for name in comparison.names]


def _own_maps(comparison: Comparison, choices: Choices) -> list[Figure]:
    firsts = (views_of(r)[0].figures(r.findings, choices)[0] for r in comparison.results)
    return [
        replace(figure, title=name) if isinstance(figure, Chart) else figure
        for figure, name in zip(firsts, _titles(comparison), strict=True)
    ]


def _risk_maps(comparison: Comparison, choices: Choices) -> list[Map]:
    study, outcome = _study(comparison, choices)
    risks = comparison.column("risk", outcome)
    scale = (
        Scale.spanning(risks, "Fitted value") if study.scale == "continuous" else Scale.risk(risks)
    )
    return [
        maps.value_map(study.places, row, scale, title=name)
        for row, name in zip(risks, _titles(comparison), strict=True)
    ]


def _gaps(comparison: Comparison, outcome: str) -> np.ndarray:
    """The range of the runs' estimates, in units of their own uncertainty."""
    spread = np.sqrt((comparison.column("log_risk_sd", outcome) ** 2).mean(axis=0))
    return np.ptp(comparison.column("log_risk", outcome), axis=0) / np.maximum(spread, 1e-9)


def _gap_map(comparison: Comparison, choices: Choices) -> Map:
    study, outcome = _study(comparison, choices)
    x, y = study.places.centres[comparison.disputed(outcome)].T
    scale = Scale("Gap, in standard deviations", 0, 2, WARM)
    return maps.value_map(
        study.places,
        _gaps(comparison, outcome),
        scale,
        above=[Points(x, y, 9.0, "x", colour=MAP_INK)],
        legend=[Key("Disputed excess or deficit", MAP_INK, "x")],
    )


def _gap_table(comparison: Comparison, choices: Choices) -> Table:
    study, outcome = _study(comparison, choices)
    gaps, disputed = _gaps(comparison, outcome), comparison.disputed(outcome)
    rows = np.lexsort((-gaps, ~disputed))[: max(30, int(disputed.sum()))]
    columns = {
        "Area": np.array(study.places.names)[rows],
        "Disputed": np.where(disputed[rows], "yes", ""),
    }
    for letter, risks, excess in zip(
        comparison.letters,
        comparison.column("risk", outcome),
        comparison.column("p_excess", outcome),
        strict=True,
    ):
        columns[letter] = np.array([f"{risks[row]:,.3g} ({excess[row]:.0%})" for row in rows])
    return Table(
        pd.DataFrame(columns | {"Gap (standard deviations)": gaps[rows]}),
        selects="area",
        keys=[study.places.ids[row] for row in rows],
    )


def _ranks(comparison: Comparison, choices: Choices) -> Chart:
    fits = {
        letter: fit for letter, fit in zip(comparison.letters, comparison.fits, strict=True) if fit
    }
    shares = [
        np.histogram(np.concatenate([c.ranks for c in fit.checks]), 10, (0, 1), density=True)[0]
        / 10
        for fit in fits.values()
    ]
    middles, colours, markers = (
        np.arange(0.05, 1, 0.1),
        category_colours(range(len(fits))),
        category_markers(range(len(fits))),
    )
    return Chart(
        [
            Lines([[0, 1]], [[0.1, 0.1]], 1.0, dashed=True, colour=NEUTRAL),
            Lines([middles] * len(fits), shares, colour=colours),
            Points(
                np.tile(middles, len(fits)),
                np.ravel(shares),
                9.0,
                markers.repeat(10),
                colour=colours.repeat(10),
            ),
        ],
        Axis("Place among the simulated values (0 lowest, 1 highest)"),
        Axis("Share of the real values"),
        legend=[*map(Key, fits, colours, markers)],
        height=260,
    )
