"""The records of an Excel 97-2003 workbook, as far as they tell its size."""

import struct
from collections.abc import Iterator

import numpy as np

_LAST_SECTOR = 0xFFFFFFFA
_SHEET, _TEXTS, _CONTINUED, _SHARED_CELL, _NUMBERS = 0x809, 0xFC, 0x3C, 0xFD, 0xBD
_CELLS = (0x06, 0x203, 0x204, 0x205, 0x27E, _SHARED_CELL, _NUMBERS)


def xls_cells(raw: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each filled cell's sheet, row and column, from 1, and the length of its shared text."""
    stream, place, sheet = _workbook_stream(raw), 0, 0
    pieces: list[bytes] = []
    lengths: list[int] = []
    while place + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, place)
        body, place = stream[place + 4 : place + 4 + size], place + 4 + size
        if kind == _TEXTS or (kind == _CONTINUED and pieces):
            pieces.append(body)
            continue
        if pieces:
            lengths, pieces = list(_text_lengths(pieces)), []
        if kind == 0x2F:  # encrypted, which the reader will say
            return
        if kind == _SHEET:
            sheet += 1
        elif kind in _CELLS and len(body) >= 8:
            row, column = struct.unpack_from("<HH", body)
            if kind == _NUMBERS:
                column = int.from_bytes(body[-2:], "little")
            text = int.from_bytes(body[6:10], "little") if kind == _SHARED_CELL else len(lengths)
            yield sheet, row + 1, column + 1, lengths[text] if text < len(lengths) else 0


def _text_lengths(pieces: list[bytes]) -> Iterator[int]:
    """A text that runs on into the next record states its width again there."""
    content, place = b"".join(pieces), 8
    ends = iter(np.cumsum([len(piece) for piece in pieces]).tolist())
    end = 0
    while place + 3 <= len(content):
        while end <= place:
            end = next(ends)
        left, flags = struct.unpack_from("<HB", content, place)
        yield left
        place, extra = place + 3, 0
        for flag, size, unit in ((8, 2, 4), (4, 4, 1)):  # formatting runs, phonetic text
            if flags & flag:
                extra += unit * int.from_bytes(content[place : place + size], "little")
                place += size
        width = 1 + (flags & 1)
        while left * width > end - place and end < len(content):
            left -= (end - place) // width
            width, place, end = 1 + (content[end] & 1), end + 1, next(ends)
        place += left * width + extra


def _workbook_stream(raw: bytes) -> bytes:
    """From the sectors of the compound file. One under 4 kB is kept elsewhere, and gives b""."""
    size = 1 << min(struct.unpack_from("<H", raw, 30)[0], 12)

    def sector(number: int) -> bytes:
        return raw[(number + 1) * size : (number + 2) * size]

    def numbers(content: bytes) -> list[int]:
        return np.frombuffer(content, "<u4", len(content) // 4).tolist()

    most = len(raw) // size
    tables, (more,) = numbers(raw[76:512]), struct.unpack_from("<I", raw, 68)
    while 0 < more < _LAST_SECTOR and len(tables) < most:
        *listed, more = numbers(sector(more))
        tables += listed
    following = numbers(b"".join(sector(n) for n in tables[: most // (size // 4) + 2]))

    def chain(number: int) -> bytes:
        parts: list[bytes] = []
        while number < len(following) and len(parts) <= most:
            parts.append(sector(number))
            number = following[number]
        return b"".join(parts)

    directory = chain(struct.unpack_from("<I", raw, 48)[0])
    for start in range(0, len(directory) - 127, 128):
        name = directory[start : start + 64].decode("utf-16-le", "replace").partition("\0")[0]
        first, length = struct.unpack_from("<II", directory, start + 116)
        if name.lower() in ("workbook", "book") and length >= 4096:
            return chain(first)[:length]
    return b""
