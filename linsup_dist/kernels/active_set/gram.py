"""Inner products of unit rows with the set's rows, kept from one set to the next."""

import numpy as np

from linsup_dist.kernels.dense_screen import DenseRows
from linsup_dist.rows import Indices

_SPARE_SLOTS = 1.3
_LEAST_BLOCK_BYTES = 4_000_000  # of rows copied at a time; BLAS is faster on larger blocks


class GramTable:
    """table[i, s] is uᵢ·uₘ, for each known row i and the row m < i that owns slot s."""

    def __init__(self, rows: DenseRows) -> None:
        self._rows = rows
        self.table = np.empty((rows.A.shape[0], 0))
        self._known = np.zeros(rows.A.shape[0], dtype=np.bool_)
        self._owners = np.empty(0, dtype=np.int64)
        self._last_used = np.empty(0, dtype=np.int64)

    def bytes_for(self, members: int) -> int:
        return int(8 * _SPARE_SLOTS * members * self.table.shape[0])

    def missing(self, members: Indices, rows: Indices) -> int:
        """About how many products `slots_for` would compute."""
        known = np.count_nonzero(self._known[rows])
        return int(known * self._newcomers(members).size + (rows.size - known) * members.size) // 2

    def slots_for(self, members: Indices, rows: Indices) -> Indices:
        """The members' slots, filled in for these rows. Both are in increasing order."""
        if members.size > self._owners.size:
            self._grow(int(_SPARE_SLOTS * members.size))
        newcomers = self._newcomers(members)
        self._last_used[np.isin(self._owners, members, kind="table")] = self._last_used.max() + 1
        vacated = np.argsort(self._last_used, kind="stable")[: newcomers.size]
        self._owners[vacated], self._last_used[vacated] = newcomers, self._last_used.max()
        by_owner = np.argsort(self._owners)
        known = self._known[rows]
        self._fill(rows[known], vacated)
        self._fill(rows[~known], by_owner[self._owners[by_owner] >= 0])
        if newcomers.size:
            self._known[:] = False
        self._known[rows] = True
        return by_owner[np.searchsorted(self._owners, members, sorter=by_owner)]

    def _newcomers(self, members: Indices) -> Indices:
        return members[~np.isin(members, self._owners, kind="table")]

    def _fill(self, rows: Indices, slots: Indices) -> None:
        A, scale = self._rows.A, self._rows.inverse_norm
        size = max(16, max(_LEAST_BLOCK_BYTES, A.nbytes // 40) // A[0].nbytes)
        for first in range(0, slots.size if rows.size else 0, size):
            some = slots[first : first + size]
            owners = self._owners[some]
            units = A[owners]
            units *= scale[owners, None]
            for start in range(np.searchsorted(rows, owners[0], "right"), rows.size, size):
                block = rows[start : start + size]
                earlier = np.searchsorted(owners, block[-1])
                # Nearly consecutive rows are multiplied in place, gaps and all.
                if block[-1] - block[0] < 1.4 * block.size:
                    products = (units[:earlier] @ A[block[0] : block[-1] + 1].T).T[block - block[0]]
                else:
                    products = (units[:earlier] @ A[block].T).T
                self.table[block[:, None], some[:earlier]] = products * scale[block, None]

    def _grow(self, slots: int) -> None:
        more = (0, slots - self._owners.size)
        self.table = np.pad(self.table, ((0, 0), more))
        self._owners = np.pad(self._owners, more, constant_values=-1)
        self._last_used = np.pad(self._last_used, more, constant_values=-1)
