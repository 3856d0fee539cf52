"""Shipped examples as ordinary analyses: their files are written out and read like any others."""

from pathlib import Path

from perla_dash.errors import InputError, suggestion
from perla_dash.models.registry import all_examples
from perla_dash.runs.analysis import Analysis


def write_example(name: str, folder: Path) -> Analysis:
    """Write an example's data into a folder."""
    examples = all_examples()
    if name not in examples:
        raise InputError(f"There is no example '{name}'. {suggestion(name, examples)}")
    model, example = examples[name]
    folder.mkdir(parents=True, exist_ok=True)
    content = {"title": example.title, "model": model.name} | example.write(folder)
    return Analysis.from_dict(content, folder)


def site_examples(folder: Path | None) -> dict[str, Path]:
    """The analysis files in a site's own folder of examples and its subfolders, by name."""
    if folder is None:
        return {}
    paths = sorted([*folder.glob("*.toml"), *folder.glob("*/*.toml")])
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}
