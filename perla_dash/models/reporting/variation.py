"""Whether areas' risks differ beyond chance, and by how much: the answer of a smoothed map."""

from typing import NamedTuple

import numpy as np

from perla_dash.errors import counted
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.intervals import TAIL, with_interval
from perla_dash.models.risks import RiskFindings

_RULES = {Strength.CLEAR: (6, 0.001), Strength.SUGGESTIVE: (4, TAIL)}
"""Either is enough: a gap of this many of its posterior standard deviations (a gap is never
negative, and in pure noise it is about 1.5), or an area with so small a probability of lying on
the other side of the whole map."""


class Variation(NamedTuple):
    """One outcome's differences between areas, on the scale of `fitted`."""

    outcome: int
    strength: Strength
    reason: str
    overall: np.ndarray
    """Draws of the whole map's level."""
    gaps: np.ndarray
    """Draws of the mean of the highest fifth of areas, less that of the lowest."""


def variation(findings: RiskFindings, outcome: int) -> Variation:
    """Areas are set against the whole map, since expected counts may be too high or low in all."""
    study, shown = findings.study, findings.shown(outcome)
    fitted = findings.fitted(outcome)[:, shown]
    if study.scale == "count" and study.expected is not None:
        weights = np.nan_to_num(study.expected[shown, outcome])
        peak = fitted.max(axis=1)
        risks = np.exp(fitted - peak[:, None])
        overall = peak + np.log(np.einsum("da,a->d", risks, weights / weights.sum()))
    else:
        overall = fitted.mean(axis=1)
    contrasts = fitted - overall[:, None].astype(fitted.dtype)
    tails = np.minimum((contrasts >= 0).mean(axis=0), (contrasts <= 0).mean(axis=0))
    ordered, fifth = np.sort(fitted[findings.few]), max(round(fitted.shape[1] / 5), 1)
    gaps = ordered[:, -fifth:].mean(axis=1) - ordered[:, :fifth].mean(axis=1)
    sharpness = float(gaps.mean() / gaps.std()) if gaps.std() else 0.0
    return Variation(outcome, *_judged(sharpness, tails, len(study.outcomes)), overall, gaps)


def _judged(sharpness: float, tails: np.ndarray, outcomes: int) -> tuple[Strength, str]:
    """The gap shows many small differences, and the tails a few large ones."""
    times = f"{np.floor(10 * sharpness) / 10:.1f}" if sharpness < 10 else f"{sharpness:,.0f}"
    for strength, (least, tail) in _RULES.items():
        sure = f"the whole map with a probability over {100 - 100 * tail / outcomes:.4g}%"
        if sharpness >= least:
            clear = _RULES[Strength.CLEAR][0]
            return strength, f"That gap is {times} times its uncertainty; {clear} counts as clear."
        if differing := int((tails < tail / outcomes).sum()):
            return strength, f"{counted(differing, 'area differs', 'areas differ')} from {sure}."
    return Strength.NONE, (
        f"No area differs from {sure}, and the gap between high and low areas is under {least} "
        "times its uncertainty."
    )


def variation_answer(findings: RiskFindings, found: list[Variation] | None = None) -> Answer:
    """Led by the widest gap among the outcomes with the best evidence."""
    outcomes = findings.study.outcomes
    found = found or [variation(findings, outcome) for outcome in range(len(outcomes))]
    strength = min((each.strength for each in found), key=list(Strength).index)
    peers = [each for each in found if each.strength is strength]
    best = max(peers, key=lambda each: _size(findings, each))
    areas = findings.counted_places("area", best.outcome)
    subject = "Risk" if findings.are_risks else "The level"
    if strength is Strength.NONE:
        which = f", in any of the {len(outcomes)} outcomes" * (len(outcomes) > 1)
        return Answer(
            f"{subject} differs no more between the {areas} than chance could explain{which}.",
            strength,
            best.reason,
        )
    which = ""
    if len(outcomes) > 1:
        which = f" for {len(peers)} of {len(outcomes)} outcomes, most" * (len(peers) > 1)
        which += f" for {outcomes[best.outcome]}"
    verb = "differs" if strength is Strength.CLEAR else "may differ"
    return Answer(
        f"{subject} {verb} between the {areas}{which}: {_gap(findings, best)}.",
        strength,
        best.reason,
    )


def variation_details(findings: RiskFindings, found: Variation) -> list[str]:
    """Where the outcome is high; or, without evidence of differences, how large they could be."""
    if found.strength is not Strength.NONE:
        return findings.extremes(found.outcome)
    most = findings.natural(central_interval(found.gaps)[1])
    if not findings.are_risks:
        return [
            findings.about(
                found.outcome,
                f"the data cannot rule out a gap of up to {most:,.3g} between the highest and "
                "lowest fifths of areas.",
            )
        ]
    risks = findings.natural(found.overall)
    level = with_interval(np.median(risks), *central_interval(risks))
    return [
        findings.about(
            found.outcome,
            f"the whole map's risk is {level} times the expected level. The data cannot rule out "
            f"that the highest fifth of areas has up to {most:,.2f} times the risk of the lowest.",
        )
    ]


def _size(findings: RiskFindings, found: Variation) -> float:
    """Continuous outcomes are compared in their own standard deviations."""
    unit = 1 if findings.are_risks else np.nanstd(findings.study.values[:, found.outcome])
    return float(np.median(found.gaps) / unit)


def _gap(findings: RiskFindings, found: Variation) -> str:
    gaps = findings.natural(found.gaps)
    summary = np.median(gaps), *central_interval(gaps)
    if findings.are_risks:
        ratio, interval = with_interval(*summary, label="95% interval ").split(" ", 1)
        return f"the highest fifth have {ratio} times the risk of the lowest fifth {interval}"
    gap, interval = with_interval(*summary, usual=0, form=",.4g", label="95% interval ").split(
        " ", 1
    )
    return f"the highest fifth lie {gap} above the lowest fifth {interval}"
