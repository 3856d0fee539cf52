"""Who a visitor is under Panel's sign-in, and refusing a sign-in that protects nothing."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

import panel as pn
from tornado.web import decode_signed_value

from perla_dash.errors import InputError

_FLAG, _GUEST = "--basic-auth", "guest"
_FORM = 'It must be UTF-8 JSON that gives each name a password: {"ada": "a long passphrase"}.'


def signed_in_user() -> str | None:
    """The visitor's name, or None for a guest. Raises InputError if sign-in is not safe."""
    users, name = allowed_users(), pn.state.user
    if name == _GUEST:  # Panel calls every guest so; only a real account has a signed cookie
        cookie, secret = pn.state.cookies.get("user"), pn.config.cookie_secret
        age = max(31, pn.config.oauth_expiry)
        if not secret or decode_signed_value(secret, "user", cookie, age) != name.encode():
            return None
    if name and users is not None and name not in users:
        raise InputError(f"'{name}' is signed in, but is not in the {_FLAG} file.")
    return name or None


def allowed_users() -> set[str] | None:
    """The names that may sign in by password, or None if the server does not ask for one."""
    if pn.config.oauth_provider:
        return None
    # The command line also shows an empty value, which Panel takes for no sign-in at all.
    source = pn.config.basic_auth or _flag_value(sys.orig_argv)
    return None if source is None else read_users(source)


def read_users(source: str | dict[str, str]) -> set[str]:
    """The names in a file of passwords. Panel takes anything else for everyone's password."""
    users: object = source
    if isinstance(source, str):
        try:
            users = json.loads(Path(source).read_text("utf-8"))
        except OSError:  # the value is not shown, since it works as a password
            raise InputError(
                f"{_FLAG} names no file that can be read, so anyone could sign in under any name. "
                "Give the file's full path (in PANEL_BASIC_AUTH, Panel reads it in lower case). "
                "Change the cookie secret too, if the server was reachable like this."
            ) from None
        except (ValueError, RecursionError):
            raise InputError(f"The {_FLAG} file is not valid JSON. {_FORM}") from None
    if not (isinstance(users, dict) and users):
        raise InputError(f"The {_FLAG} file lists no users. {_FORM}")
    for name, password in users.items():
        if not (name.strip() and isinstance(password, str) and password.strip()):
            raise InputError(f"The {_FLAG} file has no password for '{name}'. {_FORM}")
    return set(users)


def _flag_value(arguments: Sequence[str]) -> str | None:
    value = None
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=False):
        flag, equals, rest = argument.partition("=")
        if flag == _FLAG:
            value = rest if equals else following
    return value
