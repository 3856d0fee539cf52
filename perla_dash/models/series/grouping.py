"""The clusters that the draws of a model of series point to, and each one's profile."""

from abc import abstractmethod
from functools import cached_property
from itertools import combinations
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import listing
from perla_dash.mcmc.diagnostics.summaries import central_interval
from perla_dash.mcmc.partitions.point_partition import (
    adjusted_rand,
    evenly,
    membership,
    point_partition,
)
from perla_dash.models.clusters import paired
from perla_dash.models.findings import Findings

_PAIRED_DRAWS = 1000


class Trait(NamedTuple):
    """Something that each place has in each draw."""

    name: str
    outcome: str
    draws: np.ndarray
    """Pooled draws x places."""


class Grouping(Findings):
    """Clusters are counted from 0 here, largest first, and from 1 in names and tables."""

    study: SeriesStudy
    noun: ClassVar[str]

    @abstractmethod
    def traits(self) -> list[Trait]:
        """What describes a cluster."""

    @cached_property
    def labels(self) -> np.ndarray:
        """Pooled draws x the places that are shown."""
        return self.pooled("labels")[:, self.shown()]

    def summarised(self, labels: np.ndarray) -> np.ndarray:
        """One partition that stands for draws x places."""
        return point_partition(labels, self.settings.loss)

    @cached_property
    def partition(self) -> np.ndarray:
        """The partition of least expected loss."""
        return self.summarised(self.labels)

    @cached_property
    def certainty(self) -> np.ndarray:
        """How often each place is in its cluster."""
        return membership(self.labels, self.partition)

    @property
    def sizes(self) -> np.ndarray:
        """How many places each cluster has."""
        return np.bincount(self.partition)

    @cached_property
    def cluster_counts(self) -> np.ndarray:
        """Pooled draws of the number of clusters."""
        return 1 + (np.diff(np.sort(self.labels)) > 0).sum(axis=1)

    @cached_property
    def agreement(self) -> float | None:
        """The adjusted Rand index between the even chains and the odd ones."""
        labels = self.by_chain(self.labels)
        halves = (labels[side::2].reshape(-1, labels.shape[2]) for side in range(len(labels[:2])))
        found = [self.summarised(half) for half in halves]
        return next((adjusted_rand(*pair) for pair in combinations(found, 2)), None)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Some places, and how often each two share a cluster."""
        return paired(self.partition, self.labels[self._some(_PAIRED_DRAWS)])

    def by_cluster(self, draws: np.ndarray) -> np.ndarray:
        """Draws x places, averaged over the members of each reported cluster."""
        return draws[:, self.shown()] @ (np.eye(len(self.sizes))[self.partition] / self.sizes)

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """A row for each cluster, outcome and trait."""
        rows = []
        for name, outcome, draws in self.traits():
            averaged = self.by_cluster(draws)
            summaries = zip(self.sizes, averaged.mean(0), *central_interval(averaged), strict=True)
            rows += [(k, n, outcome, name, *rest) for k, (n, *rest) in enumerate(summaries, 1)]
        columns = ["cluster", "areas", "outcome", "quantity", "mean", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns).sort_values("cluster", kind="stable")

    def profile(self, cluster: int, quantity: str) -> pd.Series:
        """A cluster's mean of one trait, by outcome."""
        rows = self.profiles
        rows = rows[(rows.cluster == cluster + 1) & (rows.quantity == quantity)]
        return rows.set_index("outcome")["mean"]

    def _some(self, most: int) -> np.ndarray:
        return evenly(len(self.cluster_counts), most)

    def named(self, chosen: np.ndarray) -> str:
        """Some places, for a message. Masked ones are left out."""
        chosen = chosen & ~self.hidden.any(axis=1)
        return listing(np.array(self.study.places.labels)[chosen], 5)
