"""The rows and columns that a round sweeps, and Hildreth's epochs on them.

The packed copy is float32. It only ever multiplies the move away from the round's first point,
where the residuals are exact, so its rounding does not limit the accuracy of the whole solve.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from linsup_dist.rows import Indices, Matrix, Vector
from linsup_dist.solvers.hildreth.residuals import Residuals, norm
from linsup_dist.solvers.hildreth.row_steps import FlatRows, products_and_squares, sweep_rows

_SPARE, _EXTRA = 0.75, 30  # rows or columns beyond those in use: a share of them, and a number
_MOST_FAILURES = 3
_LANES = 32  # dense rows of a multiple of this length leave no scalar remainder in the kernel
# A step of less than twice the projection's always raises the dual, however many columns wake.
_LEAST_CURVATURE = 0.55


class Choice(NamedTuple):
    """Some rows or columns, and the places among them of the spare ones least likely to matter."""

    members: Indices
    farthest: Indices

    def share_woken(self, values: Vector) -> float:
        """If the farthest spare ones are in use, then so would be some that were left out."""
        return np.count_nonzero(values[self.farthest]) / max(self.farthest.size, 1)


class _Side:
    """Chooses the working rows, or the working columns, round after round."""

    def __init__(self, fewest: int) -> None:
        self._fewest, self._members = fewest, np.arange(0)
        self._least_error, self._failures = math.inf, 0

    def choose(self, in_use: NDArray[np.bool_], need: Vector) -> Choice:
        """`need` is positive for a violated row or an attractive column, and less for far ones."""
        self._grow_if_collapsed(np.maximum(need, 0.0))
        used = int(in_use.sum())
        count = max(self._fewest, int(used * (1 + _SPARE)) + _EXTRA)
        count = -(-count // _LANES) * _LANES
        if count >= need.size:
            self._members = np.arange(need.size)
            return Choice(self._members, np.arange(0))
        near = count - (count - used) // 4
        order = np.argpartition(np.where(in_use, -np.inf, -need), (near, count))
        self._members = np.sort(order[:count])
        return Choice(self._members, np.searchsorted(self._members, order[near:count]))

    def _grow_if_collapsed(self, errors: Vector) -> None:
        """A set that is too small mends its own errors only by making as many outside it."""
        error = norm(errors)
        if not self._members.size or error <= 2 * norm(errors[self._members]):
            return
        if error < self._least_error / 2:
            self._least_error, self._failures = error, 0
        else:
            self._failures += 1
        if self._failures == _MOST_FAILURES:
            self._fewest, self._failures = 2 * self._members.size, 0


class Chooser:
    """The rows with multipliers and the columns off their bounds, and the nearest of the others."""

    def __init__(self, shape: tuple[int, int], entries: float) -> None:
        # A row or column should keep about 4√size entries, so very sparse matrices stay whole.
        fewest = int(4 * math.sqrt(max(shape)) * math.prod(shape) / max(entries, 1))
        self._rows, self._cols = _Side(fewest), _Side(fewest)

    def choose(self, at: Residuals) -> tuple[Choice, Choice]:
        held = (at.y != 0) | (at.row_lower == at.row_upper)
        return (
            self._rows.choose(held, np.maximum(at.row_lower, -at.row_upper)),
            self._cols.choose((at.lower < 0) & (at.upper > 0), at.gains()),
        )


class Iterate(NamedTuple):
    move: Vector  # from the round's first point
    at: Residuals
    squares: Vector  # of each row: over all working columns, and over those off their bounds

    def with_duals(self, y: Vector, reduced: Vector) -> Self:
        return self._replace(at=self.at._replace(y=y, reduced=reduced))


class WorkingSet:
    """`unit` is about the size of x. Moves are measured in it, to stay within float32's range."""

    def __init__(self, A: Matrix, origin: Residuals, unit: float, key: int) -> None:
        self.entries = A.size + 20 * sum(A.shape) + 1  # the cost of a sweep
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
        self, working: WorkingSet, start: Iterate, step: float, first_sweep: int, relaxation: float
    ) -> None:
        self.sweeps, self._squares = 0, 0.0
        self._working, self._first_sweep = working, first_sweep
        self._step = step / working.unit
        whole, inside = start.squares
        least = _LEAST_CURVATURE * whole / min(relaxation, 1.0)
        self._curvature = np.where(whole > 0, np.maximum(inside / relaxation, least), 1.0)
        self._y, self._z = self._step * start.at.y, working.single(start.move)
        self._w = working.single(start.move - step * start.at.reduced)
        self._sums = (np.zeros(self._z.size), np.zeros(self._y.size), np.zeros(self._z.size))

    def advance(self, count: int) -> None:
        working, first = self._working, self._first_sweep
        sweeps = (first, first + self.sweeps, first + self.sweeps + count)
        rows = (*working.rows, *working.row_bounds, self._curvature)
        state = (*working.bounds, self._y, self._w, self._z, self._sums)
        self._squares += sweep_rows(*rows, *state, working.key, sweeps)
        self.sweeps += count

    def pace(self) -> float:
        """The root mean square of how far a sweep moved x."""
        return self._working.unit * math.sqrt(self._squares / self.sweeps)

    def move(self) -> Vector:
        working, mean = self._working, self._sums[0] / self.sweeps
        move = np.where(mean >= working.bounds[1], working.origin.upper, working.unit * mean)
        return np.where(mean <= working.bounds[0], working.origin.lower, move)

    def mean(self) -> Iterate:
        y, reduced = (total / (self._step * self.sweeps) for total in self._sums[1:])
        return self._working.iterate(self.move(), y, reduced)


def compile_sweeps(sparse: bool) -> None:
    A, one = np.ones((1, 1), np.float32), np.ones(1)
    at = Residuals(-one, one, -one, one, one, one, one)
    working = WorkingSet(scipy.sparse.csr_array(A) if sparse else A, at, 1.0, 1)
    Epoch(working, working.first, 1.0, 0, 1.0).advance(1)
