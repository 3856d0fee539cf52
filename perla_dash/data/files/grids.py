"""Table files of every format to a grid of text cells, before any meaning is given to them."""

import csv
import datetime as dt
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.files.access import (
    MAX_BYTES,
    MAX_CELLS,
    check_limit,
    member_bytes,
    members,
    open_archive,
    read_bytes,
    suffix,
    unreadable,
)
from perla_dash.data.files.decoding import decode
from perla_dash.data.files.features import read_dbf
from perla_dash.data.files.packed_size import check_parquet_size, check_stata_size
from perla_dash.data.files.workbook_size import check_workbook_size, check_xls_size
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError, listing, suggestion

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat")
_HEAD = 200


@dataclass(frozen=True)
class Grid:
    """Cells as trimmed text, indexed by their row number in the file."""

    cells: pd.DataFrame
    separator: str = ""
    """Empty for formats that are not delimited text."""
    has_header: bool = False
    """Whether the columns are already named; if not, the header is one of the rows."""
    lengths: tuple[int, ...] = ()
    """How many fields each of the first rows had, in delimited text."""
    footnotes: str = ""


def read_grid(path: Path, spec: DataSpec, log: Log) -> Grid:
    """Read a table file, telling its format by its content where its name may mislead."""
    raw, name = read_bytes(path), path.name
    if raw[:2] == b"PK":
        with open_archive(path) as archive:
            texts = [member for member in members(archive) if suffix(member) in TEXT_SUFFIXES]
            if len(texts) != 1:
                check_workbook_size(archive, name)
                return _workbook(raw, name, spec.sheet, log)
            raw = member_bytes(archive, texts[0])
    if raw[:4] == b"\xd0\xcf\x11\xe0":
        check_xls_size(raw, name)
        return _workbook(raw, name, spec.sheet, log)
    if raw[:4] == b"PAR1":
        return frame_grid(_parquet(raw, name), name)
    if suffix(name) == ".dta":
        with unreadable(name, "a Stata file"):
            check_stata_size(raw, name)
            frame = pd.read_stata(io.BytesIO(raw))
        check_limit(name, frame.size, MAX_CELLS, "cells")
        return frame_grid(frame, name)
    if suffix(name) == ".dbf":
        return frame_grid(read_dbf(path, spec.encoding, log), name)
    return _delimited(decode(raw, name, spec.encoding, log), name)


def frame_grid(frame: pd.DataFrame, name: str = "The table") -> Grid:
    """A grid from typed columns."""
    cells = spelled_out((_column_text(frame.iloc[:, n]) for n in range(frame.shape[1])), name)
    cells.columns = pd.Index([str(column) for column in frame.columns])
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Grid(cells, has_header=True)


def spelled_out(columns: Iterable[tuple[np.ndarray, list[str]]], name: str) -> pd.DataFrame:
    """Columns from their codes and distinct texts, unless long texts repeat beyond the limit."""
    cells, size = {}, 0
    for number, (codes, texts) in enumerate(columns):
        size += int(np.fromiter(map(len, texts), np.int64)[codes].sum())
        check_limit(name, size, MAX_BYTES, "bytes unpacked")
        cells[number] = pd.Series(pd.array(texts, dtype="str").take(codes))
    return pd.DataFrame(cells)


def _column_text(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists and objects, as GeoJSON properties may be
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    if column.dtype == "float32":
        distinct = pd.Index(column.dropna().unique().astype(str).astype(float))
    return codes, [*map(cell_text, distinct.tolist()), ""]


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # With a fourth decimal, 1.234 can never be taken for a thousand and more.
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(value, dt.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return "" if isinstance(value, bytes) else str(value).strip()


def _parquet(raw: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    with unreadable(name, "Parquet"):
        check_parquet_size(raw, name)
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        return file.read().to_pandas(ignore_metadata=True)


def _workbook(raw: bytes, name: str, wanted: str | None, log: Log) -> Grid:
    from python_calamine import CalamineWorkbook

    with unreadable(name, "a workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(
                f"{name} has no sheet '{wanted}'. {suggestion(wanted, book.sheet_names)}"
            )
        sheets = (
            book.get_sheet_by_name(each) for each in ([wanted] if wanted else book.sheet_names)
        )
        sheet = next((each for each in sheets if each.height > 2 and each.width > 1), None)
        if sheet is None:
            raise InputError(f"{name} holds no table. Check that it is the right file.")
        check_limit(name, sheet.height * sheet.width, MAX_CELLS, "cells")
        rows = [[cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    if wanted is None and len(book.sheet_names) > 1:
        log.note(
            f"{name} has the sheets {listing(book.sheet_names)}. '{sheet.name}' was read; for "
            f"another, set {option('sheet')}."
        )
    return Grid(pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype="str"))


def _delimited(text: str, name: str) -> Grid:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    if "\x00" in text or not text.strip():
        raise InputError(
            f"{name} is empty, or holds binary data and is not a table. Save it as CSV or as a "
            "workbook."
        )
    footnotes = ""
    if footer := re.search(r'\n"?---"?[\t,;]*\n', text):
        text, footnotes = text[: footer.start()], text[footer.end() :]
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    head = text[:2_000_000].split("\n")[:_HEAD]
    separator = declared[1] if declared else _separator(head)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
        head = [line.strip() for line in head]
    options: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    try:
        lengths = tuple(map(len, islice(csv.reader((f"{h}\n" for h in head), **options), _HEAD)))
        check_limit(name, text.count("\n") * max(lengths), MAX_CELLS, "cells")
        cells = _parse(text, name, max(lengths), options)
    except (csv.Error, pd.errors.ParserError):
        row = next((n for n, line in enumerate(text.split("\n"), 1) if line.count('"') % 2), 1)
        raise InputError(
            f"{name}, row {row}: a quotation mark is never closed. Close or remove it."
        ) from None
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    trimmed = cells.apply(lambda column: column.fillna("").str.strip())
    return Grid(trimmed, separator, lengths=lengths, footnotes=footnotes)


def _parse(text: str, name: str, width: int, options: dict[str, Any]) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(text.encode("utf-8", "replace")),
            header=None,
            names=range(width),
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            **options,
        )
    except pd.errors.ParserError as error:
        wider = re.search(r"saw (\d+)", str(error))
        if not wider:
            raise
    width = max(int(wider[1]), 2 * width)
    check_limit(name, text.count("\n") * width, 2 * MAX_CELLS, "cells")
    return _parse(text, name, width, options)


def _separator(lines: list[str]) -> str:
    """The separator that cuts the most lines into the same number of fields."""
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip()]
    best, most = ",", 0.0
    for separator in "\t;|,":  # a comma comes last, as it may be a decimal mark
        counts = Counter(line.count(separator) for line in bare if separator in line)
        if counts and (lines_alike := counts.most_common(1)[0][1]) > 1.25 * most:
            best, most = separator, lines_alike
    spaced = Counter(len(line.split()) for line in bare).most_common(1)[0]
    return " " if most < 2 and spaced[0] > 1 and spaced[1] > len(bare) / 2 else best
