"""Labels of age groups, as people write them, to spans of years."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

Span = tuple[float, float]
"""From the first age up to, but not including, the second."""

_UNITS = r"years?|yrs?|yo|y|anos?|años?|anni|ans|jahre?|of age|old|aged?|group|de"
_BELOW = r"(?:<|under|below|less than|lt|menor|menos|unter|moins)"
_ABOVE = (
    r"(?:\+|plus|(?:and|or|&|e|y|und|et) ?(?:over|older|above|more|up|mais|mas|más|älter|plus))"
)


def age_span(label: str) -> Span | None:
    """ "35-44 years" is (35, 45), "<1" is (0, 1) and "85+" is (85, inf). None if it is no age."""
    text = re.sub(r"^[ay](?=\d)|^y_(?=lt|ge)", "", label.casefold().strip().removesuffix(".0"))
    text = re.sub(r"(?<=\d)(?=[a-z])", " ", text.replace("_", " "))
    text = " ".join(re.sub(rf"\b({_UNITS})\b(?! m[aá]s)", " ", text).split())
    if found := re.fullmatch(r"\[(\d+), ?(\d+|inf)\)", text):
        return int(found[1]), float(found[2])
    if found := re.fullmatch(r"(\d{1,3}) ?(?:-|–|—|to|a|bis|à|\.\.| ) ?(\d{1,3})", text):
        return (int(found[1]), int(found[2]) + 1) if int(found[1]) <= int(found[2]) else None
    if found := re.fullmatch(rf"(?:(<=|≤)|{_BELOW}) ?(\d+)", text):
        return 0, int(found[2]) + bool(found[1])
    if found := re.fullmatch(rf"(\d+) ?{_ABOVE}|(?:>=|≥|ge|over) ?(\d+)|> ?(\d+)", text):
        return int(found[found.lastindex or 0]) + (found.lastindex == 3), math.inf
    return (int(text), int(text) + 1) if re.fullmatch(r"\d{1,3}", text) else None


def age_spans(labels: Iterable[str]) -> dict[str, Span]:
    """The span of each label that has one."""
    return {label: span for label in labels if (span := age_span(label))}


def covered(spans: dict[str, Span]) -> list[str]:
    """The labels that two or more narrower ones make up, such as 15-64 beside 15-44 and 45-64."""

    def is_tiled(whole: Span) -> bool:
        reached = {whole[0]}
        for first, last in sorted(set(spans.values()) - {whole}):
            reached |= {last} if first in reached else set()
        return whole[1] in reached

    return [label for label, span in spans.items() if is_tiled(span)]


def overlapping(spans: dict[str, Span]) -> tuple[str, str] | None:
    """Two labels that share some years, if any do."""
    pairs = pairwise(sorted(spans, key=spans.__getitem__))
    return next(
        ((a, b) for a, b in pairs if spans[a] != spans[b] and spans[b][0] < spans[a][1]), None
    )
