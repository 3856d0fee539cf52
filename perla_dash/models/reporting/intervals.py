"""An estimate with its interval, in words that never contradict a mark beside them.

An excess or a deficit is marked where `side` is not 0, and by no other rule.
"""

import numpy as np
from numpy.typing import ArrayLike

Number = float | np.ndarray

TAIL = 0.025
"""The probability beyond each end of a 95% interval."""
_MOST_DIGITS = 17


def side(lower: ArrayLike, upper: ArrayLike, usual: ArrayLike = 1.0) -> np.ndarray:
    """1 where an interval lies wholly above `usual`, -1 wholly below, and 0 where it holds it."""
    return np.greater(lower, usual).astype(int) - np.less(upper, usual)


def with_interval(
    middle: Number,
    lower: Number,
    upper: Number,
    usual: float = 1.0,
    form: str = ".2f",
    label: str = "",
) -> str:
    """ "0.88 (0.72 to 0.99)", with more digits if rounding would put `usual` in the interval.

    `form` is a format that ends in a precision and a type, such as "+.1%" or ",.4g". `label`
    opens the bracket, as in "95%: ".
    """
    texts = interval_texts(middle, lower, upper, usual, form)
    return f"{texts[0]} ({label}{texts[1]} to {texts[2]})"


def interval_texts(
    middle: Number, lower: Number, upper: Number, usual: float, form: str
) -> list[str]:
    """The three numbers of `with_interval`, for the cells of a table."""
    flags, _, ending = form.partition(".")
    kind, truth = ending[-1], side(lower, upper, usual)
    for digits in range(int(ending[:-1]), _MOST_DIGITS):
        texts = [f"{value:{flags}.{digits}{kind}}" for value in (middle, lower, upper)]
        if not truth or side(_read(texts[1]), _read(texts[2]), usual) == truth:
            break
    return texts


def _read(text: str) -> float:
    return float(text.replace(",", "").removesuffix("%")) / (100 if text.endswith("%") else 1)
