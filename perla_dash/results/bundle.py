"""A run as one file, which reopens on another machine."""

import zipfile
from pathlib import Path
from typing import IO

from perla_dash.data.files import access
from perla_dash.errors import InputError
from perla_dash.results.folder import ANALYSIS, CHECKPOINT, INPUTS, STUDY, SUMMARY
from perla_dash.results.safety import write_bytes

SUFFIX = ".perla"
_PARTS = (ANALYSIS, STUDY, CHECKPOINT, SUMMARY)


def zip_folder(folder: Path, target: IO[bytes], only_run: bool = False) -> None:
    """Zip a folder's files; with `only_run`, just those that make a saved run."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder)
            if (
                path.is_file()
                and not path.name.startswith(".")
                and (not only_run or name.parts[0] in (*_PARTS, INPUTS))
            ):
                archive.write(path, name.as_posix())


def is_bundle(path: Path) -> bool:
    """Whether a file is a saved run, or a zipped result folder."""
    if access.suffix(path.name) != ".zip":
        return access.suffix(path.name) == SUFFIX
    with access.open_archive(path) as archive:
        return {ANALYSIS, STUDY} <= set(archive.namelist())


def unpack(path: Path, folder: Path) -> None:
    """Take from a bundle only the files that a run has, under names that stay in `folder`."""
    with access.open_archive(path) as archive:
        names = access.members(archive)
        if not {ANALYSIS, STUDY} <= set(names):
            raise InputError(f"{path.name} is not a saved run. Download the run again.")
        for name in names:
            parts = name.split("/")
            if name in _PARTS or (parts[0] == INPUTS and 1 < len(parts) < 4):
                write_bytes(folder.joinpath(*map(access.safe_name, parts)), archive.read(name))
    for part in (STUDY, CHECKPOINT):
        if (folder / part).exists():
            with access.open_archive(folder / part):  # within the size limit, unpacked
                pass
