"""The scan's findings in words."""

import numpy as np

from perla_dash.errors import counted, listing
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.scan.circles import MOST_CIRCLES
from perla_dash.models.scan.estimates import SIGNIFICANT, Estimates, HotSpot
from perla_dash.models.scan.problem import time_count
from perla_dash.models.scan.search import Search, Spot

_LEVELS = {Strength.CLEAR: 0.01, Strength.SUGGESTIVE: SIGNIFICANT}
_MOST_DESCRIBED = 3
_OVERDISPERSED = 2.0


def p_words(p_value: float) -> str:
    """With enough digits to show which side of a round level it is on."""
    return f"{p_value:.3g}"


def _excess(spot: Spot) -> str:
    risk = "with none outside"
    if np.isfinite(spot.relative_risk):
        risk = f"{spot.relative_risk:,.2f} times the risk outside"
    cases = counted(round(spot.cases), "case")
    return f"{cases} where {spot.expected:,.1f} were expected, {risk}"


def answer(found: Estimates) -> Answer:
    """Led by the outcome with the least p value, which is set against levels shared among all."""
    outcomes = found.study.outcomes
    leaders = [
        (listed[0].p_value, -listed[0].spot.log_ratio, n)
        for n, listed in enumerate(found.hot_spots)
        if listed
    ]
    p_value, _, best = min(leaders, default=(1.0, 0.0, 0))
    levels = {each: level / len(outcomes) for each, level in _LEVELS.items()}
    strength = next((each for each, level in levels.items() if p_value <= level), Strength.NONE)
    count = found.replicates()[0]
    reason = (
        f"{round(p_value * (count + 1)) - 1:,} of {count:,} random maps had as strong a spot "
        f"(p = {p_words(p_value)}); up to {levels[Strength.CLEAR]:.2g} counts as clear, and up to "
        f"{levels[Strength.SUGGESTIVE]:.2g} as suggestive."
    )
    areas = found.counted_places("area", best)
    if strength is Strength.NONE:
        which = f", in any of the {len(outcomes)} outcomes" * (len(outcomes) > 1)
        headline = f"No hot spot among the {areas} is beyond what chance could explain{which}."
        return Answer(headline, strength, reason)
    spots, spot = len(found.significant(best)), found.hot_spots[best][0].spot
    verb = ("There is" if spots == 1 else "There are") if strength is Strength.CLEAR else ""
    which = f" of {outcomes[best]}" * (len(outcomes) > 1)
    extent = f"{counted(len(spot.areas), 'area')} {found.when(spot)}".strip()
    return Answer(
        f"{verb or 'There may be'} {counted(spots, 'hot spot')}{which} among the {areas}: "
        f"{'it' if spots == 1 else 'the likeliest'} covers {extent} and has {_excess(spot)}.",
        strength,
        reason,
    )


def _described(found: Estimates, outcome: int, each: HotSpot) -> str:
    outcomes, spot = found.study.outcomes, each.spot
    label = found.study.places.labels[spot.areas[0]]
    place = f"{'area ' * label.isdigit()}{label}"
    place = f"{len(spot.areas):,} areas around {place}" if len(spot.areas) > 1 else place
    name = "Hot spot" if each.p_value <= SIGNIFICANT else "Spot"
    which = f" of {outcomes[outcome]}" * (len(outcomes) > 1)
    doubt = ", which could be chance" * (each.p_value > SIGNIFICANT)
    return (
        f"{name} {each.number}{which}: {f'{place} {found.when(spot)}'.strip()}, with "
        f"{_excess(spot)} (p = {p_words(each.p_value)}{doubt})."
    )


def sentences(found: Estimates) -> list[str]:
    """The first few of each outcome."""
    most = _MOST_DESCRIBED if len(found.hot_spots) < 3 else 1
    words = [
        _described(found, outcome, each)
        for outcome, listed in enumerate(found.hot_spots)
        for each in listed[:most]
    ]
    if more := sum(map(len, found.hot_spots)) - len(words):
        words.append(f"The table lists {more:,} more.")
    edges = "A circle's edge is rough: it may take in ordinary areas, or miss high ones nearby."
    return [*words, edges] if words else ["No circle has more cases than expected."]


def _dispersion(search: Search, left_out: np.ndarray) -> float:
    """Pearson's, of the areas' totals. It is 0 unless it is surely above 1."""
    cases, expected = (each[~left_out].sum(axis=1) for each in (search.cases, search.expected))
    if len(cases) < 10 or not cases.any():
        return 0.0
    cases, expected = cases[expected > 0], expected[expected > 0] * cases.sum() / expected.sum()
    squares = ((cases - expected) ** 2 / expected).sum()
    is_sure = squares > len(cases) + 4 * np.sqrt((2 + 1 / expected).sum())
    return float(squares / (len(cases) - 1) * is_sure)


def warnings(found: Estimates) -> list[str]:
    """What the scan could not use, and when its test says little."""
    study, words = found.study, []
    suppressed = np.atleast_3d(study.suppressed)[:, :, : time_count(study)]
    if count := int(suppressed.sum()):
        words.append(
            f"The scan cannot see into {counted(count, 'suppressed count')}. Each was taken as "
            "what chance alone would put in its range, so a hot spot among them is missed, cases "
            "are estimates, and p values err on the large side. BYM2 and the space-time model "
            "use such counts fully."
        )
    if study.covariates:
        words.append(
            f"The scan does not allow for {listing(study.covariates)}. To do so, give expected "
            "counts that already do."
        )
    uneven = [
        name
        for outcome, (name, search) in enumerate(zip(study.outcomes, found.searches, strict=True))
        if _dispersion(search, found.high_areas(outcome)[search.areas]) > _OVERDISPERSED
        and found.significant(outcome)
    ]
    if uneven:
        words.append(
            f"Outside the hot spots too, {listing(uneven)} varies over twice as much as chance "
            "allows. The test is against a map with no differences at all, so a small p value "
            "here need not mean that a spot is exceptional. See a smoothed map as well."
        )
    if not all(search.circles.sizes.any() or not search.cases.any() for search in found.searches):
        words.append("Every area alone is larger than a hot spot may be. Raise largest_share.")
    if (areas := max(len(search.areas) for search in found.searches)) ** 2 > 2 * MOST_CIRCLES:
        words.append(f"On so large a map, a circle holds at most {MOST_CIRCLES // areas:,} areas.")
    return words


def methods(found: Estimates) -> str:
    """The scan as it was made."""
    s, study = found.settings, found.study
    centres = "given coordinates" if study.coordinates is not None else "centroids"
    in_time = ""
    if found.has_times:
        length = int(found.searches[0].edges[1])
        in_time = (
            f" Each circle was tried over the whole period and over every span of up to "
            f"{s.longest_share:.0%} of it{f', in blocks of {length} times' * (length > 1)}."
            + " Expected counts and replicates kept each time's total."
            * s.adjust_for_time
        )
    return (
        "High rates were sought with the Poisson scan statistic (Kulldorff 1997), in circles "
        f"about the areas' {centres} that held up to {s.largest_share:.0%} of the expected cases."
        f"{in_time} Secondary hot spots share no area with likelier ones. Each p value is the "
        "rank of a hot spot's likelihood ratio among the largest ratios of maps with the same "
        "cases placed at random."
    )
