"""Collect scattered rows into one matrix, a bounded piece at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from linsup_dist.rows import Indices, Matrix, Rows

PIECE_BYTES = 32 * 2**20
_SMALL_GAP_BYTES = 2**20


def read_in_pieces(
    read: Callable[[int, int], Rows], numbers: Indices, bytes_per_row: float
) -> Iterator[Rows]:
    """The rows with these sorted numbers, in order."""
    most_rows = max(1, int(PIECE_BYTES / bytes_per_row))
    # Reading through a small gap costs less than starting another read.
    gaps = (np.diff(numbers) - 1) * bytes_per_row
    for run in np.split(numbers, np.flatnonzero(gaps > _SMALL_GAP_BYTES) + 1):
        while len(run):
            wanted, run = np.split(run, [np.searchsorted(run, run[0] + most_rows)])
            start, stop = int(wanted[0]), int(wanted[-1]) + 1
            rows = read(start, stop)
            whole = len(wanted) == stop - start
            yield rows if whole else Rows(*(part[wanted - start] for part in rows))


class RowCollector:
    """Joins pieces. A dense matrix is filled in place, so it never exists twice."""

    def __init__(self, count: int, cols: int, sparse: bool) -> None:
        self._lower, self._upper = np.empty(count), np.empty(count)
        self._dense = None if sparse else np.empty((count, cols))
        self._sparse: list[Matrix] = [scipy.sparse.csr_array((0, cols))]
        self.filled = 0

    def add(self, piece: Rows) -> None:
        place = slice(self.filled, self.filled + len(piece.lower))
        self._lower[place], self._upper[place] = piece.lower, piece.upper
        if self._dense is None:
            self._sparse.append(piece.A)
        else:
            self._dense[place] = piece.A
        self.filled = place.stop

    def finish(self) -> Rows:
        assert self.filled == len(self._lower)
        if self._dense is not None:
            return Rows(self._dense, self._lower, self._upper)
        pieces, self._sparse = self._sparse, []
        return Rows(scipy.sparse.vstack(pieces, format="csr"), self._lower, self._upper)
