"""Small dense systems, for kernels."""

import math

from smpc.controller.arrays import Floats
from smpc.controller.compiled import inlined


@inlined
def factorise(matrix: Floats, floor: float) -> None:
    """Leaves L of L L' in the lower triangle. No pivot is taken to be under `floor`."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            matrix[row, column] = math.sqrt(max(rest, floor)) if row == column else rest / matrix[column, column]


@inlined
def solve(factor: Floats, vector: Floats) -> None:
    """In place."""
    for row in range(len(factor)):
        for k in range(row):
            vector[row] -= factor[row, k] * vector[k]
        vector[row] /= factor[row, row]
    for row in range(len(factor) - 1, -1, -1):
        vector[row] /= factor[row, row]
        for k in range(row):
            vector[k] -= factor[row, k] * vector[row]


@inlined
def log_determinant(factor: Floats) -> float:
    product = 1.0
    for row in range(len(factor)):
        product *= factor[row, row]
    return 2 * math.log(product)
