"""The rows and columns that a round sweeps, and Hildreth's epochs on them.

The packed copy is float32. It only ever multiplies the move away from the round's first point,
where the residuals are exact, so its rounding does not limit the accuracy of the whole solve.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from linsup_dist.rows import Matrix, Vector
from linsup_dist.solvers.hildreth.residuals import Residuals
from linsup_dist.solvers.hildreth.row_steps import (
    FlatRows,
    Indices,
    products_and_squares,
    sweep_rows,
)

_EXTRA = 30
_LANES = 32  # dense rows of a multiple of this length leave no scalar remainder in the kernel
# A step of less than twice the projection's always raises the dual, however many columns wake.
_LEAST_CURVATURE = 0.55


class Choice(NamedTuple):
    """Some rows or columns, and the places among them of the spare ones least likely to matter."""

    members: Indices
    farthest: Indices

    @classmethod
    def of(cls, kept: NDArray[np.bool_], nearness: Vector, spare: float, fewest: int) -> Self:
        needed = int(kept.sum())
        count = max(fewest, int(needed * (1 + spare)) + _EXTRA)
        count = -(-count // _LANES) * _LANES
        if count >= kept.size:
            return cls(np.arange(kept.size), np.arange(0))
        far = (count - needed) // 4
        order = np.argpartition(np.where(kept, -np.inf, -nearness), (count - far, count))
        members = np.sort(order[:count])
        return cls(members, np.searchsorted(members, order[count - far : count]))

    def share_woken(self, values: Vector) -> float:
        """If the farthest spare ones are in use, then so would be some that were left out."""
        return np.count_nonzero(values[self.farthest]) / max(self.farthest.size, 1)


def choose(at: Residuals, entries: float, spare: float) -> tuple[Choice, Choice]:
    """The rows with multipliers and the columns off their bounds, and the nearest of the others."""
    rows, cols = at.y.size, at.reduced.size
    # A row or column should keep about 4√size entries, so very sparse matrices stay whole.
    fewest = int(4 * math.sqrt(max(rows, cols)) * rows * cols / max(entries, 1))
    row_nearness = np.maximum(at.row_lower, -at.row_upper)
    gain = np.maximum(
        np.where(at.upper > 0, -at.reduced, -np.inf), np.where(at.lower < 0, at.reduced, -np.inf)
    )
    return (
        Choice.of((at.y != 0) | (at.row_lower == at.row_upper), row_nearness, spare, fewest),
        Choice.of((at.lower < 0) & (at.upper > 0), gain, spare, fewest),
    )


class Iterate(NamedTuple):
    move: Vector  # from the round's first point
    at: Residuals
    squares: Vector  # of each row: over all working columns, and over those off their bounds


class WorkingSet:
    """`unit` is about the size of x. Moves are measured in it, to stay within float32's range."""

    def __init__(self, A: Matrix, origin: Residuals, unit: float, key: int) -> None:
        self.entries = A.size + 20 * sum(A.shape)  # the cost of a sweep
        self.rows, self.origin, self.unit, self.key = FlatRows.of(A), origin, unit, key
        self.row_bounds = (origin.row_lower / unit, origin.row_upper / unit)
        self.bounds = (self.single(origin.lower), self.single(origin.upper))
        self.first = self.iterate(np.zeros(origin.lower.size), origin.y, origin.reduced)

    def iterate(self, move: Vector, y: Vector, reduced: Vector) -> Iterate:
        inside = ((self.origin.lower < move) & (move < self.origin.upper)).astype(np.float32)
        out = np.empty((3, y.size))
        products_and_squares(*self.rows, self.single(move), inside, out)
        return Iterate(move, self.origin.moved(move, self.unit * out[0], y, reduced), out[1:])

    def single(self, lengths: Vector) -> NDArray[np.float32]:
        return (lengths / self.unit).astype(np.float32)


class Epoch:
    """Sweeps from one iterate with one step length. Their mean is the next iterate.

    The sweeps circle the optimum, and slowly spiral in. The mean of a turn is near its middle.
    """

    def __init__(
        self,
        working: WorkingSet,
        start: Iterate,
        step: float,
        first_sweep: int,
        centre_period: int,
        relaxation: float = 1.0,
    ) -> None:
        self.sweeps = 0
        self._working, self._first_sweep, self._period = working, first_sweep, centre_period
        self._step = step / working.unit
        whole, inside = start.squares
        curvature = np.maximum(inside / relaxation, _LEAST_CURVATURE * whole)
        self._curvature = np.where(curvature > 0, curvature, 1.0)
        self._y, self._z = self._step * start.at.y, working.single(start.move)
        self._w = working.single(start.move - step * start.at.reduced)
        self._sums = (np.zeros(self._z.size), np.zeros(self._y.size), np.zeros(self._z.size))

    def advance(self, count: int) -> None:
        working, first = self._working, self._first_sweep
        sweeps = (first, first + self.sweeps, first + self.sweeps + count)
        rows = (*working.rows, *working.row_bounds, self._curvature)
        state = (*working.bounds, self._y, self._w, self._z, self._sums)
        sweep_rows(*rows, *state, working.key, sweeps, self._period)
        self.sweeps += count

    def move(self) -> Vector:
        working, mean = self._working, self._sums[0] / self.sweeps
        move = np.where(mean >= working.bounds[1], working.origin.upper, working.unit * mean)
        return np.where(mean <= working.bounds[0], working.origin.lower, move)

    def mean(self) -> Iterate:
        y, reduced = (total / (self._step * self.sweeps) for total in self._sums[1:])
        return self._working.iterate(self.move(), y, reduced)
