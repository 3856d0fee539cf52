"""What the page would choose for some files, as a commented analysis file."""

import os
import textwrap
import tomllib
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from perla_dash.data.guessing.file_roles import assign_files
from perla_dash.data.sense.reading import coverage, describe
from perla_dash.data.study import Study
from perla_dash.errors import InputError, Question
from perla_dash.models.base import Model
from perla_dash.models.registry import all_models, get_model
from perla_dash.runs.analysis import Analysis, data_section
from perla_dash.serving.intake import Intake, take_in, title_of


def draft(
    files: Sequence[Path], model_name: str | None, replies: Sequence[str], folder: Path
) -> tuple[str, str, list[str]]:
    """The text of an analysis file in `folder`, and the reading and warnings that the page shows.

    Each of `replies` is `KEY=VALUE`, for a key of `[data]`.
    """
    chosen = get_model(model_name) if model_name else None
    for path in files:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check its name.")
    names = {str(path.absolute()): _relative(path, folder) for path in files}
    given = data_section(_keys(replies))
    spec = assign_files(Path(), list(names), given).replace(**given.given())
    intake = take_in(Intake(spec), Path(), shared=False)
    if intake.data is None:
        raise _with_remedy(intake.problem or InputError("Name the files of a map and a table."))
    advice = intake.recommendation
    model = chosen or (advice.model if advice else _first_for(intake.data))
    question, obstacle = intake.question(model, chosen is not None), intake.obstacle(model)
    if chosen and obstacle:
        raise _with_remedy(question or InputError(f"{model.title} cannot be fitted. {obstacle}"))
    study = intake.data if obstacle else intake.study(model)
    settings = model.settings_type.recommended(None if obstacle else study)
    analysis = Analysis(
        model, settings, data=intake.spec_for(model).with_files(names), title=title_of(intake.spec)
    )
    warnings = [*filter(None, [str(question or obstacle or "")]), *study.warnings]
    reason = advice.reason if advice and advice.model is model else ""
    reading = f"{describe(study)} {coverage(study)}".strip()
    return _commented(analysis, reading, reason, warnings), reading, warnings


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.absolute(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def _keys(replies: Sequence[str]) -> dict[str, object]:
    keys: dict[str, object] = {}
    for reply in replies:
        key, equals, value = (part.strip() for part in reply.removeprefix("data.").partition("="))
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, such as blank=zero, and not '{reply}'.")
        try:
            parsed = tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            parsed = value
        section, _, entry = key.partition(".")
        earlier = keys.get(section) if entry else None
        within = (earlier if isinstance(earlier, dict) else {}) | {entry.strip("\"'"): parsed}
        keys[section] = within if entry else parsed
    return keys


def _first_for(study: Study) -> Model:
    return next(model for model in all_models() if isinstance(study, model.study_type))


def _with_remedy(problem: InputError) -> InputError:
    if isinstance(problem, Question) and problem.replies:
        return InputError(f"{problem} To do so here, add --set KEY=VALUE.")
    return problem


def _commented(analysis: Analysis, reading: str, reason: str, warnings: list[str]) -> str:
    model, settings = analysis.model, analysis.settings
    lines = _comment(reading)
    for warning in warnings:
        lines += _comment(f"Warning: {warning}")
    lines += ["", _entry("title", analysis.title), "", *_comment(f"{model.question} {reason}")]
    lines += [_entry("model", model.name), "", "[data]"]
    for key, value in analysis.data.given().items():
        parameter = analysis.data.param[key]
        lines += [*_comment(f"{parameter.label}. {parameter.doc}"), _entry(key, value)]
    lines += ["", "[settings]"]
    for key, value in settings.as_dict().items():
        parameter = settings.param[key]
        if value is not None and (value != parameter.default or key in settings.main):
            lines += [*_comment(f"{parameter.label}. {parameter.doc}"), _entry(key, value)]
    return "\n".join(lines) + "\n"


def _comment(words: str) -> list[str]:
    """Users' text is among these words, and stays a comment whatever it holds."""
    printable = "".join(c if c.isprintable() else " " for c in words)
    return [f"# {line}" for line in textwrap.wrap(printable, 96)]


def _entry(key: str, value: object) -> str:
    """One line, so that no entry opens a section."""

    def written(item: object) -> str:
        if isinstance(item, dict):
            return "{" + ", ".join(f"{written(k)} = {written(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(written, item)) + "]"
        return tomli_w.dumps({"value": item}).removeprefix("value = ").strip()

    return f"{key} = {written(value)}"
