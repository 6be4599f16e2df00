"""Motzkin's order: the farthest row next, as many times a pass as there are rows.

A projection onto row i changes A x by a multiple of A aᵢ, so the order follows from A x alone.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import compile_for, inner_kernel, kernel, method
from linsup_dist.kernels.vectors import add_multiple, beyond, dot
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Matrix, Rows, Vector, read_only

_LEAST_TABLE_BYTES = 64e6

add_image = method("add_image")


class GreedyOrder:
    def __init__(self, problem: Problem, seed: int, relaxation: float) -> None:
        rows = problem.all_rows()
        squares = rows.squared_norms()
        inverse_norm = np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=squares > 0)
        self._A = rows.A if rows.sparse else read_only(rows.A)
        self._matrix = _Sparse.of(rows.A) if rows.sparse else _Dense.of(rows.A)
        self._rest = read_only(rows.lower), read_only(rows.upper), inverse_norm, relaxation

    def __call__(self, x: Vector, k: int) -> Indices:
        values = _product(self._A, x) if isinstance(self._A, np.ndarray) else self._A @ x
        return _choose(self._matrix, values, *self._rest)

    @staticmethod
    def compile(rows: Rows) -> None:
        A, x = rows.A[:1, :1], np.zeros(1)
        matrix = _Sparse.of(A) if rows.sparse else _Dense.of(A)
        compile_for(_choose, matrix, x, read_only(x), read_only(x), x, 1.0)
        compile_for(_product, read_only(np.ones((1, 1))), x)


@kernel
def _product(A: NDArray[np.float64], x: Vector) -> Vector:
    """On one thread, whatever BLAS is allowed."""
    values = np.empty(A.shape[0])
    for i in range(values.size):
        values[i] = dot(A[i], x)
    return values


@kernel
def _choose(
    matrix: Any,
    values: Vector,
    lower: Vector,
    upper: Vector,
    inverse_norm: Vector,
    relaxation: float,
) -> Indices:
    order = np.empty(lower.size, dtype=np.int64)
    for position in range(order.size):
        farthest, distance = -1, 0.0
        for i in range(values.size):
            own = max(values[i] - upper[i], lower[i] - values[i]) * inverse_norm[i]
            if own > distance:
                farthest, distance = i, own
        if farthest < 0:
            return order[:position]
        order[position], scale = farthest, inverse_norm[farthest]
        residual = beyond(values[farthest], lower[farthest], upper[farthest])
        add_image(matrix, values, -relaxation * residual * scale * scale, farthest)
    return order


class _Dense(NamedTuple):
    """Row i's A aᵢ is kept in table[slot[i]] until the table is full and its turn comes."""

    A: NDArray[np.float64]
    table: NDArray[np.float64]
    slot: Indices
    owner: Indices
    filled: Indices

    @classmethod
    def of(cls, A: Matrix) -> "_Dense":
        rows = A.shape[0]
        room = min(rows, int(max(_LEAST_TABLE_BYTES, A.nbytes / 4) / (8 * rows + 1)) + 1)
        lists = np.zeros(rows, np.int64), np.full(room, -1, np.int64), np.zeros(1, np.int64)
        return cls(read_only(A), np.empty((room, rows)), *lists)

    @inner_kernel
    def add_image(self, values: Vector, factor: float, i: int) -> None:
        """values += factor · A aᵢ."""
        if self.owner[self.slot[i]] != i:
            self.slot[i] = self.filled[0] % self.owner.size
            self.owner[self.slot[i]] = i
            self.filled[0] += 1
            for m in range(values.size):
                self.table[self.slot[i], m] = dot(self.A[m], self.A[i])
        add_multiple(values, factor, self.table[self.slot[i]])


class _Sparse(NamedTuple):
    by_row: tuple[Indices, Indices, Vector]
    by_column: tuple[Indices, Indices, Vector]

    @classmethod
    def of(cls, A: Matrix) -> "_Sparse":
        return cls(
            *(
                (form.indptr.astype(np.int64), form.indices.astype(np.int64), read_only(form.data))
                for form in (A, A.tocsc())
            )
        )

    @inner_kernel
    def add_image(self, values: Vector, factor: float, i: int) -> None:
        starts, columns, entries = self.by_row
        column_starts, rows, column_entries = self.by_column
        for at in range(starts[i], starts[i + 1]):
            j, weight = columns[at], factor * entries[at]
            for other in range(column_starts[j], column_starts[j + 1]):
                values[rows[other]] += weight * column_entries[other]
