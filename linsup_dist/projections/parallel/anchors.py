"""Have all stripes move their screening anchors in the same round.

A move costs as much as several sweeps, and every round waits for its slowest part. Left alone,
stripes would move at different times, and with many workers one would always be moving. So the
reads that each has wasted are pooled, and all move once the pool outweighs the cost of moving.
The iterates do not depend on when anchors move.
"""

from linsup_dist.kernels.passes import PreparedRows
from linsup_dist.kernels.sparse import PASSES_WASTED_PER_ANCHOR, SparseRows

_DUE = 2**52  # more waste than any anchor costs


class Anchors:
    def __init__(self, stripes: list[PreparedRows]) -> None:
        self._stripes = stripes
        self._counters = [rows.state["waste"] for rows in stripes]
        self._waste = 0.0

    def overdue(self) -> float:
        """Take over the stripes' waste, and return it less the cost of moving."""
        for counter in self._counters:
            if counter[0] < _DUE:
                self._waste += float(counter[0])
                counter[0] = 0
        return self._waste - sum(map(_cost_of_moving, self._stripes))

    def move(self) -> None:
        """Each stripe moves at the start of its next pass."""
        self._waste = 0.0
        for counter in self._counters:
            counter[0] = _DUE


def _cost_of_moving(rows: PreparedRows) -> float:
    if isinstance(rows, SparseRows):
        return float(PASSES_WASTED_PER_ANCHOR * rows.margin.size)
    return float(rows.state["anchor_cost"][0])
