"""Small dense matrices in compiled code, without allocation. Factors are lower triangular."""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled


@compiled
def cholesky(matrix: np.ndarray) -> float:
    """Overwrite a symmetric matrix with L, where L L' is the matrix; return log det L.

    Only the lower triangle is read. The result is not finite unless the matrix is positive
    definite.
    """
    log_determinant = 0.0
    for row in range(len(matrix)):
        for column in range(row + 1):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = total / matrix[column, column]
                matrix[column, row] = 0.0
            else:
                matrix[row, row] = math.sqrt(total)
        log_determinant += math.log(matrix[row, row])
    return log_determinant


@compiled
def solve_lower(factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L^-1 `vector`."""
    for row in range(len(vector)):
        total = vector[row]
        for column in range(row):
            total -= factor[row, column] * vector[column]
        vector[row] = total / factor[row, row]


@compiled
def solve_upper(factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L'^-1 `vector`."""
    for row in range(len(vector) - 1, -1, -1):
        total = vector[row]
        for column in range(row + 1, len(vector)):
            total -= factor[column, row] * vector[column]
        vector[row] = total / factor[row, row]


@compiled
def invert_lower(factor: np.ndarray) -> None:
    """Overwrite L with L^-1."""
    for row in range(len(factor)):
        reciprocal = 1.0 / factor[row, row]
        for column in range(row):
            total = 0.0
            for inner in range(column, row):
                total += factor[row, inner] * factor[inner, column]
            factor[row, column] = -total * reciprocal
        factor[row, row] = reciprocal


@compiled
def invert(matrix: np.ndarray) -> float:
    """Overwrite a positive definite matrix with its inverse; return the former's log det."""
    log_determinant = 2.0 * cholesky(matrix)
    invert_lower(matrix)
    size = len(matrix)
    for row in range(size):
        for column in range(row + 1):
            total = 0.0
            for inner in range(row, size):
                total += matrix[inner, row] * matrix[inner, column]
            matrix[row, column] = matrix[column, row] = total
    return log_determinant


@compiled
def copy_into(source: np.ndarray, target: np.ndarray) -> None:
    """`target[...] = source` for contiguous arrays, which compiles far faster than a slice."""
    origin, destination = source.reshape(source.size), target.reshape(target.size)
    for place in range(len(origin)):
        destination[place] = origin[place]
