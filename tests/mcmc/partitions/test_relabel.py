import numpy as np

from perla_dash.mcmc.partitions.relabel import co_clustering, relabel


def test_switched_labels_are_undone_largest_first():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [20, 12, 6])
    noisy = np.where(rng.random((200, 38)) < 0.1, rng.integers(3, size=(200, 38)), truth)
    names = rng.permuted(np.tile(np.arange(4), (200, 1)), axis=1)
    labels = np.take_along_axis(names, noisy, axis=1).astype(np.int8)

    relabelling = relabel(labels, labels[0], 4)

    assert np.array_equal(relabelling.rename(labels), noisy)
    assert np.array_equal(relabelling.membership.argmax(axis=1), truth)
    assert (relabelling.apply(np.argsort(names)) == np.arange(4)).all()


def test_co_clustering_counts_shared_draws():
    shares = co_clustering(np.array([[0, 0, 1], [2, 1, 1]], np.int8))
    assert np.allclose(shares, [[1, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 1]])
