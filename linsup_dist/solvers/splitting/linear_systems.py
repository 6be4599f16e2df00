"""Ways to project onto all the rows at once, and the choice between them.

With step lengths t = (tₓ, t_z) for the variables and the rows, the projection solves

    u / tₓ + Aᵀ v = f,    A u − t_z v = g.

Work is counted in multiply-adds at the speed of a sparse product, so no choice reads the clock.
"""

from typing import Protocol

import numpy as np
import scipy.linalg

from linsup_dist.rows import Matrix, Vector
from linsup_dist.runs.monitor import Monitor
from linsup_dist.solvers.equilibration import Pause, row_pieces
from linsup_dist.solvers.splitting.factorization import SparseFactors, compile_kernels

_LARGEST_GRAM = 3000
_LARGEST_FACTORISED = 3_000_000  # nonzeros, rows and columns together
_FACTOR_ENTRIES = (500_000, 12_000_000)
_MOST_FILL = 50
_BLAS_SPEEDUP = 20
_CG_REDUCTION = 0.05
_CG_GAIN = 2e-4
_MOST_CG_STEPS = 200


class Projection(Protocol):
    exact: bool
    preparing_work: float
    solving_work: float

    def prepare(self, steps: Vector, pause: Pause) -> None:
        """Take new step lengths. `pause` is called between pieces of long work."""

    def solve(self, right: Vector, pause: Pause) -> Vector:
        """(u, v) from (f, g)."""


def choose_projection(A: Matrix, monitor: Monitor) -> Projection:
    if isinstance(A, np.ndarray):
        return DenseGram(A) if min(A.shape) <= _LARGEST_GRAM else ConjugateGradients(A)
    size = A.nnz + sum(A.shape)
    if A.nnz == 0 or size > _LARGEST_FACTORISED:
        return ConjugateGradients(A)
    with monitor.stopped():
        compile_kernels()
    most_entries = int(np.clip(_MOST_FILL * size, *_FACTOR_ENTRIES))
    return SparseFactors.within(A, most_entries) or ConjugateGradients(A)


class _NormalEquations:
    """Eliminates the longer of u and v, which leaves (Bᵀ W B + diag(shift)) s = h for the other."""

    def __init__(self, A: Matrix) -> None:
        self._cols, self._wide = A.shape[1], A.shape[0] <= A.shape[1]
        self._B, self._BT = (A.T, A) if self._wide else (A, A.T)

    def prepare(self, steps: Vector, pause: Pause) -> None:
        of_cols, of_rows = steps[: self._cols], steps[self._cols :]
        self._W, self._shift = (of_cols, of_rows) if self._wide else (1 / of_rows, 1 / of_cols)

    def solve(self, right: Vector, pause: Pause) -> Vector:
        f, g = right[: self._cols], right[self._cols :]
        if self._wide:
            v = self._solve_short(self._BT @ (self._W * f) - g, pause)
            return np.concatenate((self._W * (f - self._B @ v), v))
        u = self._solve_short(self._BT @ (self._W * g) + f, pause)
        return np.concatenate((u, self._W * (self._B @ u - g)))

    def _solve_short(self, h: Vector, pause: Pause) -> Vector:
        raise NotImplementedError


class DenseGram(_NormalEquations):
    """A Cholesky factor of the smaller Gram matrix."""

    exact = True

    def __init__(self, A: Matrix) -> None:
        super().__init__(A)
        short = min(A.shape)
        self.preparing_work = (A.size * short / 2 + short**3 / 6) / _BLAS_SPEEDUP
        self.solving_work = float(A.size + short**2)

    def prepare(self, steps: Vector, pause: Pause) -> None:
        super().prepare(steps, pause)
        short = len(self._shift)
        self._factor = gram = np.zeros((short, short), order="F")
        if short == 0:
            return
        for piece in row_pieces(self._B):
            block = self._B[piece] * np.sqrt(self._W[piece, None])
            scipy.linalg.blas.dsyrk(1.0, block.T, beta=1.0, c=gram, overwrite_c=True)
            pause()
        # Dependent rows could round a pivot to zero. The sweeps correct what this margin costs.
        np.fill_diagonal(gram, gram.diagonal() * (1 + 1e-14 + 2e-16 * short) + self._shift)
        if scipy.linalg.lapack.dpotrf(gram, overwrite_a=True, clean=False)[1]:
            raise FloatingPointError("the Gram matrix is not positive definite")

    def _solve_short(self, h: Vector, pause: Pause) -> Vector:
        if len(h) == 0:
            return h
        triangular_solve = scipy.linalg.blas.dtrsv
        solution: Vector = triangular_solve(
            self._factor, triangular_solve(self._factor, h, trans=1)
        )
        return solution


class ConjugateGradients(_NormalEquations):
    """A rough solve by products with A alone. The next sweep's solve makes up what it leaves."""

    exact = False

    def __init__(self, A: Matrix) -> None:
        super().__init__(A)
        self.preparing_work, self.solving_work = float(A.size), 20.0 * A.size

    def prepare(self, steps: Vector, pause: Pause) -> None:
        super().prepare(steps, pause)
        B = self._B
        if isinstance(B, np.ndarray):
            self._diagonal = self._shift + np.einsum("ij,ij,i->j", B, B, self._W)
        else:
            squares = type(B)((B.data**2, B.indices, B.indptr), B.shape)
            self._diagonal = self._shift + squares.T @ self._W

    def _solve_short(self, h: Vector, pause: Pause) -> Vector:
        solution, residual = np.zeros_like(h), h
        direction = residual / self._diagonal
        size = residual @ direction
        enough, gain, gained = _CG_REDUCTION**2 * size, 0.0, 0.0
        for _ in range(_MOST_CG_STEPS):
            if not (size > 0 and (size > enough or gain > _CG_GAIN * gained)):
                break
            image = self._BT @ (self._W * (self._B @ direction)) + self._shift * direction
            length = size / (direction @ image)
            solution += length * direction
            gain = length * size  # the fall in the error's energy
            gained += gain
            residual = residual - length * image
            preconditioned = residual / self._diagonal
            size, size_before = residual @ preconditioned, size
            direction = preconditioned + size / size_before * direction
            pause()
        return solution
