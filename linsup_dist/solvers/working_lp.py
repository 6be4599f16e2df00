"""The part of an LP that HiGHS sees while polishing: some of its rows and some of its columns."""

import highspy
import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Matrix, Rows, Vector
from linsup_dist.solvers.attempts import Effort
from linsup_dist.solvers.highs_model import HighsModel


class WorkingLP:
    """Columns left out stay at `rest`. HiGHS's variables are x − rest, so they are 0 there."""

    def __init__(
        self, problem: Problem, rest: Vector, rows: Indices, cols: Indices, effort: Effort
    ) -> None:
        self.problem, self.rest, self._effort = problem, rest, effort
        at_rest = problem.A @ rest if rest.any() else 0.0
        self._row_lower, self._row_upper = problem.row_lower - at_rest, problem.b - at_rest
        self._lower, self._upper = problem.lower - rest, problem.upper - rest
        self.restart(rows, cols)

    @property
    def is_whole(self) -> bool:
        return (self.rows.size, self.cols.size) == self.problem.shape

    def restart(self, rows: Indices, cols: Indices) -> None:
        """Start again on these rows and columns, with no basis."""
        self.rows, self.cols = rows, cols
        self.model = HighsModel(
            Rows(self._block(rows, cols), self._row_lower[rows], self._row_upper[rows]),
            self.problem.cost[cols],
            self._lower[cols],
            self._upper[cols],
            self._effort.algorithm or "dual-simplex",
        )
        self.model.set(**self._effort.options)

    def start_from_vertex(self, sides: Vector) -> None:
        """Each variable, then each row, is at its lower bound (1), its upper (−1), or basic."""
        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        named = {1: status.kLower, -1: status.kUpper, 0: status.kBasic}
        basis.col_status = [named[side] for side in sides[self.cols]]
        basis.row_status = [named[side] for side in sides[self.problem.shape[1] + self.rows]]
        self.model.check(self.model.highs.setBasis(basis), "take a basis")

    def add(self, rows: Indices, cols: Indices) -> None:
        """Take in more rows and columns. HiGHS keeps its basis."""
        highs = self.model.highs
        if cols.size:
            block = self._block(self.rows, cols).T
            starts, indices, values = self.model.entries(
                block.tocsr() if self.problem.sparse else block
            )
            bounds = self._lower[cols], self._upper[cols]
            status = highs.addCols(
                cols.size, self.problem.cost[cols], *bounds, values.size, starts, indices, values
            )
            self.model.check(status, "add columns")
            self.cols = np.concatenate([self.cols, cols])
        if rows.size:
            starts, indices, values = self.model.entries(self._block(rows, self.cols))
            bounds = self._row_lower[rows], self._row_upper[rows]
            status = highs.addRows(rows.size, *bounds, values.size, starts, indices, values)
            self.model.check(status, "add rows")
            self.rows = np.concatenate([self.rows, rows])

    def spread_over_cols(self, values: Vector) -> Vector:
        return _spread(values, self.cols, self.problem.shape[1])

    def spread_over_rows(self, values: Vector) -> Vector:
        return _spread(values, self.rows, self.problem.shape[0])

    def _block(self, rows: Indices, cols: Indices) -> Matrix:
        A = self.problem.A
        return A[rows][:, cols] if self.problem.sparse else A[np.ix_(rows, cols)]


def _spread(values: Vector, places: Indices, length: int) -> Vector:
    whole = np.zeros(length)
    whole[places] = values
    return whole


def best_absent(score: Vector, count: int, present: Indices) -> Indices:
    """The `count` highest-scoring indices that are not already present."""
    absent = np.delete(np.arange(score.size), present)
    return absent[np.argsort(-score[absent], kind="stable")[:count]]


def gains(duals: Vector, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How fast the objective falls as each coordinate moves the better way that is open to it."""
    return np.maximum(
        np.where(values < upper, -duals, -np.inf), np.where(values > lower, duals, -np.inf)
    )
