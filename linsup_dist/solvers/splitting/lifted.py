"""The problem as two sets: the subspace z = A x, and a box that bounds both x and z.

Vectors here hold the variables first and the rows' values after them.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor
from linsup_dist.solvers.equilibration import equilibrate


class State(NamedTuple):
    """A point of the box, and what clipping took off each coordinate, per unit of step length."""

    point: Vector
    memory: Vector


class Lifted:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.cols = problem.shape[1]
        self.problem = problem = _sparse_if_mostly_zeros(problem)
        self.A, self.AT = problem.A, problem.A.T
        self.lower = np.concatenate((problem.lower, problem.row_lower))
        self.upper = np.concatenate((problem.upper, problem.b))
        row_factors, col_factors = equilibrate(self.A, monitor.pause)
        # A coordinate divided by its unit, or a cost multiplied by it, is free of scale.
        self.units = np.concatenate((col_factors, 1 / row_factors))
        largest = np.abs(problem.cost * col_factors).max()
        self.cost = problem.cost / largest if largest > 0 else problem.cost

    def state_at(self, x: Vector) -> State:
        point = np.clip(np.concatenate((x, self.A @ x)), self.lower, self.upper)
        return State(point, np.zeros_like(point))

    def mismatch(self, point: Vector) -> Vector:
        """z − A x."""
        difference: Vector = point[self.cols :] - self.A @ point[: self.cols]
        return difference

    def force(self, memory: Vector) -> Vector:
        """The remembered corrections' net effect on x. It cancels the cost at an optimum."""
        total: Vector = memory[: self.cols] + self.AT @ memory[self.cols :]
        return total

    def bound_sizes(self) -> Vector:
        """The scale-free sizes of the rows' nonzero bounds, or failing those the variables'."""
        sizes = np.abs([self.lower, self.upper]) / self.units
        of_rows = sizes[:, self.cols :]
        # 1e20 and 1e30 often stand for no bound, so such sizes are the last resort.
        for part, limit in [(of_rows, 1e18), (sizes, 1e18), (of_rows, np.inf)]:
            if (usable := (part > 0) & (part < limit)).any():
                return np.asarray(part[usable])
        return np.ones(1)

    def cost_sizes(self) -> Vector:
        sizes = np.abs(self.cost * self.units[: self.cols])
        return sizes[sizes > 0] if sizes.any() else np.ones(1)


def _sparse_if_mostly_zeros(problem: Problem) -> Problem:
    A, row_lower, b = rows = problem.all_rows()
    if rows.sparse or A.size <= 50_000 or np.count_nonzero(A) >= 0.03 * A.size:
        return problem
    A = scipy.sparse.csr_array(A)
    return Problem(
        A, b, problem.cost, row_lower=row_lower, lower=problem.lower, upper=problem.upper
    )
