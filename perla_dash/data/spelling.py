"""Text in a form in which spellings can be compared."""

import re
import unicodedata


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(re.findall(r"[^\W_]+", re.sub("['’`]", "", text.casefold())))


def bare_label(text: str) -> str:
    """A value without its case, and without a "#" that marks a leading cause."""
    return text.casefold().strip("# ")
