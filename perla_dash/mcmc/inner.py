"""Decorators for compiled functions that only other compiled functions may call.

They get no entry point for Python. With large NamedTuples that entry point is much of the time
spent compiling.
"""

from typing import Any

from perla_dash.mcmc.compiled import Function, compiled

_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """For a step that allocates arrays."""
    return compiled(**_UNWRAPPED)(function)


def fused(function: Function) -> Function:
    """The same, with each product and sum free to become one instruction."""
    return compiled(**_UNWRAPPED, fastmath={"contract"})(function)


def lean(function: Function) -> Function:
    """For a step that allocates nothing: no reference counting, and sums in any order."""
    return compiled(**_UNWRAPPED, _nrt=False, fastmath={"contract", "reassoc"})(function)
