"""The server that `perla-dash` starts."""

import os
import socket
import sys
from pathlib import Path

from perla_dash.errors import InputError
from perla_dash.serving.shared import shared_store

_FIRST_PORT = 5006


def serve(port: int | None, show: bool, examples: Path | None, scheduler: str | None) -> None:
    """Serve the page on this machine's loopback address until interrupted."""
    import panel as pn

    from perla_dash.ui.page import page
    from perla_dash.ui.sign_in import allowed_users

    if examples is not None and not examples.is_dir():
        raise InputError(f"--examples needs a folder, and {examples} is none.")
    for name, value in (("EXAMPLES", examples and examples.resolve()), ("SCHEDULER", scheduler)):
        if value:
            os.environ[f"PERLA_DASH_{name}"] = str(value)
    if os.environ.get("PANEL_BASIC_AUTH") or os.environ.get("PANEL_OAUTH_PROVIDER"):
        print(
            "Warning: perla-dash has no sign-in. For that, use `panel serve app.py`.",
            file=sys.stderr,
        )
        allowed_users()
    port = _free_port(port)
    shared_store()
    pn.serve(
        page,
        port=port,
        address="127.0.0.1",
        websocket_origin=[f"localhost:{port}", f"127.0.0.1:{port}"],
        show=show,
        title="perla-dash",
    )


def _free_port(wanted: int | None) -> int:
    for port in range(_FIRST_PORT, _FIRST_PORT + 50) if wanted is None else [wanted]:
        try:
            with socket.create_server(("127.0.0.1", port)) as trial:
                return trial.getsockname()[1]
        except (OSError, OverflowError):
            continue
    raise InputError(f"Port {wanted or _FIRST_PORT} cannot be used. Choose another with --port.")
