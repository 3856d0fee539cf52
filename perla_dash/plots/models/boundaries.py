"""The views of the difference-boundaries model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.study import AreaStudy
from perla_dash.errors import counted
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.boundaries.results.findings import BoundaryFindings
from perla_dash.models.boundaries.results.selection import error_curves, select
from perla_dash.models.boundaries.results.steps import Step
from perla_dash.models.boundaries.results.wording import percent
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.models.quantities import parts
from perla_dash.models.reporting.intervals import interval_texts, side
from perla_dash.plots import risks
from perla_dash.plots.colours import CATEGORIES, NEUTRAL, Scale, category_colours, category_markers
from perla_dash.plots.figure import INK, MAP_INK, Axis, Chart, Key, Lines, Map, Points, Table
from perla_dash.plots.kinds import charts, maps
from perla_dash.plots.views import Choices, Pick, Slider, View

_HIGHLIGHT = CATEGORIES[1]
_MOST_ROWS = 2000
_LEAST_CUT = 0.05


def views(study: AreaStudy, settings: BoundarySettings) -> list[View]:
    """The map of boundaries, then whatever these data and settings allow."""
    names, several = study.outcomes, len(study.outcomes) > 1
    outcome = risks.outcome_pick(study)
    rule = _sliders(study, settings)
    pairs = [Pick("pair", "Pair of outcomes", list(_pairs(names)))] if several else []
    contrast = "difference" if study.scale == "continuous" else "risk ratio"
    possible = [
        View(
            "boundaries",
            "Where neighbours differ",
            "Heavy lines are the selected boundaries.",
            _boundary_map,
            "Boundaries",
            (*outcome, *rule),
            how_to_use="A higher rate shows more, with more false alarms.",
        ),
        View(
            "borders",
            "Borders, surest first",
            f"The probability that two neighbours differ, and their {contrast} with its 95% "
            "interval. An unsure boundary is within the false discovery rate, but its interval "
            f"holds {0 if study.scale == 'continuous' else 1}.",
            _border_table,
            "Boundaries",
            (*outcome, *rule),
            how_to_use="Click a row to find it on the map.",
        ),
        View(
            "error_rates",
            "False alarms and missed boundaries",
            "Selecting more borders brings more false alarms (left) and misses fewer (right). "
            "Symbols mark the present selection.",
            _error_rates,
            "Error rates",
            rule,
        ),
        View(
            "cross_boundaries",
            "Boundaries for two outcomes at once",
            "Shared: both outcomes change across the border. Mutual: each outcome differs from the "
            "other one across it, as happens throughout a region where the two are out of step.",
            _pair_maps,
            "Across outcomes",
            (*rule, *pairs),
        ),
        View(
            "correlations",
            "Outcomes that move together",
            "The correlation across areas between two outcomes' levels, after any covariates.",
            _correlations,
            "Across outcomes",
            how_to_use="Hover for the 95% interval.",
        ),
        View(
            "non_adjacency",
            "Neighbours that the covariates separate",
            "Lines part neighbours that may be too unlike in their covariates to be smoothed "
            "together; thicker is surer. That alone does not make a boundary.",
            _non_adjacency_map,
            "Covariates",
            tuple(outcome),
        ),
        View(
            "eta",
            "How strongly each covariate separates neighbours",
            "Further right, a smaller gap in the covariate cuts a border. An interval that fills "
            "the axis means that the data cannot tell.",
            _eta,
            "Covariates",
        ),
        View(
            "effects",
            "Effects of the covariates",
            "The change with one standard deviation more of a covariate. Boundaries are the "
            "differences that remain after these.",
            _effects,
            "Covariates",
        ),
        View(
            "rho",
            "How alike neighbours are",
            "Near 1, an outcome forms a few large patches; near 0, neighbours are unrelated.",
            _rho,
            "Smoothness",
        ),
    ]
    needs = dict.fromkeys(("cross_boundaries", "correlations"), several)
    needs |= dict.fromkeys(("non_adjacency", "eta"), bool(settings.adjacency_covariates))
    needs["effects"] = bool(study.covariates)
    return [view for view in possible if needs.get(view.key, True)]


def _sliders(study: AreaStudy, settings: BoundarySettings) -> tuple[Slider, Slider]:
    step = Step.of(study, settings)
    label = f"Smallest step ({'ratio' if step.is_ratio else 'SDs'})"
    return (
        Slider("fdr", "False discovery rate", 0.0, max(0.3, settings.fdr), 0.01, settings.fdr),
        Slider("step", label, step.least.size, max(2.0, step.size), 0.01, step.size),
    )


def _step(findings: BoundaryFindings, choices: Choices) -> Step:
    return findings.step._replace(size=choices["step"])


def _pairs(names: tuple[str, ...]) -> dict[str, tuple[int, int]]:
    return {f"{names[a]} and {names[b]}": (a, b) for b in range(len(names)) for a in range(b)}


def _lines(
    findings: BoundaryFindings,
    shown: np.ndarray,
    probabilities: np.ndarray,
    choices: Choices,
    colour: str = INK,
) -> list[Lines]:
    """The borders that are `shown`, above a halo on the one that the user has clicked."""
    places, edges = findings.study.places, np.flatnonzero(shown)
    ends = np.sort(places.index.get_indexer(list(choices.get("border") or ("", ""))))
    clicked = np.flatnonzero((findings.edges == ends).all(axis=1))
    thickest = float(np.clip(60 / np.sqrt(len(places)), 2.0, 5.0))
    widths = thickest * (0.2 + 0.8 * probabilities[edges] ** 2)
    details = [f"Probability {probability:.0%}" for probability in probabilities[edges]]
    return [
        maps.border_lines(places, clicked, thickest + 7, _HIGHLIGHT),
        maps.border_lines(places, edges, widths, colour, details),
    ]


def _count(chosen: np.ndarray, step: Step, choices: Choices) -> str:
    found = counted(int(chosen.sum()), "boundary", "boundaries")
    if step.gap:
        found += f" of over {step.size:g} {'times' if step.is_ratio else 'SD'}"
    return f"{found} at a false discovery rate of {percent(choices['fdr'])}"


def _boundary_map(findings: BoundaryFindings, choices: Choices) -> Map:
    outcome, step = risks.chosen_outcome(findings, choices), _step(findings, choices)
    probabilities = findings.probabilities(outcome, step)
    chosen = select(probabilities, choices["fdr"])
    title = f"{findings.study.outcomes[outcome]}: {_count(chosen, step, choices)}"
    drawn = risks.risk_map(findings, choices, title)
    return replace(
        drawn,
        layers=[*drawn.layers, *_lines(findings, chosen, probabilities, choices, MAP_INK)],
        legend=[Key("Boundary (thicker is surer)", MAP_INK, "line")],
    )


def _plain_map(findings: BoundaryFindings, lines: list[Lines], key: str, title: str) -> Map:
    places = findings.study.places
    legend = [Key(key, INK, "line")]
    return maps.place_map(
        places, NEUTRAL, [""] * len(places), 0.25, above=lines, legend=legend, title=title
    )


def _pair_maps(findings: BoundaryFindings, choices: Choices) -> list[Map]:
    pair, drawn = _pairs(findings.study.outcomes)[choices["pair"]], []
    step = _step(findings, choices)
    for kind, of_pair in (("Shared", findings.shared), ("Mutual", findings.mutual)):
        probabilities = of_pair(*pair, step)
        chosen = select(probabilities, choices["fdr"])
        lines = _lines(findings, chosen, probabilities, choices)
        title = f"{kind}: {_count(chosen, step, choices)}"
        drawn.append(_plain_map(findings, lines, choices["pair"], title))
    return drawn


def _non_adjacency_map(findings: BoundaryFindings, choices: Choices) -> Map:
    outcome = risks.chosen_outcome(findings, choices)
    cut = findings.non_adjacency(outcome)
    likely = counted(int((cut > 0.5).sum()), "border")
    return _plain_map(
        findings,
        _lines(findings, cut >= _LEAST_CUT, cut, choices),
        f"Separated, with probability {percent(_LEAST_CUT)} or more",
        f"{findings.study.outcomes[outcome]}: {likely} more likely separated than not",
    )


def _border_table(findings: BoundaryFindings, choices: Choices) -> Table:
    outcome, places = risks.chosen_outcome(findings, choices), findings.study.places
    step = _step(findings, choices)
    probabilities, rises = findings.probabilities(outcome, step), findings.rises(outcome)
    chosen = select(probabilities, choices["fdr"])
    shown = int(findings.shown_borders(outcome).sum())
    ranked = np.lexsort((-rises.middle, -probabilities))[: min(shown, _MOST_ROWS)]
    names, level = np.array(places.names), step.least.size
    sizes = np.c_[rises.middle, rises.lower, rises.upper][ranked]
    form = ".2f" if findings.are_risks else ",.4g"
    middle, lower, upper = zip(
        *(interval_texts(m, lo, hi, level, form) for m, lo, hi in sizes), strict=True
    )
    marks = np.where(side(rises.lower, rises.upper, level), "yes", "unsure")
    frame = pd.DataFrame(
        {
            "Rank": np.arange(len(ranked)) + 1,
            "Higher area": names[rises.high[ranked]],
            "Lower area": names[rises.low[ranked]],
            "Probability": [f"{probability:.0%}" for probability in probabilities[ranked]],
            "Boundary": np.where(chosen, marks, "no")[ranked],
            "Risk ratio" if findings.are_risks else "Difference": middle,
            "95% from": lower,
            "95% to": upper,
        }
    )
    title = findings.study.outcomes[outcome]
    if step.gap:
        title += f", differing{step.words}"
    if findings.covariates.names:
        title += ", after the covariates"
    if len(ranked) < shown:
        title += f": the first {len(ranked):,} of {shown:,} (boundaries.csv has them all)"
    keys = [(places.ids[a], places.ids[b]) for a, b in findings.edges[ranked]]
    return Table(frame, title, "border", keys)


def _error_rates(findings: BoundaryFindings, choices: Choices) -> list[Chart]:
    names, level, borders = findings.study.outcomes, choices["fdr"], len(findings.edges)
    step = _step(findings, choices)
    probabilities = [findings.probabilities(outcome, step) for outcome in range(len(names))]
    counts = [int(select(row, level).sum()) for row in probabilities]
    curves = np.full((len(names), 2, borders + 1), np.nan)  # masking may leave fewer borders
    for curve, rates in zip(curves, map(error_curves, probabilities), strict=True):
        curve[:, : len(rates[0])] = rates
    colours = category_colours(range(len(names)))
    markers = category_markers(range(len(names)))
    along = np.unique(np.linspace(0, borders, 400).round().astype(int))
    legend = [
        Key(f"{name} ({count:,} selected)", colour, marker)
        for name, count, colour, marker in zip(names, counts, colours, markers, strict=True)
    ]
    differ = "pass the step" if step.gap else "differ"
    kinds: tuple[tuple[str, str, list[list[float]]], ...] = (
        ("False discovery rate", f"Selected borders that do not {differ} (%)", [[100 * level] * 2]),
        ("False negative rate", f"Unselected borders that do {differ} (%)", []),
    )
    drawn = []
    for shares, (title, label, rule) in zip(100 * curves.transpose(1, 0, 2), kinds, strict=True):
        marked = shares[np.arange(len(names)), counts]
        tips = [
            f"{name}\n{count:,} selected, {title.lower()} {rate:.1f}%"
            for name, count, rate in zip(names, counts, marked, strict=True)
        ]
        layers = [
            Lines([[0, borders]] * len(rule), rule, 1.0, dashed=True, colour=NEUTRAL),
            Lines([along] * len(names), list(shares[:, along]), colour=colours, tips=names),
            Points(counts, marked, 12.0, markers, colour=colours, tips=tips),
        ]
        axes = Axis("Borders selected", (0, borders)), Axis(label)
        drawn.append(Chart(layers, *axes, title, legend, height=380))
    return drawn


def _correlations(findings: BoundaryFindings, choices: Choices) -> list[Chart]:
    outcomes, draws = findings.study.outcomes, findings.correlations
    ranges = zip(np.ndindex(draws.shape[1:]), *map(np.ravel, central_interval(draws)), strict=True)
    tips = [
        f"{outcomes[a]} and {outcomes[b]}\n95%: {low:.2f} to {high:.2f}"
        for (a, b), low, high in ranges
    ]
    middle = np.where(np.eye(len(outcomes)), 1.0, np.median(draws, axis=0))
    scale = Scale.centred([1.0], "Correlation")
    drawn = [charts.heatmap(middle, outcomes, outcomes, scale, "Of the levels", tips=tips)]
    if links := findings.link_parameters():
        words = {"latent_correlation": "", "alpha0": "Same area: ", "alpha1": "Neighbours: "}
        labels = [
            words.get(kind, "Strength of the links") + ", ".join(pair)
            for kind, *pair in map(parts, links)
        ]
        title = "The underlying links between the outcomes"
        chart = charts.forest(labels, np.column_stack([*links.values()]), "Association", title, 0.0)
        graph = findings.settings.disease_graph
        drawn.append(replace(chart, file_title=f"in the {graph} disease graph latent scale"))
    return drawn


def _by_outcome(
    findings: BoundaryFindings, draws: np.ndarray, axis: Axis, title: str = ""
) -> Chart:
    names = findings.study.outcomes
    colours = category_colours(range(len(names)))
    return replace(charts.forest(names, draws, axis.label, title, colours=colours), x=axis)


def _rho(findings: BoundaryFindings, choices: Choices) -> Chart:
    return _by_outcome(
        findings, findings.pooled("rho"), Axis("Correlation between neighbours", (0, 1.02))
    )


def _eta(findings: BoundaryFindings, choices: Choices) -> list[Chart]:
    columns = zip(findings.separators, findings.pooled("eta").T, findings.eta_limits, strict=True)
    return [
        _by_outcome(findings, draws.T, Axis("Strength of separation", (0, float(limit))), name)
        for name, draws, limit in columns
    ]


def _effects(findings: BoundaryFindings, choices: Choices) -> list[Chart]:
    slopes = findings.pooled("coefficients")[:, :, 1:] * findings.response.spreads[:, None]
    return risks.effect_charts(
        findings, findings.covariates.names, findings.covariates.spreads, slopes.transpose(0, 2, 1)
    )
