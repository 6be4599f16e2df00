"""The block projection through a sparse L D Lᵀ factorisation.

The matrix [[1/t, Aᵀ], [A, −t]] is quasi-definite, so every order of elimination works. One order
therefore serves all step lengths t, and only the numbers are computed again.

qdldl does this job, but took 1.3 to 1.7 times as long on the largest Netlib problems. It also
cannot refuse a factor that is too large before making it, stop for a time limit, or mend a pivot
that rounding has spoilt.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from linsup_dist.kernels.jit import kernel
from linsup_dist.rows import Matrix, Vector
from linsup_dist.solvers.splitting.ordering import Elimination, minimum_degree

# Unsigned, so that numba adds no test for negative indices.
Indices: TypeAlias = NDArray[np.uint32]

_WORK_PER_SLICE = 1e8


class SparseFactors:
    exact = True

    def __init__(self, A: Matrix, graph: Matrix, elimination: Elimination) -> None:
        self._order, ends, pattern = elimination
        self._place, self._cols = np.argsort(self._order), A.shape[1]
        marks = np.ones(len(pattern), np.int8)
        by_row = scipy.sparse.csc_array((marks, self._place[pattern], ends), graph.shape).tocsr()
        self._by_row, self._by_column = _structure(by_row), _structure(by_row.tocsc())
        below = scipy.sparse.tril(graph[self._order][:, self._order], format="csc")
        self._below = (*_structure(below), below.data)
        self._L, self._D = np.empty(len(pattern)), np.empty(len(self._order))

        work = np.cumsum(np.diff(ends) ** 2 / 2 + 5 * np.diff(ends) + 10)
        self._cuts = [0, *(1 + np.flatnonzero(np.diff(work // _WORK_PER_SLICE))), len(work)]
        self.preparing_work = float(work[-1])
        self.solving_work = 2.0 * len(pattern)

    @classmethod
    def within(cls, A: Matrix, most_entries: int) -> Self | None:
        """None if the factor would have more entries than this."""
        graph = scipy.sparse.block_array([[None, A.T], [A, None]], format="csr")
        elimination = minimum_degree(graph, most_entries)
        return None if elimination is None else cls(A, graph, elimination)

    def prepare(self, steps: Vector, pause: Callable[[], object]) -> None:
        diagonal = np.concatenate((1 / steps[: self._cols], -steps[self._cols :]))
        self._D[:] = diagonal[self._order]
        reached, column = self._by_column[0].copy(), np.zeros(len(steps))
        structures = (*self._below, *self._by_row, *self._by_column)
        for start, stop in pairwise(self._cuts):
            _factorise(*structures, self._L, self._D, reached, column, start, stop)
            pause()

    def solve(self, right: Vector, pause: Callable[[], object]) -> Vector:
        permuted = right[self._order]
        _substitute(*self._by_column, self._L, self._D, permuted)
        return permuted[self._place]


def compile_kernels() -> None:
    factors = SparseFactors.within(scipy.sparse.csr_array([[1.0]]), most_entries=10)
    assert factors is not None
    factors.prepare(np.ones(2), lambda: None)
    factors.solve(np.ones(2), lambda: None)


def _structure(matrix: Matrix) -> tuple[Indices, Indices]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


@kernel
def _factorise(
    below_starts: Indices,
    below_rows: Indices,
    below: Vector,
    row_starts: Indices,
    row_columns: Indices,
    starts: Indices,
    rows: Indices,
    L: Vector,
    D: Vector,
    reached: Indices,
    column: Vector,
    start: int,
    stop: int,
) -> None:
    """Columns start to stop − 1 of L, each from those on its left. D comes in as the diagonal."""
    for j in range(start, stop):
        for at in range(below_starts[j], below_starts[j + 1]):
            column[below_rows[at]] = below[at]
        pivot = D[j]
        for k in row_columns[row_starts[j] : row_starts[j + 1]]:
            weight = L[reached[k]] * D[k]
            pivot -= weight * L[reached[k]]
            reached[k] += 1
            first, end = reached[k], starts[k + 1]
            if end > first + 8 and rows[end - 1] - rows[first] == end - 1 - first:
                # Consecutive rows, as in the factor's dense corner: this loop vectorises.
                target, source = column[rows[first] :], L[first:end]
                for offset in range(len(source)):
                    target[offset] -= weight * source[offset]
            else:
                for at in range(first, end):
                    column[rows[at]] -= weight * L[at]
        # Elimination can only move a pivot away from zero; anything else is rounding.
        if pivot / D[j] < 0.5:
            pivot = max(abs(pivot / D[j]), 1.0) * D[j]
        D[j] = pivot
        for at in range(starts[j], starts[j + 1]):
            L[at] = column[rows[at]] / pivot
            column[rows[at]] = 0.0


@kernel
def _substitute(starts: Indices, rows: Indices, L: Vector, D: Vector, vector: Vector) -> None:
    """vector ← (L D Lᵀ)⁻¹ vector."""
    for j in range(len(D)):
        value = vector[j]
        for at in range(starts[j], starts[j + 1]):
            vector[rows[at]] -= value * L[at]
    for j in range(len(D) - 1, -1, -1):
        value = vector[j] / D[j]
        for at in range(starts[j], starts[j + 1]):
            value -= L[at] * vector[rows[at]]
        vector[j] = value
