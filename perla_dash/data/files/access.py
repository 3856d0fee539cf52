"""Getting at the bytes of a file, within the size limits, whatever it is packed in."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from perla_dash.errors import InputError

MAX_BYTES = 500_000_000
MAX_AREAS = 100_000
MAX_CELLS = 20_000_000
MAX_POINTS = 20_000_000

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_BLOCK = 1 << 22


def check_limit(name: str, found: int, limit: int, noun: str) -> None:
    """Refuse what is over a limit."""
    if found > limit:
        raise InputError(
            f"{name} is too large: it has over {limit:,} {noun}, which is the limit. "
            "Keep only the region, years and columns that you need."
        )


@contextmanager
def within_memory(name: str) -> Iterator[None]:
    """Explain a lack of memory, which a small machine can meet with files inside the limits."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{name}: too large for the memory of this machine. Keep only the region, years and "
            "columns that you need."
        ) from None


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        check_limit(path.name, path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            if file.read(2) != b"\x1f\x8b":
                return path.read_bytes()
        # The size in a gzip trailer can lie, so measure first, a block at a time.
        with gzip.open(path) as file:
            while file.read(_BLOCK):
                check_limit(path.name, file.tell(), MAX_BYTES, "bytes unpacked")
        return gzip.decompress(path.read_bytes())
    except FileNotFoundError:
        raise InputError(
            f"There is no file '{path.name}' where the analysis expects it. Check its name; "
            "paths are relative to the analysis file."
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"Cannot read {path.name}: {reason}. Save it again.") from None


def suffix(name: str) -> str:
    """The lower-case ending of a name, ignoring ".gz"."""
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def companions(path: Path) -> dict[str, Path]:
    """The files that are read along with this one, by suffix: a shapefile's parts, a .dic."""
    wanted = {".shp": SHAPEFILE_PARTS, ".dbf": (".cpg",)}.get(suffix(path.name), (".dic",))
    stem = Path(path.name.lower().removesuffix(".gz")).stem
    beside = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    return {
        other.suffix.lower(): other
        for other in beside
        if other.stem.lower() == stem and other.suffix.lower() in wanted
    }


def safe_name(name: str) -> str:
    """The last part of a path that came from outside, fit to be a file name on any system."""
    last = re.split(r"[/\\]", name)[-1]
    return re.sub(r'[\x00-\x1f<>:"|?*]', "_", last).strip(" .")[-120:] or "file"


@contextmanager
def open_archive(source: Path) -> Iterator[zipfile.ZipFile]:
    """A zip file whose content is within the limit. Nothing is ever unpacked under its own path."""
    try:
        with zipfile.ZipFile(source) as archive:
            # zipfile stops reading a member at its stated size, so the statement can be trusted.
            size = sum(member.file_size for member in archive.infolist())
            check_limit(source.name, size, MAX_BYTES, "bytes unpacked")
            yield archive
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError(
            f"{source.name} is damaged, or needs a password. Save or zip it again."
        ) from None


def member_bytes(archive: zipfile.ZipFile, name: str) -> bytes:
    """One file of an archive. A plain `read` unpacks it all before it heeds the stated size."""
    with archive.open(name) as file:
        return file.read(archive.getinfo(name).file_size + 1)


def members(archive: zipfile.ZipFile) -> list[str]:
    """The names of the real files in an archive, without those that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not re.search(r"(^|[/\\])(__MACOSX|\._|\.DS_Store)", name)
    ]


@contextmanager
def unreadable(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a broken file into a message."""
    try:
        with within_memory(name):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind}: it is damaged, or of another format. "
            "Export it again from the program that made it."
        ) from error
