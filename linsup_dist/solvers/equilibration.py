"""Units for the rows and columns in which a matrix's entries are all of about one size."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from linsup_dist.rows import Matrix, Vector

Pause: TypeAlias = Callable[[], object]

_RUIZ_PASSES = 8
_MOST_GEOMETRIC_STEPS = 200
_ENTRIES_PER_PIECE = 2**20


def equilibrate(
    A: Matrix, pause: Pause = lambda: None, start: tuple[Vector, Vector] | None = None
) -> tuple[Vector, Vector]:
    """r and s such that diag(r) A diag(s) has rows and columns of like size, and norm at most 1.

    Ruiz's passes divide by the roots of the largest entries; Pock and Chambolle's last pass
    divides by the roots of the sums. `pause` is called between pieces of the work.
    """
    rows, cols = start or (np.ones(A.shape[0]), np.ones(A.shape[1]))

    def divide(combine: np.ufunc) -> float:
        row_sizes, col_sizes = _sizes(A, rows, cols, combine, pause)
        rows[:] /= np.sqrt(row_sizes)
        cols[:] /= np.sqrt(col_sizes)
        return float(np.abs(np.log2(np.concatenate((row_sizes, col_sizes)))).max())

    for _ in range(_RUIZ_PASSES):
        if divide(np.maximum) < 0.25:
            break
    divide(np.add)
    return rows, cols


def geometric_factors(
    A: Matrix, sides: Vector, costs: Vector, pause: Pause = lambda: None
) -> tuple[Vector, Vector]:
    """r and s that bring the logarithms of the nonzero |rᵢ aᵢⱼ sⱼ| nearest 0, in least squares.

    This is Curtis and Reid's scaling. Unlike Ruiz's, it gives the same scaled matrix whatever
    units A comes in. The sides count as one more column, and the costs as one more row: otherwise
    one tiny entry of a sparse A could be made ordinary wholly at their expense.
    """
    rows, size = A.shape[0], sum(A.shape)

    def sums(blocks: Iterable[tuple[slice, Matrix]], weights: Vector) -> Vector:
        """The weighted sums along each row, then along each column."""
        total = np.zeros(size)
        for piece, block in blocks:
            total[:rows][piece] = block @ weights[rows:]
            total[rows:] += weights[:rows][piece] @ block
            pause()
        return total

    def mapped(function: Callable[[Vector], Vector]) -> Iterator[tuple[slice, Matrix]]:
        if isinstance(A, np.ndarray):
            return ((piece, function(A[piece])) for piece in row_pieces(A))
        return iter([(slice(None), type(A)((function(A.data), A.indices, A.indptr), A.shape))])

    def pattern() -> Iterator[tuple[slice, Matrix]]:
        return mapped(lambda entries: (entries != 0).astype(np.float64))

    border = np.abs(np.concatenate((sides, costs)))

    def from_mean(values: Vector) -> Vector:
        """What is left on the border once the extra row and column have their best factors."""
        left = np.zeros(size)
        for part in np.split(np.arange(size), [rows]):
            if (used := part[border[part] > 0]).size:
                left[used] = values[used] - values[used].mean()
        return left

    def log(entries: Vector) -> Vector:
        return np.asarray(np.log2(np.abs(entries) + (entries == 0)))

    kept = list(pattern()) if not isinstance(A, np.ndarray) or A.size < _ENTRIES_PER_PIECE else None
    logs = sums(mapped(log), np.ones(size)) + from_mean(log(border))
    # The margin keeps the system definite: a factor can move freely from the rows to the columns.
    counts = sums(kept or pattern(), np.ones(size)) + 1e-6
    normal = LinearOperator(
        (size, size), lambda v: counts * v + sums(kept or pattern(), v) + from_mean(v), dtype=float
    )
    jacobi = LinearOperator((size, size), lambda v: v / (counts + 1), dtype=float)
    enough = 1e-3 * np.sqrt(size)
    exponents = cg(normal, -logs, rtol=0, atol=enough, maxiter=_MOST_GEOMETRIC_STEPS, M=jacobi)[0]
    factors = np.exp2(np.clip(exponents, -400, 400))
    return factors[:rows], factors[rows:]


def row_pieces(A: Matrix, entries: int = _ENTRIES_PER_PIECE) -> Iterator[slice]:
    """Ranges of rows with about this many entries each."""
    height = max(1, entries * A.shape[0] // max(A.size, 1))
    return (slice(start, start + height) for start in range(0, A.shape[0], height))


def _sizes(
    A: Matrix, rows: Vector, cols: Vector, combine: np.ufunc, pause: Pause
) -> tuple[Vector, Vector]:
    """The scaled entries' magnitudes, combined along each row and column; 1 for an empty one."""
    row_sizes, col_sizes = np.zeros_like(rows), np.zeros_like(cols)
    for piece in row_pieces(A):
        block = A[piece]
        if isinstance(block, np.ndarray):
            entries = np.abs(block)
            entries *= cols
            entries *= rows[piece, None]
            row_sizes[piece] = combine.reduce(entries, axis=1)
            combine(col_sizes, combine.reduce(entries, axis=0), out=col_sizes)
        else:
            row_of = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
            entries = np.abs(block.data) * cols[block.indices] * rows[piece][row_of]
            combine.at(row_sizes[piece], row_of, entries)
            combine.at(col_sizes, block.indices, entries)
        pause()
    return np.where(row_sizes > 0, row_sizes, 1.0), np.where(col_sizes > 0, col_sizes, 1.0)
