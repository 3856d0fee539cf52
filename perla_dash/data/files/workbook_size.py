"""How large a workbook is once read, measured before the reader allocates it.

A sheet is read as a full rectangle from A1, however few of its cells are filled, and every cell
gets its own copy of a shared text. The reader aborts the process if it runs out of memory.
"""

import codecs
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from xml.parsers import expat

from perla_dash.data.files.access import MAX_BYTES, MAX_CELLS, check_limit, member_bytes, unreadable
from perla_dash.data.files.xls import xls_cells

_CONTROLS = bytes(range(32))
_CELL = re.compile(r"\$?([A-Za-z]*)\$?(\d*)")
_ROW_RECORD, _VALUE_RECORDS, _SHARED_CELL_RECORD, _SHARED_TEXT_RECORD = 0, range(2, 12), 7, 19


class _Tally:
    """The rectangle of the sheet in hand, and the text of all sheets."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.shared: list[int] = []
        """The length of each shared text."""
        self.rows = self.columns = self.earlier_cells = self.text = 0

    def fill(self, row: int, column: int) -> None:
        if row > self.rows or column > self.columns:
            self.rows, self.columns = max(row, self.rows), max(column, self.columns)
            check_limit(
                self.name, self.earlier_cells + self.rows * self.columns, MAX_CELLS, "cells"
            )

    def keep_sheet(self) -> None:
        """Begin another sheet, in a format whose sheets are all read together."""
        self.earlier_cells += self.rows * self.columns
        self.rows = self.columns = 0

    def write(self, length: int) -> None:
        self.text += length
        check_limit(self.name, self.text, MAX_BYTES, "bytes unpacked")

    def write_shared(self, number: int) -> None:
        self.write(self.shared[number] if number < len(self.shared) else 0)


def check_workbook_size(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse an .xlsx, .xlsb or .ods workbook that would unpack to more than the limits."""
    tally = _Tally(name)
    parts = sorted(archive.infolist(), key=lambda p: "sharedstrings" not in p.filename.lower())
    with unreadable(name, "a workbook"):
        for part in parts:
            tally.rows = tally.columns = 0
            path = part.filename.lower()
            if not re.search(r"(sheets/[^/]*|sharedstrings)\.bin$", path):
                _scan(archive, part, _OpenSheets(tally) if path == "content.xml" else _Sheet(tally))
            else:
                _tally_binary(member_bytes(archive, part.filename), tally)


def check_xls_size(raw: bytes, name: str) -> None:
    """The same for an .xls workbook."""
    tally, current = _Tally(name), 0
    with unreadable(name, "a workbook"):
        for sheet, row, column, length in xls_cells(raw):
            if sheet != current:
                tally.keep_sheet()
                current = sheet
            tally.fill(row, column)
            tally.write(length)


@lru_cache(maxsize=1 << 15)
def _column_number(letters: str) -> int:
    return sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(letters.upper()[:8])))


class _Sheet:
    """Follows a sheet or the shared texts of an .xlsx file, under any namespace prefix."""

    def __init__(self, tally: _Tally) -> None:
        self.tally, self.holds_cells, self.holds_texts = tally, False, False
        self.row = self.column = self.cell_row = 0
        self.is_shared, self.number = False, ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self.holds_cells:
            self.holds_cells = tag == "sheetData"
            if tag == "sst":
                self.holds_texts, stated = True, int(attributes.get("uniqueCount") or 0)
                check_limit(self.tally.name, stated, MAX_CELLS, "cells")
            elif tag == "si" and self.holds_texts:
                self.tally.shared.append(0)
                check_limit(self.tally.name, len(self.tally.shared), MAX_CELLS, "cells")
        elif tag == "c":
            self.finish()
            place = _CELL.match(attributes.get("r", ""))
            assert place is not None
            self.column = _column_number(place[1]) or self.column + 1
            self.cell_row = int(place[2] or self.row)
            self.is_shared = attributes.get("t") == "s"
        elif tag in ("v", "is"):
            self.tally.fill(self.cell_row, self.column)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r") or self.row + 1), 0

    def characters(self, text: str) -> None:
        if self.is_shared:
            self.number = (self.number + text.strip())[-12:]
        elif self.holds_texts and self.tally.shared:
            self.tally.shared[-1] += len(text)

    def finish(self) -> None:
        if self.number:
            self.tally.write_shared(int(self.number) if self.number.isdecimal() else 0)
            self.number = ""


