import esda
import libpysal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from perla_dash.data.pattern import moran, rings
from tests.support import lattice


@given(st.integers(0, 10**6), st.integers(3, 7))
def test_moran_matches_esda(seed, rows):
    values = np.random.default_rng(seed).gamma(2, size=4 * rows).cumsum() % 7
    ours = moran(values, lattice(rows, 4).graph.matrix)
    theirs = esda.Moran(values, libpysal.weights.lat2W(rows, 4), permutations=0)
    assert (ours.value, ours.sd, ours.p_value) == pytest.approx(
        (theirs.I, theirs.seI_rand, theirs.p_rand), abs=1e-9
    )


def test_rings_are_the_areas_at_each_distance():
    graph = lattice(3, 4, islands=1).graph
    distances = shortest_path(graph.matrix)
    assert len(rings(graph)) == 5
    for steps, ring in enumerate(rings(graph), 1):
        assert np.array_equal(ring.toarray(), distances == steps)
