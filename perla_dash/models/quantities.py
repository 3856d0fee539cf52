"""Draws with names: as arrays, as single numbers, and in blocks."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

Draws = Mapping[str, np.ndarray]
"""A sampler's arrays by name."""
Key = str | tuple[Any, ...]
"""A parameter and its indices, such as "tau" or ("beta", "income", "stroke")."""
Scalars = dict[Key, np.ndarray]
"""The draws of single numbers, each pooled or as chains x draws."""

_BLOCK = 500


class Quantities(NamedTuple):
    """Single numbers named in words, and their draws as chains x draws x names."""

    names: Sequence[str]
    draws: np.ndarray


class Variable(NamedTuple):
    """An array for `posterior.nc`: chains x draws x the axes in `coords`, in that order."""

    draws: np.ndarray
    coords: Mapping[str, Sequence[Any]] = {}


def scalars(variables: Mapping[str, Variable]) -> Scalars:
    """Every cell of every array, in order. A label that is a tuple gives several indices."""
    found: Scalars = {}
    for name, (draws, coords) in variables.items():
        columns = draws.reshape(*draws.shape[:2], -1)
        for column, labels in enumerate(product(*coords.values())):
            indices = chain.from_iterable(map(parts, labels))
            found[(name, *indices)] = columns[:, :, column]
    return found


def parts(key: Key) -> tuple[Any, ...]:
    """A key as a tuple."""
    return key if isinstance(key, tuple) else (key,)


def shorthand(key: Key) -> str:
    """The name in `parameters.csv`, such as "beta[income, stroke]"."""
    name, *indices = parts(key)
    return f"{name}[{', '.join(map(str, indices))}]" if indices else name


def blocks(count: int) -> list[slice]:
    """Some hundreds at a time, so that a national map needs no large copy."""
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]


def in_parallel(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`function` of each item, two at a time: NumPy lets go of the GIL, and more cost memory."""
    if len(items) < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, items))
