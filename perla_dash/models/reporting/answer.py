"""The one sentence that a result leads with, and how far the data bear it out."""

from enum import StrEnum
from typing import NamedTuple


class Strength(StrEnum):
    """The evidence for what a model looks for: clusters, boundaries, an epicentre."""

    CLEAR = "clear"
    SUGGESTIVE = "suggestive"
    NONE = "none"

    @property
    def label(self) -> str:
        """As it stands beside a headline."""
        return f"Evidence: {self.value}"


class Answer(NamedTuple):
    """Each model states its rule for `strength` on its page of the manual."""

    headline: str
    """One sentence that answers the model's question and can be quoted alone. It names no area."""
    strength: Strength
    reason: str
    """One short sentence: the rule, with this result's figures."""


class Account(NamedTuple):
    """All that a result says in words. A model that gives no `Answer` has no strength."""

    headline: str
    strength: Strength | None
    reason: str
    details: list[str]
