import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.mcmc import linalg


@given(st.integers(1, 8), st.integers(0, 1000))
def test_routines_agree_with_numpy(size, seed):
    rng = np.random.default_rng(seed)
    root, vector = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    matrix = root @ root.T
    factor, inverse, solved = matrix.copy(), matrix.copy(), vector.copy()
    log_determinant = np.linalg.slogdet(matrix)[1]

    assert np.isclose(2 * linalg.cholesky(factor), log_determinant)
    assert np.allclose(factor, np.linalg.cholesky(matrix))
    linalg.solve_lower(factor, solved)
    linalg.solve_upper(factor, solved)
    assert np.allclose(matrix @ solved, vector)
    assert np.isclose(linalg.invert(inverse), log_determinant)
    assert np.allclose(inverse @ matrix, np.eye(size))


def test_an_indefinite_matrix_has_no_finite_determinant():
    assert not np.isfinite(linalg.cholesky(np.array([[1.0, 2.0], [2.0, 1.0]])))
