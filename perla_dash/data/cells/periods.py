"""Labels of several years, such as "2016 - 18", and remarks on a time, such as "(provisional)"."""

import re
from collections.abc import Sequence

_REMARK = re.compile(r"(?i)(?<=[\d)])\s*(\([^()]*[a-z][^()]*\)|\*+|provisional|partial)$")
_PERIOD = re.compile(r"(?i)(?:fy ?)?((?:19|20)\d\d)( ?(?:[-–/]|to) ?)(\d\d|(?:19|20)\d\d)")


def without_remark(text: str) -> str:
    """ "2024 (provisional)" is "2024"."""
    return _REMARK.sub("", text) if text[-1:] in ")*lL" else text


def is_provisional(text: str) -> bool:
    """Whether a label says that its figures are not all in."""
    return bool(re.search(r"(?i)provis|partial|prelim|incomplete", text))


def year_spans(texts: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Each period's first year, and the year after its last. Empty if these may be months or weeks.

    "2016/17" is one year that straddles two.
    """
    spans, is_plain = {}, False
    for text in texts:
        if found := _PERIOD.fullmatch(without_remark(text)):
            first = int(found[1])
            length = (int(found[3]) - first) % 100
            is_plain |= len(found[2]) > 1 or len(found[3]) == 4
            spans[text] = first, first + length + (not (length == 1 and len(found[3]) == 2))
    lengths = {last - first for first, last in spans.values()}
    alike = len(lengths) == 1 and max(lengths) <= 10
    beyond_months = all(int(text[-2:]) > 12 for text in map(without_remark, spans))
    is_plain &= max(lengths, default=0) <= 30
    return spans if is_plain or (alike and (len(spans) > 1 or beyond_months)) else {}
