"""The proof that a batch of iterations on an active set left everything outside it alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.active_set.gathering import Singles, find_doubtful, first_breach
from linsup_dist.rows import Vector

_SAMPLES = 6
_FEW_CONDITIONS = 200  # up to here, testing all in full is quicker than sifting them


class Guard:
    """The linear conditions lower ≤ matrix · move ≤ upper, which every move must meet."""

    def __init__(self, matrix: Singles, lower: Vector, upper: Vector) -> None:
        self._matrix, self._lower, self._upper = matrix, lower, upper
        self._norms = 1.01 * _lengths(matrix).astype(np.float64)

    def passed(self, moves: NDArray[np.float64]) -> int:
        """How many of the moves pass before the first that may not."""
        if moves.size == 0 or self._norms.size == 0:
            return int(moves.shape[0])
        moves = np.ascontiguousarray(moves)
        sizes = np.maximum(_lengths(moves), 1e-150)
        units = np.divide(moves, sizes[:, None], out=np.empty(moves.shape, np.float32))
        matrix, norms, lower, upper = self._matrix, self._norms, self._lower, self._upper
        if norms.size > _FEW_CONDITIONS:
            doubtful = self._doubtful(units, sizes)
            matrix, norms = matrix[doubtful], norms[doubtful]
            lower, upper = lower[doubtful], upper[doubtful]
        matrix = np.ascontiguousarray(matrix)
        return first_breach(matrix, norms, lower, upper, moves, sizes, matrix @ units.T)

    def _doubtful(self, units: Singles, sizes: Vector) -> NDArray[np.int64]:
        """The conditions that a few of the moves cannot vouch for.

        Moves in a batch are much alike, so each is nearly a combination of a few samples. What is
        left over can change a condition's value by at most its length times the condition's norm.
        """
        samples = units[np.linspace(0, len(units) - 1, _SAMPLES).astype(int)]
        basis = np.ascontiguousarray(np.linalg.qr(samples.T)[0])
        weights = units @ basis
        left_over = _lengths(units - weights @ basis.T)
        products = (self._matrix @ basis) @ weights.T
        return find_doubtful(
            self._norms, self._lower, self._upper, sizes, products, left_over, units.shape[1]
        )


def _lengths(vectors: NDArray[np.floating]) -> NDArray[Any]:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))
