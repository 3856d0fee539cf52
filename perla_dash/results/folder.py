"""A run's folder: its inputs, settings and checkpoint, saved as it goes."""

import json
import shutil
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from perla_dash.data.files import access
from perla_dash.data.study import Study
from perla_dash.errors import InputError, listing
from perla_dash.models.choice import Choice
from perla_dash.results.packing import read_packed, write_packed
from perla_dash.results.safety import patiently, write_bytes
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.chains import Ensemble, state_arrays
from perla_dash.runs.draws import Chunk, KeptDraws
from perla_dash.runs.heap import release_freed_memory
from perla_dash.runs.result import Effort, Result
from perla_dash.runs.sampling import LEAST_DRAWS
from perla_dash.runs.verdict import judge

ANALYSIS, STUDY, CHECKPOINT, SUMMARY, INPUTS = (
    "analysis.toml",
    "study.npz",
    "checkpoint.npz",
    "summary.json",
    "inputs",
)
_LEAST_INTERVAL = 2.0
_PATIENCE = 25
"""Checkpoints are this many times further apart than one takes to write."""


class RunFolder:
    """Keeps a run on disk. Every file is replaced atomically, so a kill loses only recent draws."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._due = time.monotonic() + _LEAST_INTERVAL

    @property
    def exists(self) -> bool:
        """Whether a run has been begun here."""
        return (self.path / ANALYSIS).is_file() and (self.path / STUDY).is_file()

    def begin(self, analysis: Analysis, study: Study) -> None:
        """Store copies of the inputs, the data as read, and the analysis, naming those copies."""
        for copy, source in input_copies(analysis).items():
            write_bytes(self.path / copy, source.read_bytes())
        write_packed(self.path / STUDY, {"study": study})
        self.write_analysis(stored_form(analysis, study))

    def copy_to(self, target: Path) -> None:
        """Copy the inputs, the data as read and the checkpoint into another folder."""
        shutil.copytree(self.path / INPUTS, target / INPUTS)
        for name in (STUDY, CHECKPOINT):
            shutil.copy(self.path / name, target)

    def write_analysis(self, analysis: Analysis) -> None:
        """Replace the analysis file, as for a new title."""
        write_bytes(self.path / ANALYSIS, analysis.as_toml().encode())

    def analysis(self) -> Analysis:
        """The stored analysis."""
        if not self.exists:
            raise InputError(
                f"{self.path.name} holds no saved run. Give a folder that `perla-dash fit` wrote."
            )
        return Analysis.read(self.path / ANALYSIS).confined()

    def require_same(self, analysis: Analysis, study: Study) -> None:
        """Refuse to carry on this run with other data or settings. A new time limit is fine."""
        stored, given = self.analysis().as_dict(), stored_form(analysis, study).as_dict()
        changed = [
            f"{section}.{key}"
            for section in ("data", "settings", "sampling")
            for key in stored[section] | given[section]
            if stored[section].get(key) != given[section].get(key) and key != "max_seconds"
        ] or [
            name
            for name, copy in _copy_names(analysis).items()
            if (analysis.folder / name).read_bytes() != (self.path / copy).read_bytes()
        ]
        if changed or stored["model"] != given["model"]:
            raise InputError(
                f"The saved run cannot be resumed, since {listing(changed) or 'the model'} "
                "changed. "
                "Undo that, or fit it anew without resuming."
            )

    def study(self) -> Study:
        """The data as they were read when the run began."""
        return read_packed(self.path / STUDY)["study"]

    def summary(self) -> dict[str, Any] | None:
        """The summary, if the run has ended."""
        try:
            summary = json.loads((self.path / SUMMARY).read_text(encoding="utf-8"))
        except (OSError, ValueError, RecursionError):
            return None
        return summary if isinstance(summary, dict) else None

    def save(self, ensemble: Ensemble, effort: Effort, result: Result | None) -> None:
        """Write a checkpoint if one is due or the run has ended."""
        began = time.monotonic()
        if (result is None and began < self._due) or len(ensemble.kept) < LEAST_DRAWS:
            return
        release_freed_memory()  # before the draws are copied
        kept = ensemble.kept.joined()
        chains = [
            {"state": dict(state_arrays(state)), "rng": rng.bit_generator.state}
            for state, rng in ensemble.chains
        ]
        write_packed(
            self.path / CHECKPOINT,
            {
                "software_version": version("perla-dash"),
                "effort": (effort.iterations, effort.seconds, effort.cpu_seconds),
                "warmup": ensemble.schedule.warmup,
                "chains": tuple(chains),
                "thin": ensemble.kept.thin,
                "iterations": kept.iterations,
                "draws": dict(kept.arrays),
                "choice": ensemble.choice,
            },
        )
        if result is None:
            patiently(lambda: (self.path / SUMMARY).unlink(missing_ok=True))
        else:
            write_bytes(self.path / SUMMARY, json.dumps(result.summary, indent=2).encode())
        self._due = time.monotonic() + max(_LEAST_INTERVAL, _PATIENCE * (time.monotonic() - began))

    def choice(self) -> Choice | None:
        """That of the last checkpoint, if there is one."""
        path = self.path / CHECKPOINT
        return _choice(read_packed(path, only="choice")) if path.is_file() else None

    def restore(self, ensemble: Ensemble) -> Effort:
        """Put the chains back at the last checkpoint, if there is one."""
        if not (self.path / CHECKPOINT).is_file():
            return Effort()
        saved = read_packed(self.path / CHECKPOINT)
        for (state, rng), stored in zip(ensemble.chains, saved["chains"], strict=True):
            arrays = dict(state_arrays(state))
            if _layout(arrays) != _layout(stored["state"]):
                raise InputError(
                    f"This run was sampled by perla-dash {saved['software_version']}, whose "
                    "sampler "
                    "differs, so it cannot be carried on. Its results still open; to go further, "
                    "run it anew."
                )
            for name, array in arrays.items():
                np.copyto(array, stored["state"][name])
            rng.bit_generator.state = stored["rng"]
        effort = Effort(*saved["effort"])
        ensemble.done = effort.iterations
        ensemble.kept = KeptDraws((Chunk(saved["iterations"], saved["draws"]),), saved["thin"])
        return effort

    def result(self) -> Result:
        """The result as of the last checkpoint."""
        analysis, study = self.analysis(), self.study()
        if not (self.path / CHECKPOINT).is_file():
            raise InputError("This run ended before any draws were saved. Run it again.")
        saved = read_packed(self.path / CHECKPOINT)
        effort = Effort(*saved["effort"])
        findings = analysis.findings(study, saved["draws"], _choice(saved))
        verdict = judge(findings, thorough=True, warming_up=effort.iterations <= saved["warmup"])
        return Result(analysis, study, findings, verdict, effort)


def stored_form(analysis: Analysis, study: Study) -> Analysis:
    """The analysis as a run's folder has it: with its defaults filled in, naming the copies."""
    data = analysis.data.with_files(_copy_names(analysis))
    stored = replace(analysis.completed(study), data=data)
    stored.sampling.warmup = analysis.warmup
    return stored


def input_copies(analysis: Analysis) -> dict[str, Path]:
    """Every file that the analysis reads, by the name of its copy in a run's folder."""
    return {
        Path(copy).with_name(access.safe_name(part.name)).as_posix(): part
        for name, copy in _copy_names(analysis).items()
        for part in (analysis.folder / name, *access.companions(analysis.folder / name).values())
    }


def _choice(saved: dict[str, Any]) -> Choice | None:
    return Choice(*saved["choice"]) if saved.get("choice") else None


def _copy_names(analysis: Analysis) -> dict[str, str]:
    names: dict[str, str] = {}
    for number, name in enumerate(analysis.data.files()):
        copy = f"{INPUTS}/{access.safe_name(name)}"
        names[name] = (
            f"{INPUTS}/{number}/{access.safe_name(name)}" if copy in names.values() else copy
        )
    return names


def _layout(arrays: dict[str, np.ndarray]) -> dict[str, tuple[Any, ...]]:
    return {name: (array.shape, array.dtype) for name, array in arrays.items()}
