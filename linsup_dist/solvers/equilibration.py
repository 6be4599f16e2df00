"""Units for the rows and columns in which a matrix's entries are all of about one size."""

from collections.abc import Callable, Iterator

import numpy as np

from linsup_dist.rows import Matrix, Vector

_RUIZ_PASSES = 8
_ENTRIES_PER_PIECE = 2**20


def equilibrate(A: Matrix, pause: Callable[[], object] = lambda: None) -> tuple[Vector, Vector]:
    """r and s such that diag(r) A diag(s) has rows and columns of like size, and norm at most 1.

    Ruiz's passes divide by the roots of the largest entries; Pock and Chambolle's last pass
    divides by the roots of the sums. `pause` is called between pieces of the work.
    """
    rows, cols = np.ones(A.shape[0]), np.ones(A.shape[1])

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


def row_pieces(A: Matrix, entries: int = _ENTRIES_PER_PIECE) -> Iterator[slice]:
    """Ranges of rows with about this many entries each."""
    height = max(1, entries * A.shape[0] // max(A.size, 1))
    return (slice(start, start + height) for start in range(0, A.shape[0], height))


def _sizes(
    A: Matrix, rows: Vector, cols: Vector, combine: np.ufunc, pause: Callable[[], object]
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
