"""Compiled loops over dense matrices. Unlike BLAS, they pass over zeros."""

import numpy as np

from ...common.compiled import compiled
from ...common.types import Floats, Ints


@compiled
def gather(table: Floats, rows: Ints, columns: Ints, matrix: Floats) -> None:
    """A faster `matrix[:, :len(columns)] = table[np.ix_(rows, columns)]`."""
    for i in range(len(rows)):
        source, target = table[rows[i]], matrix[i]
        for j in range(len(columns)):
            target[j] = source[columns[j]]


@compiled
def add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@compiled
def add_rows(target: Floats, factors: Floats, matrix: Floats) -> None:
    """`target += factors @ matrix`. Four rows at a time spare most of the writing."""
    whole = len(factors) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        if a != 0 or b != 0 or c != 0 or d != 0:
            for j in range(matrix.shape[1]):
                target[j] += (
                    a * matrix[i, j] + b * matrix[i + 1, j] + c * matrix[i + 2, j] + d * matrix[i + 3, j]
                )
    for i in range(whole, len(factors)):
        for j in range(matrix.shape[1]):
            target[j] += factors[i] * matrix[i, j]


@compiled
def times(matrix: Floats, vector: Floats) -> Floats:
    """`matrix @ vector`, which is quicker if the vector is mostly 0."""
    (rows, columns), count = matrix.shape, 0
    used, product = np.empty(columns + 1, np.int64), np.zeros(rows)
    for j in range(columns):
        used[count], count = j, count + (vector[j] != 0)
    for i in range(rows if count else 0):
        total = 0.0
        if 8 * count < columns:
            for k in range(count):
                total += matrix[i, used[k]] * vector[used[k]]
        else:
            for j in range(columns):
                total += matrix[i, j] * vector[j]
        product[i] = total
    return product
