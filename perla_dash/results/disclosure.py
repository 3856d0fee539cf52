"""What a masked release must withhold: which counts, and which of the reader's words."""

import re
from collections.abc import Iterable

import numpy as np

from perla_dash.data.places import Places
from perla_dash.data.study import AreaStudy, MappedStudy

_NUMBER = re.compile(r"(?<![\w.])\d(?:[\d,.]*\d)?(?!\w)")
_SHORTEST_CODE = 3
"""A number of fewer digits is as likely to be anything else as an area's id."""


def small_cells(study: MappedStudy, below: int) -> np.ndarray:
    """Places x outcomes: whether any count is, or may be, under the threshold."""
    least = study.values if study.lower is None else np.fmin(study.values, study.lower)
    return np.asarray(np.atleast_3d(least < below).any(axis=2))


def with_cover(study: MappedStudy, small: np.ndarray, below: int) -> np.ndarray:
    """`small`, and a larger count beside any small ones that an outcome's total would fix.

    Expected counts that were worked out from the data add up to that total, and so publish it.
    """
    hidden = small.copy()
    if not isinstance(study, AreaStudy) or study.expected is None:
        return hidden
    for outcome, counts in enumerate(study.values.T):
        known = counts >= 0
        own = counts[known & small[:, outcome]]
        is_fixed = len(own) == 1 or (own == 0).all() or (own == below - 1).all()
        is_public = _total_is_public(study, outcome)
        others = np.flatnonzero(known & ~small[:, outcome])
        if len(own) and len(others) and is_fixed and is_public:
            # From 2 x `below` up, it could as well be smaller by any small count.
            order = np.lexsort((np.abs(counts[others] - 2 * below), counts[others] < 2 * below))
            hidden[others[order[0]], outcome] = True
    return hidden


def _total_is_public(study: AreaStudy, outcome: int) -> bool:
    """Whether the expected counts add up to the cases, with or without the suppressed ones.

    Those enter at their midpoints, which anyone can work out, so they hide no other count.
    """
    assert study.expected is not None
    counts, expected = study.values[:, outcome], study.expected[:, outcome]
    filled = counts
    if study.lower is not None and study.upper is not None:
        filled = np.where(np.isnan(counts), (study.lower + study.upper)[:, outcome] / 2, counts)
    return any(
        np.isclose(expected[np.isfinite(cases)].sum(), cases[np.isfinite(cases)].sum(), 1e-4)
        for cases in (counts, filled)
    )


def censored(messages: Iterable[str], places: Places, hidden: np.ndarray) -> list[str | None]:
    """The reader's messages without their figures, which may be totals.

    One that names a hidden place is None: that its count was taken as zero, say.
    """
    words = {word for n in np.flatnonzero(hidden) for word in (places.ids[n], places.names[n])}
    words = {word for word in words if len(word) >= _SHORTEST_CODE or not word.isdigit()}

    def names_one(message: str) -> bool:
        found = (word for word in words if word in message)
        return any(re.search(rf"(?<!\w){re.escape(word)}(?!\w)", message) for word in found)

    return [None if names_one(message) else _NUMBER.sub("#", message) for message in messages]
