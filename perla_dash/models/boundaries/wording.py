"""The findings in words."""

from typing import TYPE_CHECKING

import numpy as np

from perla_dash.errors import counted, listing
from perla_dash.models.boundaries.disease_graph import DIRECTED, UNSTRUCTURED

if TYPE_CHECKING:
    from perla_dash.models.boundaries.results import BoundaryFindings

MEANINGS = {
    "boundaries": "the number of boundaries for {}",
    "average": "the average level of {}",
    "beta": "the effect of {1} on {0}",
    "rho": "the likeness of neighbours for {}",
    "eta": "how far {1} separates neighbours for {0}",
    "noise_sd": "the noise in {}",
    "tau": "the spread of the risk levels",
    "levels_used": "the number of risk levels in use",
    "correlation": "the correlation between {} and {}",
    "latent_correlation": "the link between the patterns of {} and {}",
    "alpha0": "the link from {} to {} in the same area",
    "alpha1": "the link from {} to {} next door",
    "disease_rho": "the strength of the links between outcomes",
}

_MOST_PRIOR_SHARE = 0.25


def percent(level: float) -> str:
    """0.05 as "5%", 0.025 as "2.5%"."""
    return f"{100 * level:.3g}%"


def sentences(findings: "BoundaryFindings") -> list[str]:
    """How many boundaries, the sharpest, and how to take them."""
    names, level = findings.study.outcomes, findings.settings.fdr
    probabilities = np.array([findings.probabilities(d) for d in range(len(names))])
    chosen = np.array([findings.selected(d) for d in range(len(names))])
    opening = f"At a false discovery rate of {percent(level)}"
    borders = counted(len(findings.edges), "border")
    if not chosen.any():
        return [
            f"{opening}, no boundary is found among the {borders}.",
            "That is not proof that neighbours are alike: the data may be too few to tell.",
        ]
    counts = listing(f"{row.sum():,} for {name}" for row, name in zip(chosen, names, strict=True))
    after = ", once the covariates are allowed for" if findings.covariates.names else ""
    found = [
        f"{opening}, the boundaries found among the {borders} number {counts}{after}.",
        _sharpest(findings, chosen),
    ]
    if len(names) > 1 and (everywhere := int(chosen.all(axis=0).sum())):
        found.append(
            f"{counted(everywhere, 'border is a boundary', 'borders are boundaries')} for every "
            "outcome."
        )
    if doubtful := int((chosen & (probabilities < 0.5)).sum()):
        found.append(
            "The false discovery rate is an average: "
            f"{counted(doubtful, 'boundary has', 'boundaries have')} a "
            "probability under 50%. Check a border's own probability before acting on it."
        )
    return found


def _sharpest(findings: "BoundaryFindings", chosen: np.ndarray) -> str:
    tables = [findings.area_table(d).log_risk.to_numpy() for d in range(len(chosen))]
    means = np.array(tables) / findings.response.spreads[:, None]
    gaps = means[:, findings.edges[:, 0]] - means[:, findings.edges[:, 1]]
    outcome, border = (int(i) for i in np.unravel_index(np.argmax(abs(gaps) * chosen), gaps.shape))
    high, low = findings.edges[border, :: 1 if gaps[outcome, border] > 0 else -1]
    gap = (findings.fitted(outcome, np.array([high, low])) @ [1.0, -1.0]).astype(float)
    middle, lower, upper = findings.natural(np.r_[gap.mean(), np.quantile(gap, [0.025, 0.975])])
    places = findings.study.places.labels
    size = (
        f"has {middle:.2f} times the risk of" if findings.are_risks else f"is {middle:,.3g} above"
    )
    return (
        f"The largest step is in {findings.study.outcomes[outcome]}: {places[high]} {size} "
        f"{places[low]} (95%: {lower:,.3g} to {upper:,.3g})."
    )


def warnings(findings: "BoundaryFindings") -> list[str]:
    """Reasons for doubt that the convergence rule does not cover."""
    study, settings, graph = findings.study, findings.settings, findings.graph
    found = []
    if (findings.levels_used == settings.atoms).mean() > 0.25:
        found.append(
            f"All {settings.atoms} risk levels are often in use, so the data may want more and "
            "some boundaries may be missed. Raise the number of risk levels (atoms)."
        )
    found += findings.caseless_warnings()
    if graph.kind != UNSTRUCTURED and not len(graph.sources):
        found.append(
            "The disease graph has no links, so the outcomes' spatial patterns are treated as "
            "unrelated. Add links, or choose the unstructured graph."
        )
    if graph.kind == UNSTRUCTURED and settings.disease_links and len(study.outcomes) > 1:
        found.append(
            "The links between outcomes were not used, since the unstructured graph relates them "
            "all. To use them, choose the directed or the undirected graph (disease_graph)."
        )
    if study.scale != "count":
        found += _gaussian_warnings(findings)
    table = findings.parameter_table
    if slow := [findings.parameter_meanings[name] for name in table.parameter[table.rhat > 1.1]]:
        found.append(
            f"The chains disagree about {listing(slow, most=3)} (R-hat over 1.1). Sample more "
            "before quoting those; the convergence rule covers the risks and the boundaries."
        )
    return found


