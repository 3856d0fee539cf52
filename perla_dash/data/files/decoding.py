"""Bytes to text, in the encoding that a file states or shows."""

import codecs
import re
from collections.abc import Iterable
from itertools import pairwise

import charset_normalizer

from perla_dash.data.log import Log
from perla_dash.data.spec import option
from perla_dash.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER_PAGES = [
    "cp1251",
    "koi8_r",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "big5",
    "cp949",
]
_USUAL_LETTERS = set("áàâãäåæçéèêëíìîïñóòôõöøœúùûüýßąćčďěęłńňőřśšťůűźżžăşţ’–—≤°ºª\xa0")


def decode(raw: bytes, name: str, encoding: str | None, log: Log) -> str:
    """Decode by the file's own mark, else as UTF-8, else as `encoding`, else by a stated guess."""
    marked = next((page for mark, page in _MARKS if raw.startswith(mark)), None)
    chosen = marked or unless_utf8(raw, encoding) or guess_encoding(raw, name, log)
    try:
        return raw.decode(chosen).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"'{chosen}' is no text encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        row = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {row}, is not {chosen} text. Save it as UTF-8, or set "
            f"{option('encoding')}."
        ) from None


def unless_utf8(raw: bytes, encoding: str | None) -> str | None:
    """One key serves every file, and text in a code page is almost never valid UTF-8 by chance."""
    if encoding is None or raw.isascii():
        return encoding
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return encoding
    return "utf-8"


def best_page(texts: Iterable[str], page: str, wanted: set[str]) -> str:
    """The code page in which most of some texts, which were read as `page`, are among `wanted`."""
    written = [text.encode(page, "ignore") for text in texts]
    return max(
        (page, *_LATIN_PAGES, *_OTHER_PAGES),
        key=lambda other: sum(raw.decode(other, "replace") in wanted for raw in written),
    )


def guess_encoding(raw: bytes, name: str, log: Log) -> str:
    """The encoding of unmarked text."""
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError as error:
        sample = raw[max(0, error.start - 100_000) : error.start + 100_000]
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x80-\xffA-Za-z]*", sample)))
    page = min(_LATIN_PAGES, key=lambda latin: _oddness(words.decode(latin, "replace")))
    high = len(re.findall(rb"[\x80-\xff]", words))
    if high > 4 and (
        high > 0.55 * len(words) or _oddness(words.decode(page, "replace")) > high / 3
    ):
        best = charset_normalizer.from_bytes(words, cp_isolation=_OTHER_PAGES).best()
        page = best.encoding if best else page
    log.code_pages[name] = page
    example = " ".join(words.decode(page, "replace").split()[:2])
    log.note(
        f"{name} is not UTF-8. It was read as {page}, which gives '{example}'; if that is "
        f"garbled, set {option('encoding')}."
    )
    return page


def _oddness(text: str) -> int:
    """How unlike names in a European language some decoded words look."""
    unusual = sum(not (c.isascii() or c.lower() in _USUAL_LETTERS) for c in text)
    capitals = sum(a.islower() and b.isupper() for a, b in pairwise(text))
    return unusual + capitals + 100 * text.count("\ufffd")
