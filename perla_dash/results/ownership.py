"""Which files in a result folder we wrote, and so may replace."""

import hashlib
import json
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from perla_dash.data.files.access import companions
from perla_dash.errors import InputError
from perla_dash.results.folder import ANALYSIS, CHECKPOINT, INPUTS, STUDY, SUMMARY, RunFolder

MANIFEST = ".perla-manifest.json"
FIGURES, REPORT, WORKBOOK = "figures", "report.html", "results.xlsx"
OUTPUTS = (REPORT, WORKBOOK, "map.gpkg", "posterior.nc", "parameters.csv")
"""What every result has, beside its analysis, summary, figures and the model's tables."""

_FIGURE = re.compile(rf"{FIGURES}/[\w-]+-\d+(-[a-z0-9-]+)?\.(svg|png)")
_WRITING_SECONDS = 120
"""No file of a result is written, or copied, this much later than its summary."""


class Holdings(NamedTuple):
    """A folder's files, by their names within it."""

    ours: set[str]
    changed: set[str]
    """Written by us, and since edited or overwritten."""
    others: set[str]


def holdings(folder: Path) -> Holdings:
    """Sort the files by the folder's manifest or, without one, by their own marks."""
    present = set(file_names(folder))
    plain = {name for name in present if not (folder / name).is_symlink()}
    if (recorded := read_manifest(folder)) is None:
        listed = present & _names_without_manifest(folder, present)
        ours = {name for name in listed & plain if _looks_untouched(folder, name)}
    else:
        listed = present & set(recorded)
        ours = {name for name in listed & plain if _digest(folder / name) == recorded[name]}
    return Holdings(ours, listed - ours, present - listed)


def file_names(folder: Path) -> list[str]:
    """The files, other than hidden ones, in the places where a result has any."""
    inner = [folder / name for name in (FIGURES, INPUTS) if not (folder / name).is_symlink()]
    paths = [*folder.glob("*"), *(path for each in inner for path in each.rglob("*"))]
    return sorted(
        path.relative_to(folder).as_posix()
        for path in paths
        if path.is_file() and not path.name.startswith(".")
    )


def manifest_of(folder: Path, names: Iterable[str]) -> bytes:
    """The record by which these files will be known as ours."""
    return json.dumps({name: _digest(folder / name) for name in names}, indent=2).encode()


def read_manifest(folder: Path) -> dict[str, str] | None:
    """Each file's SHA-256 as we wrote it, or None if there is no such record."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
        if isinstance(recorded := json.loads((folder / MANIFEST).read_bytes()), dict):
            return recorded
    return None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _names_without_manifest(folder: Path, present: set[str]) -> set[str]:
    """Of an older result or an unzipped download. A masked one is known by its summary alone."""
    run, names = RunFolder(folder), set()
    if run.exists:
        with suppress(InputError):
            run.study()
            names |= {ANALYSIS, STUDY, CHECKPOINT}
            for path in (folder / name for name in run.analysis().data.files()):
                parts = (each.relative_to(folder) for each in (path, *companions(path).values()))
                names |= {part.as_posix() for part in parts if part.parts[0] == INPUTS}
    summary: dict[str, Any] = run.summary() or {}
    if {"format_version", "model", "max_rhat"} <= summary.keys():
        names |= {ANALYSIS, SUMMARY}
        # A saved run's summary lists tables too, which were never written beside it.
        if any(name in present and _is_marked(folder / name) for name in (REPORT, WORKBOOK)):
            names |= {*OUTPUTS, *(f"{table}.csv" for table in summary.get("tables", []))}
            names |= {n for n in present if _FIGURE.fullmatch(n) and _is_marked(folder / n)}
    return names


def _looks_untouched(folder: Path, name: str) -> bool:
    path, summary = folder / name, folder / SUMMARY
    late = summary.exists() and path.stat().st_mtime > summary.stat().st_mtime + _WRITING_SECONDS
    return not late and _is_marked(path)


def _is_marked(path: Path) -> bool:
    """Whether a file has the marks that ours of its kind have. Other kinds have none to miss."""
    if path.name == REPORT:
        return b"sampled with perla-dash" in path.read_bytes()
    if path.name == WORKBOOK:
        with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book:
            about = book.read("docProps/app.xml")  # a spreadsheet that saves it signs it anew
            return all(mark in about for mark in (b">summary<", b">parameters<", b">12.0000<"))
        return False
    if path.parent.name == FIGURES:
        drawing = path.with_suffix(".svg")
        head = drawing.read_bytes()[:2000] if drawing.is_file() else b""
        undated = b"Matplotlib" in head and b"<dc:date>" not in head
        return undated and b"Matplotlib" in path.read_bytes()[:2000]
    return True
