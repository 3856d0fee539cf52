"""TOML as people type it: parsing, with a remedy for what commonly goes wrong."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from perla_dash.errors import InputError

_DEEPEST = 20
_TOO_DEEP = (
    f"Its lists or tables are nested over {_DEEPEST} deep, which no setting needs. Check that it "
    "is an analysis file."
)
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[{{,])[ \t\[]*+(?:{_KEY_PART}){{200}}")
_BACKSLASHES = (
    "Between double quotes a backslash starts an escape, such as \\t for a tab. Write a Windows "
    "path with forward slashes, \"C:/data/table.csv\", or in single quotes, 'C:\\data\\table.csv'."
)
_ESCAPES = {"\b": "\\b", "\t": "\\t", "\n": "\\n", "\f": "\\f", "\r": "\\r", "\x1b": "\\e"}


def parse(text: str) -> dict[str, Any]:
    """Raises TOMLDecodeError, or InputError if it is nested too deeply to work with."""
    if _LONG_KEY.search(text):  # the parser's memory grows with the square of a key's parts
        raise InputError(_TOO_DEEP)
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("A number in it has thousands of digits. Correct it.") from None
    level: list[Any] = [content]
    for _ in range(_DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise InputError(_TOO_DEEP)
    return content


def advice(error: tomllib.TOMLDecodeError, text: str) -> str:
    """What to do, if the line at fault has a backslash between double quotes."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1]
    return f" {_BACKSLASHES}" if re.search(r'^[^"]*"[^\\]*\\', line) else ""


def check_paths(names: Iterable[str]) -> None:
    """Refuse a path such as "data\\new.csv", which is valid TOML for a name with a line break."""
    for name in names:
        if re.search(r"[\x00-\x1f]", name):
            typed = "".join(_ESCAPES.get(letter, letter) for letter in name)
            raise InputError(f'The path "{typed}" is not read as it is typed. {_BACKSLASHES}')
