"""Exact Polya-gamma PG(1, c) draws, by the alternating series of Polson, Scott and Windle (2013).

A PG(1, c) variable is a quarter of a Jacobi variable tilted by z = |c| / 2. Left of the cut, the
envelope here is a little wider than theirs, so that its mass needs no normal distribution function.
"""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled

_CUT = 0.64
_LEVY_MASS = 2.0 * math.erfc(1.0 / math.sqrt(2.0 * _CUT))
_STRONG_TILT = math.log(2.0 / _LEVY_MASS)
"""From here on the whole inverse Gaussian is a tighter envelope than the untilted Levy law."""
_SURE = 0.994
"""The series' second partial sum exceeds this share of its first term everywhere."""


@compiled
def polya_gamma(rng: np.random.Generator, tilts: np.ndarray, draws: np.ndarray) -> None:
    """Replace each non-zero entry of `draws` by a PG(1, tilt) draw; PG(0, tilt) is zero."""
    for place in range(len(tilts)):
        if draws[place] == 0.0:
            continue
        z = 0.5 * abs(tilts[place])
        if not z < np.inf:
            raise FloatingPointError("A Polya-gamma tilt is not finite.")
        rate = math.pi**2 / 8 + 0.5 * z * z
        if z < _STRONG_TILT:
            right_odds = math.pi / (2 * _LEVY_MASS * rate) * math.exp(-rate * _CUT)
        else:
            right_odds = math.pi / (4 * rate) * math.exp(z - rate * _CUT)
        while True:
            if rng.random() * (1.0 + right_odds) < right_odds:
                x = _CUT + rng.standard_exponential() / rate
            elif z < _STRONG_TILT:
                tail = rng.standard_exponential()
                while tail * tail * _CUT > 2.0 * rng.standard_exponential():
                    tail = rng.standard_exponential()
                x = _CUT / (1.0 + _CUT * tail) ** 2
                if rng.standard_exponential() < 0.5 * z * z * x:
                    continue
            else:
                half = 0.5 * rng.standard_normal() ** 2 / z
                root = 1.0 + half + math.sqrt(half * (2.0 + half))
                x = (root if rng.random() * (1.0 + root) < 1.0 else 1.0 / root) / z
                if x > _CUT:
                    continue
            height = rng.random()
            if height < _SURE or _under_series(x, height):
                break
        draws[place] = 0.25 * x


@compiled
def _under_series(x: float, height: float) -> bool:
    """Whether `height` is below the Jacobi density at x, as a share of the series' first term."""
    decay = 2.0 / x if x <= _CUT else 0.5 * math.pi**2 * x
    total, term = 1.0, 1
    while True:
        total -= (2 * term + 1) * math.exp(-decay * term * (term + 1))
        if height <= total:
            return True
        total += (2 * term + 3) * math.exp(-decay * (term + 1) * (term + 2))
        if height > total:
            return False
        term += 2
