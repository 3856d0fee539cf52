"""Writing files so that a crash loses nothing and a spreadsheet runs nothing."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from perla_dash.errors import InputError

_FORMULA = r"^(?:\s*[=@]|\s*[-+](?![\d.]+$)|[\t\r])"
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


def patiently(action: Callable[[], object]) -> None:
    """Rename or delete. Windows refuses while a file is open, if only to a virus scanner."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def cannot_write(folder: Path, error: OSError) -> str:
    """Why a write failed, and the remedy."""
    reason = os.strerror(error.errno) if error.errno else "the write failed"
    name = Path(str(error.filename2 or error.filename or "the file")).name
    if isinstance(error, PermissionError):
        remedy = (
            f"If {name} is open in another program, such as Excel, close it; else choose a folder "
            "that you may write to."
        )
    elif isinstance(error, FileExistsError):
        remedy = f"Move or rename {name}, which is in the way."
    else:
        remedy = "Free some space or choose another folder."
    return f"Cannot write to {folder.name or folder}: {reason}. {remedy}"


@contextmanager
def storage_errors(folder: Path) -> Iterator[None]:
    """Turn a full disk, a locked file or a forbidden folder into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{cannot_write(folder, error)} What was saved before is untouched."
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
            patiently(lambda: temporary.replace(path))
    finally:
        with suppress(OSError):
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
