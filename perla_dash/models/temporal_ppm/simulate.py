"""Series with planted clusters."""

import numpy as np
import pandas as pd

from perla_dash.data.places import Places
from perla_dash.data.study import SeriesStudy
from perla_dash.mcmc.spatial.dagar import draw_dagar, sweep_order

PAPER_LAGS = [1, 2, 3, 24]
_PAPER_COEFFICIENTS = np.array(
    [[0.5, 0.3, -0.5, 0.4], [0.1, -0.2, -0.1, 0.3], [1.6, -0.9, 0.1, 0.1], [0.8, 0.2, -0.4, 0.2]]
)


def autoregression(pushes: np.ndarray, lags: list[int], coefficients: np.ndarray) -> np.ndarray:
    """Series (places x outcomes x times) that add their own past to `pushes`, from rest.

    `coefficients` is places x lags.
    """
    series = pushes.copy()
    for time in range(series.shape[2]):
        for lag, column in zip(lags, coefficients.T, strict=True):
            if lag <= time:
                series[:, :, time] += column[:, None] * series[:, :, time - lag]
    return series


def paper_simulation(
    rng: np.random.Generator, places: Places, clusters: int, fitted: int = 120, ahead: int = 0
) -> tuple[SeriesStudy, np.ndarray]:
    """Simulation 1 of Pavani and Quintana, and its labels.

    The paper does not give its partitions. Ours gather areas round randomly chosen ones.
    """
    size, length, centres = len(places), fitted + ahead, places.centres
    seeds = centres[rng.choice(size, clusters, replace=False)]
    labels = np.linalg.norm(centres[:, None] - seeds, axis=2).argmin(axis=1)
    first, rest = (draw_dagar(rng, places.graph.edges, sweep_order(centres), 0.5) for _ in range(2))
    levels = 1e-5**0.5 * np.c_[first, first + 0.1 * (places.graph.matrix @ first) + rest]
    high = np.tile(np.arange(length) % 24 < 12, (size, 1)).astype(float)
    exposure = rng.normal(0, 0.5**0.5, (size, length))
    effects = np.einsum("oc,cpt->pot", [[0.1, 0.4], [0.2, 0.3]], np.array([high, exposure]))
    pushes = levels[:, :, None] + effects + rng.normal(0, 0.001**0.5, effects.shape)
    study = SeriesStudy(
        places=places,
        outcomes=("first", "second"),
        scale="continuous",
        values=autoregression(pushes, PAPER_LAGS, _PAPER_COEFFICIENTS[labels]),
        covariates=("high season", "exposure"),
        covariate_series={"high season": high, "exposure": exposure},
        times=pd.Index(range(1, length + 1)),
        fitted=fitted,
    )
    return study, labels
