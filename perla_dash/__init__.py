"""Bayesian disease maps that form live in the browser."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from perla_dash.errors import InputError

if TYPE_CHECKING:
    from perla_dash.api import fit, load, plot
    from perla_dash.runs.result import Result

__all__ = ["InputError", "Result", "fit", "load", "plot"]


def __getattr__(name: str) -> Any:
    """Import the engine on first use, so that `perla-dash --help` answers at once."""
    if name not in __all__:
        raise AttributeError(f"module 'perla_dash' has no attribute {name!r}")
    return getattr(import_module("perla_dash.api"), name)
