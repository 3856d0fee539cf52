"""Writing files so that a crash loses nothing and a spreadsheet runs nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from perla_dash.errors import InputError

_FORMULA = r"^(?:\s*[=@]|\s*[-+](?![\d.]+$)|[\t\r])"


@contextmanager
def storage_errors(folder: Path) -> Iterator[None]:
    """Turn a full disk or a forbidden folder into a message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else "the write failed"
        raise InputError(
            f"Cannot write to {folder.name or folder}: {reason}. Free some space or choose "
            "another folder. What was saved before is untouched."
        ) from error


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is wholly on disk."""
    temporary = path.with_name(f".partial-{path.name}")
    try:
        with storage_errors(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(path)
    finally:
        if temporary.exists():
            temporary.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a whole file atomically."""
    with atomically(path) as temporary:
        temporary.write_bytes(content)


def as_csv(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def defused(texts: pd.Series) -> pd.Series:
        if not (pd.api.types.is_string_dtype(texts) or texts.dtype == object):
            return texts
        codes, distinct = pd.factorize(texts, use_na_sentinel=False)
        labels = pd.Series(distinct, dtype=object)
        risky = labels.map(lambda text: isinstance(text, str)) & labels.astype(str).str.contains(
            _FORMULA
        )
        return pd.Series(
            labels.mask(risky, "'" + labels.astype(str)).to_numpy()[codes], texts.index
        )

    safe = frame.apply(defused).set_axis(defused(pd.Series(frame.columns)), axis=1)
    return safe.to_csv(index=False, lineterminator="\n", float_format="%.15g")
