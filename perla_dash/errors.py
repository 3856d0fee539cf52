"""The one exception that is the user's to fix, and wording that its messages share."""

import json
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple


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


class Reply(NamedTuple):
    """One answer to a question: its words, and the keys of `[data]` that give it."""

    words: str
    changes: dict[str, Any]


class Question(InputError):
    """The files do not settle something. The page asks; the message names the keys to set."""

    def __init__(self, question: str, replies: Sequence[Reply], settled: bool = False) -> None:
        """`settled` means that the evidence is for the first reply, which a guess then takes."""
        super().__init__(question, replies, settled)
        self.question, self.replies, self.settled = question, replies, settled

    def __str__(self) -> str:
        ways = (
            " and ".join(_setting(*each) for each in reply.changes.items()) + f" ({reply.words})"
            for reply in self.replies
        )
        return f"{self.question} Set {' or '.join(ways)}." if self.replies else self.question


class Ambiguity(Question):
    """A question that one key answers."""

    def __init__(self, question: str, key: str, options: dict[str, str]) -> None:
        """`options` maps each value of `data.<key>` to what it means."""
        super().__init__(question, [Reply(words, {key: value}) for value, words in options.items()])
        self.args, self.key, self.options = (question, key, options), key, options

    def __str__(self) -> str:
        choices = " or ".join(f'"{value}" ({words})' for value, words in self.options.items())
        return f"{self.question} Set data.{self.key} to {choices}."


def _setting(key: str, value: Any) -> str:
    if value in (None, []):
        return f"no data.{key}"
    if isinstance(value, dict):
        entries = (_setting(f"{key}.{json.dumps(name)}", item) for name, item in value.items())
        return " and ".join(entries)
    return f"data.{key} = {json.dumps(value, ensure_ascii=False)}"
