"""Which rows and columns an active set takes."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from linsup_dist.kernels.active_set.gram_sweeps import ROW_MULTIPLE
from linsup_dist.kernels.dense_screen import DenseRows
from linsup_dist.rows import Bounds, Indices, Vector

Shortage: TypeAlias = Literal["rows", "columns"]

_FEWEST_SPARE = 16
WATCHED_STEPS = 5.0  # a sweep strays about two step lengths; the rest leaves room to drift


@dataclass(frozen=True)
class Selection:
    members: Indices  # the set's rows, in order
    cols: Indices
    watched: Indices  # rows outside the set that each batch is checked against
    radius: float  # all other rows hold within this distance of x

    @property
    def all_rows(self) -> Indices:
        return np.sort(np.concatenate([self.members, self.watched]))

    @property
    def move_length(self) -> int:
        return self.cols.size + 1 + self.members.size


def select(
    bounds: Bounds,
    rows: DenseRows,
    x: Vector,
    unclipped: Vector,
    step: float,
    spare: dict[Shortage, float],
) -> Selection:
    """From the sweep that has just ended at x. Near misses come too, as a `spare` share."""
    margin = rows.margin - 1.000001 * math.sqrt(np.square(x - rows.anchor).sum())
    hot = int(np.count_nonzero(rows.heat))
    count = hot + int(spare["rows"] * hot) + _FEWEST_SPARE
    count = min(-(-count // ROW_MULTIPLE) * ROW_MULTIPLE, int(np.count_nonzero(rows.inverse_norm)))
    slack = np.where(rows.heat > 0, -np.inf, np.minimum(rows.last_slack, rows.margin + 2 * step))
    members = np.sort(np.argsort(np.where(rows.inverse_norm > 0, slack, np.nan))[:count])

    depth = np.maximum(bounds.lower - unclipped, unclipped - bounds.upper)
    moving = int(np.count_nonzero(depth <= 0))
    # The columns at rest stand together, which lets the kernel skip them four at a time.
    cols = np.argsort(depth)[: moving + int(spare["columns"] * moving) + _FEWEST_SPARE]
    cols = np.concatenate([np.sort(cols[:moving]), cols[moving:]])

    margin[members] = np.inf
    nearest = np.sort(margin)[min(4 * _FEWEST_SPARE, margin.size - 1)]
    watched = np.flatnonzero(margin < max(WATCHED_STEPS * step, nearest))
    margin[watched] = np.inf
    return Selection(members, cols, watched, float(margin.min()))
