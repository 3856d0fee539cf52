"""Draws of latent log risks in two bytes each, since on a large map they fill most of the memory.

What is stored is the gap from log(observed / expected). The more precise a log risk, the smaller
that gap, so three significant digits of it always suffice.
"""

import numpy as np

_WIDEST = float(np.finfo(np.float16).max)


def anchors(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """log(observed / expected); zero where a count is zero or unknown."""
    ratios = np.divide(counts, expected, out=np.ones(counts.shape), where=counts > 0)
    return np.log(ratios).astype(np.float32)


def as_gaps(log_risks: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Adding `anchors` to the result gives the log risks back."""
    return np.clip(log_risks - anchors, -_WIDEST, _WIDEST).astype(np.float16)
