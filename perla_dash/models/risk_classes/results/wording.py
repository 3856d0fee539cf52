"""The risk classes' findings, doubts and methods in words."""

import numpy as np
import pandas as pd

from perla_dash.errors import counted
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.intervals import TAIL, with_interval
from perla_dash.models.risk_classes.results.estimates import RiskClassEstimates
from perla_dash.models.risks import effect_sentence

_SUPPORT = {Strength.CLEAR: 100, Strength.SUGGESTIVE: 5}
"""The Bayes factor against one class that each strength needs."""
_SETTLED = 0.5
MEANINGS = {
    "fit": "the fit with {}",
    "risk": "the risk of class {}",
    "share": "the share of areas in class {}",
    "beta": "the effect of {}",
}


def _log_support(findings: RiskClassEstimates) -> float:
    """The log Bayes factor of the reported number of classes against one class."""
    return float(
        findings.evidence.log_marginals[findings.count - 1] - findings.evidence.log_marginals[0]
    )


def _strength(findings: RiskClassEstimates) -> Strength:
    """The evidence that there is more than one level of risk."""
    met = (name for name, least in _SUPPORT.items() if _log_support(findings) >= np.log(least))
    return next(met, Strength.NONE)


def answer(findings: RiskClassEstimates) -> Answer:
    """The strength is that of the Bayes factor against one class."""
    areas, risks = findings.counted_places("area"), _ends(findings).risk
    beyond = ", beyond what the covariates explain" * bool(findings.covariates.names)
    if findings.settings.most == 1:
        return Answer(
            f"The {areas} were given one risk, {_common_risk(findings)} times the expected.",
            Strength.NONE,
            "Only one class was allowed, so differences were not looked for.",
        )
    if _strength(findings) is Strength.NONE:
        return Answer(
            f"The {areas} show no distinct levels of risk{beyond}: chance could explain their "
            "differences.",
            Strength.NONE,
            _reason(findings),
        )
    verb = "fall" if _strength(findings) is Strength.CLEAR else "may fall"
    about = "about " * bool(findings.count_posterior.probabilities.max() < _SETTLED)
    return Answer(
        f"The {areas} {verb} into {about}{findings.count} levels of risk{beyond}, from "
        f"{risks.iloc[0]:.2f} to {risks.iloc[-1]:.2f} times the expected.",
        _strength(findings),
        _reason(findings),
    )


def _reason(findings: RiskClassEstimates) -> str:
    if findings.count == 1:
        return f"One class is the likeliest, at {findings.count_posterior.probabilities[0]:.0%}."
    factor = np.exp(min(_log_support(findings), 10))
    times = "over 1,000" if factor > 1000 else f"{factor:,.{1 if factor < 100 else 0}f}"
    needed = {Strength.NONE: Strength.SUGGESTIVE}.get(_strength(findings), Strength.CLEAR)
    return (
        f"The counts are {times} times as probable with {findings.count} classes as with one; "
        f"{_SUPPORT[needed]} times is {needed.value}."
    )


def _ends(findings: RiskClassEstimates) -> pd.DataFrame:
    """The lowest and highest classes. An empty one follows its prior, and says nothing."""
    held = findings.class_table[findings.class_table.areas > 0]
    return (held if len(held) > 1 else findings.class_table).iloc[[0, -1]]


def _common_risk(findings: RiskClassEstimates) -> str:
    return with_interval(*findings.class_table[["risk", "lower", "upper"]].iloc[0])


def _classes_in_words(findings: RiskClassEstimates) -> list[str]:
    (lowest, highest), probabilities = _ends(findings).areas, findings.count_posterior.probabilities
    ends = f"The highest level holds {counted(highest, 'area')}, and the lowest {lowest:,}."
    low, high = 1 + np.searchsorted(np.cumsum(probabilities), [TAIL, 1 - TAIL])
    count = f"That number of levels has a probability of {probabilities.max():.0%}"
    count += f"; {low} to {high} are plausible." if low < high else "."
    return [count] * (findings.settings.classes is None) + [ends, *findings.extremes(0)]


def sentences(findings: RiskClassEstimates) -> list[str]:
    """The classes, or their absence, and then the covariates."""
    found = []
    if _strength(findings) is not Strength.NONE:
        found = _classes_in_words(findings)
    elif findings.count > 1:
        found = [f"The map's {findings.count} classes may be chance alone: do not report them."]
    elif findings.settings.most > 1:
        found = [f"The areas' common risk is {_common_risk(findings)} times the expected."]
    effects = zip(
        findings.covariates.names, findings.covariates.spreads, findings.effects.T, strict=True
    )
    return found + [
        effect_sentence(name, spread, findings.study.outcomes[0], draws, True)
        for name, spread, draws in effects
    ]


def warnings(findings: RiskClassEstimates) -> list[str]:
    """Reasons for doubt, each with its remedy."""
    probabilities, found = findings.count_posterior.probabilities, findings.caseless_warnings()
    if findings.settings.classes is None and probabilities.max() < _SETTLED:
        found.append(
            "The number of classes is uncertain. Trust the averaged risk map more than the "
            "class map."
        )
    if findings.settings.classes is None and len(probabilities) > 1 and probabilities[-1] > 0.1:
        found.append(
            f"The largest number of classes tried, {len(probabilities)}, is still plausible. "
            "Raise max_classes, or use a smooth model: risk may vary by degrees."
        )
    return found


def methods(findings: RiskClassEstimates) -> str:
    """The model and the priors in force."""
    s = findings.settings
    count = (
        f"{s.classes} classes"
        if s.classes
        else f"1 to {s.max_classes} classes, each with {s.class_odds:g} times the prior "
        "weight of "
        "the last; marginal likelihoods came from bridge sampling, and risks were averaged "
        "over the number of classes"
    )
    effects = (
        " Effects of standardised covariates had a multivariate t prior with "
        f"{s.effect_freedom:g} degrees of freedom, from an inverse-Wishart of scale "
        f"{s.effect_scale:g}."
    )
    return (
        f"Counts were modelled as an ordered Poisson mixture (Flórez et al. 2020) of {count}. "
        f"The classes' shares were Dirichlet({s.share_concentration:g}), and the gaps between "
        f"the cut-offs of risk / (1 + risk) Dirichlet({s.cut_concentration:g})."
        + effects
        * bool(findings.covariates.names)
    )
