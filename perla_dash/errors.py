"""The one exception that is the user's to fix, and wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown as it is."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message: "a, b and c", or "a, b, c and 12 more"."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    if len(texts) > 1:
        return f"{', '.join(texts[:-1])} and {texts[-1]}"
    return "".join(texts)


def counted(number: int, noun: str, plural: str = "") -> str:
    """ "1 area", "1,200 areas"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {listing((repr(name) for name in by_folded.values()), most=20)}."


class Ambiguity(InputError):
    """A file can be read in several ways. The page asks; the message names the key to set."""

    def __init__(self, question: str, key: str, options: dict[str, str]) -> None:
        """`options` maps each value of `data.<key>` to what it means."""
        super().__init__(question, key, options)
        self.question, self.key, self.options = question, key, options

    def __str__(self) -> str:
        choices = " or ".join(f'"{value}" ({words})' for value, words in self.options.items())
        return f"{self.question} Set data.{self.key} to {choices}."
