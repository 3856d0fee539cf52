"""The space-time model's findings in words."""

import numpy as np

from perla_dash.errors import counted, listing
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.reporting.intervals import side, with_interval
from perla_dash.models.risks import effect_sentence
from perla_dash.models.space_time.results.estimates import Estimates
from perla_dash.models.space_time.settings import ALWAYS

_LEVELS = {Strength.CLEAR: 0.001, Strength.SUGGESTIVE: 0.05}
"""For the whole map's tail probability or the least false discovery rate of an area."""
_MOST_DESCRIBED = 4


def percent_change(middle: float, lower: float, upper: float, label: str = "") -> str:
    """A change in log risk, with its interval, as percentages."""
    middle, lower, upper = np.expm1(np.clip([middle, lower, upper], -50, 50))
    return with_interval(middle, lower, upper, 0, "+.1%", label)


def _least_rate(found: Estimates, outcome: int) -> float:
    return float(found.trend_table(outcome).q_value.min())


def answer(found: Estimates) -> Answer:
    """Led by the outcome with the best evidence of change, in the whole map or in some area."""
    outcomes = found.study.outcomes
    tails = [min(found.drift(n).tail, _least_rate(found, n)) for n in range(len(outcomes))]
    best = int(np.argmin(tails))
    strength = next(
        (each for each, level in _LEVELS.items() if tails[best] <= level / len(outcomes)),
        Strength.NONE,
    )
    headline = found.about(best, f"{_whole_map(found, best)}; {_local(found, best)}.")
    return Answer(headline, strength, _reason(found, best, strength))


def _reason(found: Estimates, outcome: int, strength: Strength) -> str:
    level = _LEVELS.get(strength, _LEVELS[Strength.SUGGESTIVE]) / len(found.study.outcomes)
    sure, rate = f"{100 - 100 * level:.4g}% sure", f"a false discovery rate of {100 * level:.2g}%"
    areas = int(np.abs(found.directions(outcome, level)).sum())
    whole = "is over" if found.drift(outcome).tail <= level else "is not"
    local = counted(areas, "area departs", "areas depart") if areas else "no area departs"
    return f"A trend in the whole map {whole} {sure}; {local} from it at {rate}."


def _whole_map(found: Estimates, outcome: int) -> str:
    slope, lower, upper, _ = found.drift(outcome)
    period = f"from {found.time_labels[0]} to {found.time_labels[-1]}"
    if not side(lower, upper, 0):
        return f"risk had no steady trend {period}"
    size, *ends = np.abs(np.expm1(np.clip([slope, lower, upper], -50, 50)))
    change, interval = with_interval(size, min(ends), max(ends), 0, ".1%", "95% interval ").split(
        " ", 1
    )
    return f"risk {'rose' if slope > 0 else 'fell'} {change} a {found.step} {period} {interval}"


def _local(found: Estimates, outcome: int) -> str:
    directions, areas = found.directions(outcome), found.counted_places("area", outcome)
    rising, falling = int((directions > 0).sum()), int((directions < 0).sum())
    if not rising + falling:
        return f"none of the {areas} clearly rose or fell against the whole map"
    if rising and falling:
        return f"against the whole map, {rising:,} of {areas} rose and {falling:,} fell"
    verb = "rose" if rising else "fell"
    return f"against the whole map, {rising + falling:,} of {areas} {verb}"


def sentences(found: Estimates) -> list[str]:
    """Each outcome's course and leading areas; for a single one, its levels and covariates too."""
    outcomes, words = found.study.outcomes, []
    for outcome in range(len(outcomes))[:_MOST_DESCRIBED]:
        if len(outcomes) > 1:
            clauses = _whole_map(found, outcome), _local(found, outcome)
            words.append(found.about(outcome, f"{'; '.join(clauses)}."))
        words += _leaders(found, outcome) if len(outcomes) < 3 else []
    if len(outcomes) > _MOST_DESCRIBED:
        words.append(f"The maps show {counted(len(outcomes) - _MOST_DESCRIBED, 'more outcome')}.")
    if len(outcomes) > 1:
        return words
    first, *_, last = found.natural(found.courses(0).whole).mean(axis=0)
    count = int(found.high_areas(0).sum())
    high = counted(count, "area was", "areas were") if count else "no area was"
    words.append(
        f"The whole map's risk was {first:.2f} times the expected level at first and {last:.2f} at "
        f"the end. Over the period, {high} clearly above the map's risk."
    )
    effects = zip(
        found.design.names, found.design.spreads, found.pooled("effects")[:, 0].T, strict=True
    )
    return words + [
        effect_sentence(name, spread, outcomes[0], draws, True) for name, spread, draws in effects
    ]


def _leaders(found: Estimates, outcome: int) -> list[str]:
    """The fastest of the areas that stand out, in each direction."""
    table, directions, words = found.trend_table(outcome), found.directions(outcome), []
    for direction, verb in ((1, "rising"), (-1, "falling")):
        rows = (direction * table.change[directions == direction]).nlargest(3).index
        named = [
            f"{'area ' * label.isdigit()}{label} at {percent_change(*numbers)}"
            for label, numbers in zip(
                np.array(found.study.places.labels)[rows],
                table.loc[rows, ["change", "lower", "upper"]].to_numpy(),
                strict=True,
            )
        ]
        clause = f"{verb} fastest against the map, each {found.step}: {listing(named)}."
        words += [found.about(outcome, clause)] * bool(named)
    return words


def methods(found: Estimates) -> str:
    """The model as it was fitted."""
    s = found.settings
    trend = (
        f"The whole map's level followed a random walk with steps of SD {s.trend_step:g}."
        if s.trend == ALWAYS
        else "All times shared one intercept."
    )
    lasting = " The first time had a variance of its own, whose log ratio to tau2 was N(0, 9)." * (
        s.lasting_pattern == ALWAYS
    )
    return (
        "Counts were Poisson, with log risks that were a regression plus a first-order "
        "autoregression in time of Leroux fields (Rushworth et al. 2014); islands were "
        f"independent. {trend}{lasting} The priors were inverse-gamma({s.variance_shape:g}, "
        f"{s.variance_scale:g}) for tau2, uniform for both correlations, and N(0, "
        f"{s.effect_variance:g}) for the first level and the effects of standardised covariates. "
        "An area's change is the least-squares slope of its log risk, less the whole map's. Areas "
        "were called rising or falling by the rule of Benjamini and Hochberg (1995) on their "
        f"posterior tail probabilities, at a false discovery rate of {s.false_discovery_rate:g}."
    )
