"""How large a Parquet or Stata file is once read. Both can store one text for many cells."""

import io
import re
import struct
from typing import Any

import pandas as pd

from perla_dash.data.files.access import MAX_BYTES, MAX_CELLS, check_limit

_BATCH_BYTES = 200_000_000


def check_parquet_size(raw: bytes, name: str) -> None:
    """Refuse a Parquet file by its footer, and then by its texts, without spelling them out."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    footer = pq.read_metadata(pa.BufferReader(raw))
    check_limit(name, footer.num_rows * footer.num_columns, MAX_CELLS, "cells")
    groups = [footer.row_group(n) for n in range(footer.num_row_groups)]
    columns = [[group.column(n) for group in groups] for n in range(footer.num_columns)]
    chunks = [chunk for column in columns for chunk in column]
    stored = sum(chunk.total_uncompressed_size for chunk in chunks)
    check_limit(name, stored, MAX_BYTES, "bytes unpacked")
    values = sum(chunk.num_values for chunk in chunks)  # more than the cells, where there are lists
    check_limit(name, 8 * values, MAX_BYTES, "bytes unpacked")
    size = 0
    for number, parts in enumerate(columns):
        column = footer.schema.column(number)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            size += column.length * sum(part.num_values for part in parts)
            check_limit(name, size, MAX_BYTES, "bytes unpacked")
        elif column.physical_type == "BYTE_ARRAY" and parts:
            # Texts stored as differences cannot be read as a dictionary: take a few at a time.
            differences = any("DELTA" in code for part in parts for code in part.encodings)
            longest = max(part.total_uncompressed_size for part in parts)
            file = pq.ParquetFile(
                pa.BufferReader(raw), read_dictionary=None if differences else [number]
            )
            rows = max(_BATCH_BYTES // max(longest, 1), 64) if differences else MAX_CELLS
            for batch in file.reader.iter_batches(
                min(rows, MAX_CELLS), range(len(groups)), [number], use_threads=False
            ):
                size += _text_bytes(batch.column(0))
                check_limit(name, size, MAX_BYTES, "bytes unpacked")


def _text_bytes(array: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(array, pa.ExtensionArray):
        return _text_bytes(array.storage)
    if pa.types.is_dictionary(array.type):
        lengths = pc.binary_length(array.dictionary.cast(pa.large_binary()))
        return pc.sum(lengths.take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    return _text_bytes(array.values) if pa.types.is_nested(array.type) else array.nbytes


def check_stata_size(raw: bytes, name: str) -> None:
    """Refuse a Stata file by its shape and its long strings, which cells share."""
    header = re.match(
        rb"(?s)<stata_dta><header><release>(\d+)</release><byteorder>(.)SF</byteorder>"
        rb"<K>(.{2,4}?)</K><N>(.{4,8}?)</N>",
        raw,
    )
    if header is None:  # before Stata 13, every cell is stored in full
        return
    order = "<" if header[2] == b"L" else ">"
    columns, rows = (int.from_bytes(header[n], "little" if order == "<" else "big") for n in (3, 4))
    check_limit(name, rows * columns, MAX_CELLS, "cells")
    entry = struct.Struct(order + ("12xI" if header[1] == b"117" else "16xI"))
    place, longest = raw.find(b"</data><strls>GSO") + len(b"</data><strls>"), 0
    while raw[place : place + 3] == b"GSO":
        (length,) = entry.unpack_from(raw, place)
        place, longest = place + entry.size + length, max(longest, length)
    if longest * rows * columns <= MAX_BYTES:
        return
    size, step = 0, max(_BATCH_BYTES // (longest * columns), 1)
    with pd.read_stata(io.BytesIO(raw), chunksize=step, convert_categoricals=False) as chunks:
        for chunk in chunks:
            for _, column in chunk.items():
                if pd.api.types.is_string_dtype(column):
                    size += int(column.str.len().sum())
            check_limit(name, size, MAX_BYTES, "bytes unpacked")
