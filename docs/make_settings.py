"""Write docs/settings.md from the settings' own declarations: `python docs/make_settings.py`."""

import json
from pathlib import Path

from perla_dash.data.spec import DataSpec
from perla_dash.models.registry import all_models
from perla_dash.runs.analysis import describe
from perla_dash.runs.sampling import Sampling

TARGET = Path(__file__).with_name("settings.md")


def section(title, kind):
    lines = [f"## {title}", "", "| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
    for name, value in kind().as_dict().items():
        parameter = kind.param[name]
        default = "" if value in (None, [], {}) else f"`{json.dumps(value)}`"
        meaning = f"{parameter.label}. {parameter.doc}".replace("|", "\\|")
        lines.append(f"| `{name}` | {describe(parameter)} | {default} | {meaning} |")
    return "\n".join(lines)


def page():
    sections = [section("`[data]`", DataSpec), section("`[sampling]`", Sampling)]
    sections += [
        section(f"`[settings]` of `{each.name}`", each.settings_type) for each in all_models()
    ]
    opening = (
        "# Every key of an analysis file\n\nWritten by `python docs/make_settings.py`; do not edit."
    )
    return "\n\n".join([opening, *sections]) + "\n"


if __name__ == "__main__":
    TARGET.write_text(page(), "utf-8")
