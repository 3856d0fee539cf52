"""What the findings of every model of clusters share. Clusters are counted from 0."""

from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.places import Places
from perla_dash.mcmc.partitions.point_partition import evenly
from perla_dash.mcmc.partitions.relabel import co_clustering

_MOST_PAIRED = 400


def cluster_table(
    places: Places, partition: np.ndarray, certainty: np.ndarray, shown: Any
) -> pd.DataFrame:
    """`clusters.csv`, from the partition of the places that are `shown`."""
    rows = np.arange(len(places))
    table = pd.DataFrame({"cluster": partition + 1, "probability": certainty}, rows[shown])
    if len(table) < len(rows):
        table = table.astype({"cluster": "Int64"}).reindex(rows)
    return table.assign(area=list(places.ids))[["area", "cluster", "probability"]].reset_index(
        drop=True
    )


def paired(partition: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some hundreds of places at most, spread over the clusters, and how often each two meet."""
    places = np.argsort(partition, kind="stable")[evenly(len(partition), _MOST_PAIRED)]
    return places, co_clustering(labels[:, places])
