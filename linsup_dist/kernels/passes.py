"""The three passes that every basic algorithm is made of. Python and other kernels call them.

`order` holds row numbers, and Pᵢ is the projection onto row i. Prepared rows carry screening
state, which changes how fast a pass is but not its outcome; one thread may use them at a time.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from linsup_dist.kernels import dense, dense_screen, sparse
from linsup_dist.kernels.jit import by_class, inner_kernel, kernel
from linsup_dist.rows import Rows, Vector

PreparedRows: TypeAlias = dense_screen.DenseRows | sparse.SparseRows


def prepare_rows(rows: Rows) -> PreparedRows:
    """Norms and screening data for the rows. The matrix itself is not copied."""
    return sparse.prepare(rows) if rows.sparse else dense_screen.prepare(rows)


@cache
def compile_preparation(is_sparse: bool) -> None:
    """So that no real preparation has compilation in its time."""
    A = np.ones((1, 1))
    prepare_rows(Rows(scipy.sparse.csr_array(A) if is_sparse else A, np.zeros(1), np.ones(1)))


def _by_layout(for_dense: Callable[..., Any], for_sparse: Callable[..., Any]) -> Callable[..., Any]:
    """A function that picks one of two kernels by the type of its rows, at compile time."""
    return by_class({dense_screen.DenseRows: for_dense, sparse.SparseRows: for_sparse}.__getitem__)


# For each violated row i in turn, lower aᵢ·x by rule.move(i, residual, upper − lower), along aᵢ.
act_in_turn = _by_layout(dense.act_in_turn, sparse.act_in_turn)
_sum_projections = _by_layout(dense.sum_projections, sparse.sum_projections)
_squared_distances = _by_layout(dense.squared_distances, sparse.squared_distances)


class _Relaxed(NamedTuple):
    relaxation: float

    @inner_kernel
    def move(self, row: int, residual: float, width: float) -> float:
        return self.relaxation * residual


@kernel
def project_in_turn(
    rows: PreparedRows, x: Vector, order: NDArray[np.int64], relaxation: float
) -> None:
    """x ← x + relaxation · (Pᵢx − x) for each row in turn."""
    act_in_turn(rows, x, order, _Relaxed(relaxation))


@kernel
def sum_projections(
    rows: PreparedRows, x: Vector, order: NDArray[np.int64], weights: Vector, out: Vector
) -> float:
    """Add Σ wᵢ(Pᵢx − x) to `out`, and return Σ wᵢ‖Pᵢx − x‖². Weights are indexed by row."""
    return float(_sum_projections(rows, x, order, weights, out))


@kernel
def squared_distances(rows: PreparedRows, x: Vector, limit: float) -> float:
    """Σ ‖Pᵢx − x‖² over all rows, or a partial sum that is already past `limit`."""
    return float(_squared_distances(rows, x, limit))
