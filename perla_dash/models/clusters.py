"""What the findings of every model of clusters share. Clusters are counted from 0."""

import numpy as np
import pandas as pd

from perla_dash.data.places import Places
from perla_dash.mcmc.point_partition import evenly
from perla_dash.mcmc.relabel import co_clustering

_MOST_PAIRED = 400


def cluster_table(places: Places, partition: np.ndarray, certainty: np.ndarray) -> pd.DataFrame:
    """`clusters.csv`."""
    return pd.DataFrame({"area": places.ids, "cluster": partition + 1, "probability": certainty})


def paired(partition: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some hundreds of places at most, spread over the clusters, and how often each two meet."""
    places = np.argsort(partition, kind="stable")[evenly(len(partition), _MOST_PAIRED)]
    return places, co_clustering(labels[:, places])
