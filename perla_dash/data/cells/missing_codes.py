"""Numbers such as -999 that stand for no value."""

import numpy as np

_NEGATIVE = [-float(str(digit) * n) for digit in (5, 6, 7, 8, 9) for n in range(2, 10)]
_NEGATIVE += [-99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, -32768.0]
_POSITIVE = [float("9" * n) for n in range(3, 10)] + [999.9, 9999.9]
_SMALL = [-1.0, -9.0]


def missing_codes(values: np.ndarray, uses: np.ndarray) -> list[float]:
    """Of a column's distinct values and how often each is used, the codes far from all the rest."""
    suspect = np.isin(values, _NEGATIVE + _POSITIVE + _SMALL)
    rest = values[~suspect & np.isfinite(values)]
    if not suspect.any() or len(rest) < 2:
        return []
    least, most = rest.min(), rest.max()

    def is_code(value: float, times: int) -> bool:
        if value in _SMALL:
            measured = least > 0 and (rest % 1 != 0).mean() > 0.5
            return bool(measured and (times > 1 or least - value > (most - least) / 4))
        if value < 0:
            return bool(least >= 0 or least - value > 2 * (most - least))
        return bool(value > (3 if times > 1 else 10) * most > 0)

    codes = np.unique(values[suspect])
    return [float(code) for code in codes if is_code(code, int(uses[values == code].sum()))]
