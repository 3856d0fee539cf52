"""The floor of a sampler's cost: its random draws and special functions alone.

A few iterations are run uncompiled to count the calls, and each kind is then timed compiled.
"""

import math
import os
import pickle
import subprocess
import sys
from collections import Counter

import numba
import numpy as np
from scipy import special

from benchmarks.yardstick import cpu_seconds

FUNCTIONS = {
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "lgamma": special.gammaln,
    "erfc": special.erfc,
    "tanh": np.tanh,
    "sin": np.sin,
    "cos": np.cos,
}
_LOOPS = {
    "random": lambda rng, x: rng.random(),
    "standard_normal": lambda rng, x: rng.standard_normal(),
    "standard_exponential": lambda rng, x: rng.standard_exponential(),
    "standard_gamma": lambda rng, x: rng.standard_gamma(2 + x),
}
_ALIKE = {
    "normal": "standard_normal",
    "exponential": "standard_exponential",
    "integers": "random",
    "uniform": "random",
}
_CALLS = 200_000


def seconds_an_iteration(model, problem, chain, stretch):
    """The floor for the iterations of a stretch."""
    child = subprocess.run(
        [sys.executable, "-m", "benchmarks.floor"],
        input=pickle.dumps((model, problem, chain, stretch)),
        stdout=subprocess.PIPE,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        check=True,
    )
    counts = pickle.loads(child.stdout)
    return sum(count * _unit_cost(name) for name, count in counts.items()) / stretch.thin


def _unit_cost(name):
    function = getattr(math, name, None) if name in FUNCTIONS else None
    step = numba.njit(
        (lambda rng, x: function(x))
        if function
        else _LOOPS.get(_ALIKE.get(name, name), _LOOPS["standard_gamma"]),
        inline="always",
    )

    @numba.njit
    def loop(rng, values):
        total = 0.0
        for value in values:
            total += step(rng, value)
        return total

    rng = np.random.default_rng(0)
    values = rng.uniform(0.1, 3, _CALLS)
    return cpu_seconds(lambda: loop(rng, values)) / _CALLS


def _widened(state):
    """Compiled code does its sums on small integers in 64 bits, where NumPy would overflow."""
    if isinstance(state, np.ndarray):
        return state.astype(np.int64) if state.dtype.kind in "iu" else state
    return state._make(map(_widened, state)) if isinstance(state, tuple) else state


def _count():
    model, problem, chain, stretch = pickle.load(sys.stdin.buffer)
    counts = Counter()

    def counting(name, function):
        def call(*arguments, **options):
            result = function(*arguments, **options)
            counts[name] += np.size(result)
            return result

        return call

    class CountingGenerator:
        def __getattr__(self, name):
            return counting(name, getattr(chain.rng, name))

    for name, function in FUNCTIONS.items():  # NumPy's, which like compiled code never raise
        setattr(math, name, counting(name, function))
    with np.errstate(all="ignore"):
        model.advance(problem, _widened(chain.state), CountingGenerator(), stretch)
    pickle.dump(counts, sys.stdout.buffer)


if __name__ == "__main__":
    _count()
