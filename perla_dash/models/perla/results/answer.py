"""Whether the areas fall into groups: PERLA's headline, and the strength of its evidence."""

import numpy as np
from scipy import stats

from perla_dash.data.pattern import moran
from perla_dash.data.study import AreaStudy
from perla_dash.errors import counted, listing
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.models.perla.results import choosing
from perla_dash.models.perla.results.choosing import PLACED
from perla_dash.models.perla.results.estimates import Contrast, PerlaEstimates
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.intervals import interval_texts
from perla_dash.models.reporting.variation import variation_answer, variation_details

_CLEAR_SHARE = 0.6
_CLEAR_SCORE = 5.0
_RARE = 0.01
_MOST_DESCRIBED = 3


def answer(findings: PerlaEstimates) -> Answer:
    """See docs/models/perla.md for the rule."""
    contrast, choice = findings.contrast, findings.choice
    if contrast is None:
        return Answer(_no_groups(findings), Strength.NONE, _why_none(findings))
    placed = (findings.certainty >= PLACED).mean()
    strength = Strength.CLEAR if placed >= _CLEAR_SHARE else Strength.SUGGESTIVE
    reason = (
        f"{np.floor(100 * placed):.0f}% of the areas are placed with a probability of at least "
        f"{PLACED:.0%}; from {_CLEAR_SHARE:.0%} counts as clear."
    )
    if choice and strength is Strength.CLEAR:
        if (best := choosing.preferred(choice.trials)) != choice.value:
            strength, reason = Strength.SUGGESTIVE, f"The data prefer {counted(best, 'cluster')}."
        elif (score := choosing.scores(choice.trials).max()) < _CLEAR_SCORE:
            strength = Strength.SUGGESTIVE
            reason = (
                f"Clusters score only {np.floor(10 * score) / 10:.1f} more than a single group; "
                f"from {_CLEAR_SCORE:g} counts as clear."
            )
    verb = "fall" if strength is Strength.CLEAR else "may fall"
    return Answer(
        f"The {findings.counted_places('area')} {verb} into "
        f"{np.count_nonzero(findings.sizes)} clusters: {_size(findings, contrast)}.",
        strength,
        reason,
    )


def _size(findings: PerlaEstimates, contrast: Contrast) -> str:
    outcome, high, low = contrast
    outcomes, means = findings.study.outcomes, findings.relabelled("means")[:, :, outcome]
    gaps = findings.natural((means[:, high] - means[:, low]) * findings.response.spreads[outcome])
    usual, form = (1, ",.2f" if np.median(gaps) < 3 else ",.1f")
    if not findings.are_risks:
        usual, form = 0, ",.3g"
    gap, lower, upper = interval_texts(np.median(gaps), *central_interval(gaps), usual, form)
    subject = f"cluster {high + 1} ({counted(int(findings.sizes[high]), 'area')})"
    if findings.are_risks:
        which = f" of {outcomes[outcome]}" * (len(outcomes) > 1)
        clause = f"the risk{which} in {subject} is {gap} times that in cluster {low + 1}"
    else:
        clause = f"{outcomes[outcome]} is higher by {gap} in {subject} than in cluster {low + 1}"
    return f"{clause} (95% interval {lower} to {upper})"


def _no_groups(findings: PerlaEstimates) -> str:
    """With a word on whether risk varies at all."""
    sought = findings.settings.clusters > 1 or (
        findings.choice and choosing.preferred(findings.choice.trials) == 1
    )
    opening = "There are no distinct groups" if sought else "The areas were fitted as one group"
    areas = findings.counted_places("area")
    if findings.are_latent:
        found = variation_answer(findings, findings.variations)
        joint = "but" if sought and found.strength is not Strength.NONE else "and"
        return f"{opening}, {joint} {found.headline[0].lower()}{found.headline[1:]}"
    if findings.study.scale != "count":
        return (
            f"{opening}, and without counts the differences between the {areas} cannot be told "
            "from chance."
        )
    if _exceed_chance(findings.study):
        return f"{opening}, though the counts of the {areas} differ by more than chance."
    return f"{opening}, and the counts of the {areas} differ no more than chance could explain."


def _exceed_chance(study: AreaStudy) -> bool:
    """Pearson's statistic for any outcome, against a chi-square of the same spread and skew.

    Both are those of Poisson counts of any size. A normal tail would be twice too ready.
    """
    assert study.expected is not None
    for counts, expected in zip(study.values.T, study.expected.T, strict=True):
        counts, expected = counts[~np.isnan(counts)], expected[~np.isnan(counts)]
        if counts.sum() > 0:
            fitted = expected * counts.sum() / expected.sum()
            excess = ((counts - fitted) ** 2 / fitted).sum() - (len(counts) - 1)
            variance, third = (2 + 1 / fitted).sum(), (8 + 22 / fitted + fitted**-2).sum()
            scale = third / (4 * variance)
            freedom = variance / (2 * scale**2)
            if stats.chi2.sf(freedom + excess / scale, freedom) < _RARE / len(study.outcomes):
                return True
    return False


def _why_none(findings: PerlaEstimates) -> str:
    choice, clusters = findings.choice, findings.settings.clusters
    if clusters > 1:
        return f"No two of the {clusters} clusters both have a surely placed area and differ."
    if choice is None or len(choice.trials) < 2:
        return "With one cluster, no groups are looked for."
    if (best := choosing.preferred(choice.trials)) > 1:
        return f"One cluster was asked for, but the data prefer {best}."
    if (least := choosing.contenders(choice.trials)[0]) > 1:
        return f"No sign of groups: {least} clusters score better, but one takes in every area."
    return (
        f"No sign of groups: up to {len(choice.trials)} were tried, and no number does clearly "
        "better than one."
    )


def without_groups(findings: PerlaEstimates) -> list[str]:
    """What can be said of single areas, and of neighbours."""
    study, lines = findings.study, []
    varying = list(range(len(study.outcomes)))
    if findings.are_latent:
        found = sorted(findings.variations, key=lambda each: list(Strength).index(each.strength))
        varying = [each.outcome for each in found if each.strength is not Strength.NONE]
        if varying:
            lines.append(
                f"The evidence that risk differs is {found[0].strength.value}. "
                + variation_answer(findings, found).reason
            )
        for each in found[:_MOST_DESCRIBED]:
            lines += variation_details(findings, each)
    alike = [study.outcomes[j] for j in varying if _neighbours_are_alike(findings, j)]
    if alike:
        which = f" in {listing(alike)}" * (len(study.outcomes) > 1)
        lines.append(
            f"Neighbours are alike{which}, so there is a pattern, but a gradual one. BYM2 is the "
            "model to map it."
        )
    return lines


def _neighbours_are_alike(findings: PerlaEstimates, outcome: int) -> bool:
    study = findings.study
    values = findings.response.values[:, outcome]
    if findings.are_latent:  # a village's raw ratio would drown its neighbours'
        values = np.where(np.isnan(values), np.nan, findings.area_table(outcome).log_risk)
    pattern = moran(values, study.places.graph.matrix)
    return pattern.value > pattern.mean and pattern.p_value < _RARE / len(study.outcomes)
