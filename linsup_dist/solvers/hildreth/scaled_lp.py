"""The whole LP in units in which its rows, and its columns, have about equal norms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Matrix, Vector, excess
from linsup_dist.solvers.hildreth.residuals import Residuals
from linsup_dist.solvers.hildreth.row_passes import Passes, Request, packed, products, squares
from linsup_dist.solvers.hildreth.row_steps import Indices

# The most passes to spend on scaling, and the factor between column norms that ends it.
_DENSE_SCALING, _SPARSE_SCALING = (8, 2.0), (30, 1.2)


class Point(NamedTuple):
    """x and y in the problem's own units, with their exact products."""

    x: Vector
    y: Vector
    values: Vector  # Ax
    pull: Vector  # Aᵀy


class ScaledLP:
    """Row i is multiplied by row_scale[i], and column j by col_scale[j]."""

    def __init__(self, problem: Problem, passes: Passes, tick: Callable[[], None]) -> None:
        self.problem, self._passes, self._tick = problem, passes, tick
        self.passes = 0
        self.entries = problem.nbytes / (12 if problem.sparse else 8)
        self._every_row = np.arange(problem.shape[0])
        self._packed: tuple[Indices, Indices, Matrix] | None = None

    def survey(self, go_on: Callable[[], bool]) -> None:
        """Read the rows' bounds and norms, and scale rows and columns in turn (Sinkhorn).

        Columns aim at the norms that they would have if each row's entries were of one size.
        Equal norms can be out of reach, and aiming at them drives the scales apart without end.
        """
        most, enough = _SPARSE_SCALING if self.problem.sparse else _DENSE_SCALING
        self.col_scale = np.ones(self.problem.shape[1])
        for count in range(most):
            by_row, (by_col, even) = self._pass(squares, (), (self.col_scale,))
            self.row_scale = 1 / np.sqrt(np.where(by_row[:, 2] > 0, by_row[:, 2], 1.0))
            if count == 0:
                self.row_lower, self.row_upper = by_row[:, 0].copy(), by_row[:, 1].copy()
                self.inverse_norms = self.row_scale
            filled = self.filled = by_col > 0
            if not filled.any():
                return
            change = _centred(np.sqrt(even[filled] / by_col[filled]))
            self.col_scale[filled] *= change
            if max(change.max(), 1 / change.min()) <= enough or not go_on():
                break
        self.col_scale[filled] /= _centred(np.sqrt(even[filled]))

    def point(self, x: Vector, y: Vector) -> Point:
        if not (x.any() or y.any()):
            return Point(x, y, np.zeros(y.size), np.zeros(x.size))
        return Point(x, y, *self._pass(products, (y,), (x,)))

    def residuals(self, point: Point, cost: Vector) -> Residuals:
        return Residuals(
            (self.row_lower - point.values) * self.row_scale,
            (self.row_upper - point.values) * self.row_scale,
            (self.problem.lower - point.x) / self.col_scale,
            (self.problem.upper - point.x) / self.col_scale,
            point.y / self.row_scale,
            (cost + point.pull) * self.col_scale,
        )

    def gather(self, rows: Indices, cols: Indices) -> Matrix:
        if not (self._packed and all(map(np.array_equal, self._packed, (rows, cols)))):
            self._packed = None  # so that two are never held
            request = Request(packed, rows, (self.row_scale[rows],), (cols, self.col_scale[cols]))
            self._packed = (rows, cols, self._passes.run(request, self._tick).by_row)
        return self._packed[2]

    def measure(self, point: Point) -> tuple[float, float]:
        """What `Problem.measure` gives, without its pass. x is within its bounds."""
        violations = excess(point.values, self.row_lower, self.row_upper)
        return self.proximity(violations * self.inverse_norms), float(violations.max(initial=0.0))

    def proximity(self, distances: Vector) -> float:
        return float(distances @ distances) / (2 * max(self.problem.shape[0], 1))

    def _pass(
        self, operation: Callable[..., Matrix], by_row: tuple[Vector, ...], by_col: tuple[Vector]
    ) -> tuple[Vector, Vector]:
        self.passes += 1
        return self._passes.run(Request(operation, self._every_row, by_row, by_col), self._tick)


def _centred(factors: Vector) -> Vector:
    centred: Vector = factors / np.exp(np.log(factors).mean())
    return centred