class _OpenSheets:
    """Follows an .ods file, whose rows, cells and spaces repeat, and whose sheets load together."""

    holds_cells = holds_texts = True

    def __init__(self, tally: _Tally) -> None:
        self.tally = tally
        self.row = self.column = self.copies = 0
        self.height = 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, tally = tag.rpartition(":")[2], self.tally
        given = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "table":
            tally.keep_sheet()
            self.row = 0
        elif tag == "table-row":
            self.height = abs(int(given.get("number-rows-repeated", 1)))
            self.row, self.column = self.row + self.height, 0
        elif tag in ("table-cell", "covered-table-cell"):
            width = abs(int(given.get("number-columns-repeated", 1)))
            self.column, self.copies = self.column + width, width * self.height
            if any("value" in key or key == "formula" for key in given):
                tally.fill(self.row, self.column)
                self.characters(given.get("string-value", "") + given.get("formula", ""))
        elif tag == "s":
            tally.write(self.copies * abs(int(given.get("c", 1))))

    def characters(self, text: str) -> None:
        if not text.isspace() or len(text) > 100:  # not the indentation of the XML
            self.tally.write(self.copies * len(text))

    def finish(self) -> None:
        """Nothing is left to count."""


def _scan(archive: zipfile.ZipFile, part: zipfile.ZipInfo, reader: _Sheet | _OpenSheets) -> None:
    """Latin-1 and no control characters: the workbook's reader forgives what XML forbids."""
    parser = expat.ParserCreate("iso-8859-1")
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = reader.start, reader.characters
    spaces = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
    with archive.open(part) as file:
        block = file.read(1 << 20).removeprefix(codecs.BOM_UTF8).lstrip()
        if block[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            block, dropped = block[2:], b"\x00"
        else:
            dropped = b""
        try:
            while block:
                parser.Parse(block.translate(spaces, dropped).replace(b"&#", b"_#"))
                block = file.read(1 << 20)
        except expat.ExpatError:  # pictures and drawings need not be XML
            is_sheet = re.search(r"(?i)sheets/[^/]*\.xml$|sharedstrings", part.filename)
            is_litter = re.search(r"__MACOSX|(^|/)\._", part.filename)
            if reader.holds_cells or reader.holds_texts or (is_sheet and not is_litter):
                raise
    reader.finish()


def _tally_binary(content: bytes, tally: _Tally) -> None:
    row = 0
    for kind, start, length in _records(content):
        if kind == _ROW_RECORD:
            row = struct.unpack_from("<I", content, start)[0] + 1
        elif kind == _SHARED_TEXT_RECORD:
            tally.shared.append(length // 2)
        elif kind in _VALUE_RECORDS:
            tally.fill(row, struct.unpack_from("<I", content, start)[0] + 1)
            if kind == _SHARED_CELL_RECORD:
                tally.write_shared(struct.unpack_from("<I", content, start + 8)[0])


def _records(content: bytes) -> Iterator[tuple[int, int, int]]:
    """Each .xlsb record's kind, start and length. Kind and length take seven bits a byte."""
    place = 0
    while place < len(content):
        numbers = [0, 0]
        for which in (0, 1):
            for shift in (0, 7, 14, 21):
                numbers[which] |= (content[place] & 127) << shift
                place += 1
                if content[place - 1] < 128:
                    break
        yield numbers[0], place, numbers[1]
        place += numbers[1]