def _gaussian_warnings(findings: "BoundaryFindings") -> list[str]:
    study, settings, found = findings.study, findings.settings, []
    if findings.are_risks:
        found.append(
            f"Every area's {study.scale} is taken as equally precise, so chance in an area with "
            "few cases can pass for a boundary. Give counts with expected counts if you have them."
        )
    if hidden := int(study.suppressed.sum()):
        found.append(
            f"{counted(hidden, 'suppressed value')} counted as missing. Give counts with expected "
            "counts to make use of their bounds."
        )
    shapes = settings.noise_precision_shape + (~np.isnan(study.values)).sum(axis=0) / 2
    shares = (
        settings.noise_precision_rate * findings.pooled("noise_precision").mean(axis=0) / shapes
    )
    if (shares > _MOST_PRIOR_SHARE).any():
        found.append(
            f"The prior supplies up to {min(shares.max(), 1):.0%} of the noise variance of "
            f"{listing(np.array(study.outcomes)[shares > _MOST_PRIOR_SHARE])}, which can hide "
            "small differences. Lower the rate of the noise prior (noise_precision_rate)."
        )
    return found


def _graph_words(findings: "BoundaryFindings") -> str:
    settings, graph, names = findings.settings, findings.graph, findings.study.outcomes
    if len(names) == 1:
        return ""
    if graph.kind == UNSTRUCTURED:
        return (
            "Outcomes were related through an unstructured graph, with an inverse-Wishart prior on "
            f"{settings.degrees_of_freedom(len(names)):g} degrees of freedom. "
        )
    pairs = dict.fromkeys(zip(graph.sources, graph.targets, strict=True))
    join = " to " if graph.kind == DIRECTED else " with "
    links = "; ".join(names[a] + join + names[b] for a, b in pairs) or "no links"
    if graph.kind == DIRECTED:
        prior = f"N(0, {settings.link_variance:g}) priors on its coefficients"
    else:
        limits = f"{settings.disease_rho_lower:g}, {settings.disease_rho_upper:g}"
        prior = f"a Uniform({limits}) prior on its strength"
    return f"The disease graph was {settings.disease_graph} ({links}), with {prior}. "


def methods(findings: "BoundaryFindings") -> str:
    """The model and priors as they were used."""
    study, settings = findings.study, findings.settings
    if study.scale == "count":
        data = "Counts were Poisson about expected count times relative risk"
        if study.suppressed.any():
            data += ", and suppressed counts entered as intervals"
    else:
        kind = "Standardised values" if settings.standardise else "Values"
        kind = f"Log {study.scale.removeprefix('log-')}s" if findings.are_risks else kind
        data = (
            f"{kind} were Gaussian, with a Gamma({settings.noise_precision_shape:g}, rate "
            f"{settings.noise_precision_rate:g}) prior on each outcome's precision"
        )
    names = findings.covariates.names
    covariates = f", slopes on {listing(names, 50)}" if names else ""
    cutting = ""
    if findings.separators:
        limits = zip(findings.separators, findings.eta_limits, strict=True)
        ranges = (f"{name} (eta uniform up to {limit:.4g})" for name, limit in limits)
        cutting = (
            "Neighbours could be made non-adjacent by their standardised differences in "
            f"{listing(ranges, 50)}. "
        )
    return (
        "Difference boundaries were sought with the multivariate DAGAR model of Aiello and "
        f"Banerjee. {data}. Each outcome had an intercept{covariates} (normal priors, variance "
        f"{settings.coefficient_variance:g}) and an effect from at most {settings.atoms} shared "
        f"levels, with stick-breaking concentration {settings.concentration:g} and a "
        f"Gamma({settings.atom_precision_shape:g}, rate {settings.atom_precision_rate:g}) prior on "
        "their precision. Levels were allocated by a latent DAGAR field for each outcome, with a "
        f"Beta({settings.rho_a:g}, {settings.rho_b:g}) prior on its correlation and the areas "
        f"{'ordered along a geographic sweep' if study.order is None else 'in the order given'}. "
        f"{_graph_words(findings)}{cutting}Borders were selected for each outcome by their "
        "posterior probability of unequal levels, at a Bayesian false discovery rate of "
        f"{percent(settings.fdr)}."
    )
