"""The decorator for steps that only other compiled code calls."""

from perla_dash.mcmc.compiled import compiled

inner = compiled(no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""Python must not call such a function. Leaving out its entry points shortens the first start."""
