import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.metrics import adjusted_rand_score

from perla_dash.mcmc.partitions.point_partition import (
    adjusted_rand,
    by_size,
    membership,
    point_partition,
    tidied,
)
from tests.partitions import all_partitions

pytestmark = pytest.mark.xdist_group("temporal_ppm")


def vi(one, other):
    first, second, joint = (entropy(np.bincount(x)) for x in (one, other, 10 * one + other))
    return 2 * joint - first - second


def binder(one, other):
    return np.sum((one[:, None] == one) != (other[:, None] == other))


@pytest.mark.parametrize("loss", [vi, binder])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_partitions(loss, seed):
    rng = np.random.default_rng(seed)
    draws = np.where(rng.random((8, 5)) < 0.4, rng.integers(0, 4, (8, 5)), [0, 0, 1, 1, 2])

    def expected(labels):
        return np.mean([loss(labels, draw) for draw in draws])

    best = min(map(expected, all_partitions(5)))
    assert expected(point_partition(draws, loss.__name__)) == pytest.approx(best)


def test_adjusted_rand_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    for one, other in [*rng.integers(0, 4, (5, 2, 30)), np.zeros((2, 5), int)]:
        assert adjusted_rand(one, other) == pytest.approx(adjusted_rand_score(one, other))


def test_membership_ignores_names_and_notices_a_stray():
    draws = np.array([[5, 5, 5, 2], [0, 0, 0, 7], [1, 1, 1, 1], [3, 3, 3, 0]])
    assert by_size(draws[0]).tolist() == [0, 0, 0, 1]
    assert membership(draws, by_size(draws[0])).tolist() == [1, 1, 1, 0.75]


def test_a_small_cluster_is_tidied_away_only_if_it_comes_and_goes():
    partition = np.repeat([0, 1, 2, 3], [20, 10, 2, 1])
    labels = np.tile(partition, (100, 1))
    labels[::3, partition == 2] = 1
    assert np.array_equal(tidied(labels, partition), np.repeat([0, 1, 2], [20, 12, 1]))
