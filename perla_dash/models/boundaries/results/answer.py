"""Whether there are boundaries: the headline, its strength, and the details."""

import numpy as np

from perla_dash.errors import counted, listing
from perla_dash.models.boundaries.results.estimates import BoundaryEstimates, Rises
from perla_dash.models.boundaries.results.selection import select
from perla_dash.models.boundaries.results.wording import percent
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.intervals import interval_texts, side

CLEAR, SUGGESTIVE = 0.99, 0.95
"""The probability that the surest border must reach."""
_MOST_CHANCE = 0.01


def _borders(findings: BoundaryEstimates) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities and selections, as outcomes x borders."""
    outcomes = range(len(findings.study.outcomes))
    probabilities = np.array([findings.probabilities(outcome) for outcome in outcomes])
    return probabilities, np.array([findings.selected(outcome) for outcome in outcomes])


def answer(findings: BoundaryEstimates) -> Answer:
    """The strength follows the surest border, so a lax false discovery rate cannot raise it."""
    probabilities, chosen = _borders(findings)
    strength, reason = _strength(findings, float(np.nanmax(probabilities)))
    names, words = findings.study.outcomes, findings.step.words
    shown, rate = int(np.isfinite(probabilities).any(axis=0).sum()), percent(findings.settings.fdr)
    borders = counted(shown, "unmasked " * findings.is_blanked + "border")
    after = " once the covariates are allowed for" if findings.covariates.names else ""
    if strength is Strength.NONE:
        headline = (
            f"No boundary is found: neighbours do not clearly differ{words} across any of the "
            f"{borders}{after}."
        )
    elif not chosen.any():
        headline = (
            f"Some neighbours seem to differ{words}{after}, but none of the {borders} is selected "
            f"at a false discovery rate of {rate}."
        )
    else:
        subject = f"For {names[0]}" if len(names) == 1 else "In at least one outcome"
        each = " per outcome" if len(names) > 1 else ""
        verb = "differ" if strength is Strength.CLEAR else "seem to differ"
        headline = (
            f"{subject}, neighbours {verb}{words} across {chosen.any(axis=0).sum():,} of the "
            f"{borders}{after}, at a false discovery rate of {rate}{each}."
        )
    return Answer(headline, strength, reason)


def _strength(findings: BoundaryEstimates, surest: float) -> tuple[Strength, str]:
    # Rounded down, so that a probability short of a limit never prints as that limit.
    figure = "over 99.9%" if surest > 0.999 else percent(np.floor(1000 * surest + 1e-9) / 1000)
    opening = f"The surest border has a probability of {figure}"
    if surest < SUGGESTIVE:
        return Strength.NONE, f"{opening}; under {SUGGESTIVE:.0%} is no evidence."
    # Only counts carry their own precision. Other values' scatter can be read as several levels.
    if findings.study.scale != "count" and findings.pattern_chance > _MOST_CHANCE:
        return (
            Strength.NONE,
            f"{opening}, but the values form no pattern on the map, so that may be noise.",
        )
    if surest < CLEAR:
        return Strength.SUGGESTIVE, f"{opening}; clear evidence needs {CLEAR:.0%}."
    if findings.are_risks and findings.study.scale != "count":
        return (
            Strength.SUGGESTIVE,
            f"{opening}, but without counts chance in a small area can pass for a boundary.",
        )
    return Strength.CLEAR, f"{opening}; {CLEAR:.0%} or more is clear."


def details(findings: BoundaryEstimates) -> list[str]:
    """Each outcome's boundaries, the sharpest, and how to take them."""
    probabilities, chosen = _borders(findings)
    names, rate = findings.study.outcomes, percent(findings.settings.fdr)
    if answer(findings).strength is Strength.NONE or not chosen.any():
        found = ["That is not proof that neighbours are alike: the data may be too few to tell."]
        if chosen.any():
            found.append(
                f"The map shows {counted(int(chosen.any(axis=0).sum()), 'border')} that a false "
                f"discovery rate of {rate} admits, on evidence too weak to report."
            )
        return [*_smaller(findings, chosen), *found]
    found = []
    if len(names) > 1:
        counts = (f"{row.sum():,} for {name}" for row, name in zip(chosen, names, strict=True))
        everywhere = int(chosen.all(axis=0).sum())
        found.append(
            f"The boundaries number {listing(counts)}"
            + (f"; {counted(everywhere, 'is', 'are')} common to all." if everywhere else ".")
        )
    found += [*_sharpest(findings, chosen), *_smaller(findings, chosen)]
    if doubtful := int((chosen & (probabilities < 0.5)).sum()):
        found.append(
            "The false discovery rate is an average: "
            f"{counted(doubtful, 'boundary has', 'boundaries have')} a "
            "probability under 50%. Check a border's own probability before acting on it."
        )
    return found


def _smaller(findings: BoundaryEstimates, chosen: np.ndarray) -> list[str]:
    """What the smallest step leaves out."""
    step, level = findings.step, findings.settings.fdr
    at_all = [select(findings.probabilities(d, step.least), level) for d in range(len(chosen))]
    if (count := int(np.any(at_all, axis=0).sum())) <= chosen.any(axis=0).sum():
        return []
    return [f"If a difference of any size counted, {counted(count, 'border')} would be selected."]


def _sharpest(findings: BoundaryEstimates, chosen: np.ndarray) -> list[str]:
    """Of the boundaries whose interval holds a difference throughout, the largest."""
    level, study = findings.step.least.size, findings.study
    rises = Rises._make(map(np.array, zip(*map(findings.rises, range(len(chosen))), strict=True)))
    sure = chosen & (side(rises.lower, rises.upper, level) > 0)
    if not sure.any():
        return []
    units = 1.0 if findings.are_risks else np.nanstd(study.values, axis=0)[:, None]
    outcome, border = np.unravel_index(np.nanargmax(sure * rises.middle / units), sure.shape)
    *ends, middle, lower, upper = (field[outcome, border] for field in rises)
    high, low = (study.places.labels[area] for area in ends)
    form = ".2f" if findings.are_risks else ",.4g"
    size, least, most = interval_texts(middle, lower, upper, level, form)
    relation = f"has {size} times the risk of" if findings.are_risks else f"is {size} above"
    after = ", after the covariates" if findings.covariates.names else ""
    return [
        f"The largest step is in {study.outcomes[outcome]}: {high} {relation} {low} (95%: {least} "
        f"to {most}){after}."
    ]
