"""Each area's own risk under the normal model, whose fitted values are its cluster's level.

An area's residual is partly real and partly chance, and the model does not tell the two apart.
"""

import numpy as np


def own_values(
    rng: np.random.Generator,
    levels: np.ndarray,
    variances: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray | None,
) -> np.ndarray:
    """Draws x areas, from the same of `levels`, draws of the residual variance, and the data.

    With counts, an area's chance variance is 1 / (count + 1/2), and the residual variance bounds
    the real one. Without, the real share of the residual variance is uniform from 0 to 1. An area
    with no value may have all of it.
    """
    variances = np.broadcast_to(variances[:, None], levels.shape)
    if counts is None:
        weights = rng.random(levels.shape)
        real = weights * variances
    else:
        real, weights = variances, variances / (variances + 1 / (counts + 0.5))
    missing = np.isnan(values)
    means = levels + np.where(missing, 0, weights * (values - levels))
    spreads = np.sqrt(np.where(missing, variances, real * (1 - weights)))
    return means + spreads * rng.standard_normal(levels.shape)
