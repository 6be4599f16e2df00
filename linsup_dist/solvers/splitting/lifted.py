"""The problem as two sets: the subspace z = A x, and a box that bounds both x and z.

Vectors here hold the variables first and the rows' values after them.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor
from linsup_dist.solvers.certificates import Certifier
from linsup_dist.solvers.rescaling import Relaxation

_COST_RANGE = 1e4  # of the costs, in typical ones, until a larger one proves to matter
_FAR = 1e7  # typical bounds


class State(NamedTuple):
    """A point of the box, and what clipping took off each coordinate, per unit of step length."""

    point: Vector
    memory: Vector


class Lifted:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.cols = problem.shape[1]
        self.problem = problem = _sparse_if_mostly_zeros(problem)
        self.A, self.AT = problem.A, problem.A.T
        self.certifier = Certifier(problem, pause=monitor.pause)
        self.lower, self.upper = self.certifier.lower, self.certifier.upper
        own = self.certifier.units
        # Divided by its unit, a typical bound is 1. So is a typical cost, multiplied by its unit:
        # the blocks of the matrix share no variable, so each may weigh its costs as it likes.
        self.units = own.of_matrix * own.bound
        self._cost_unit = (own.bound * own.cost)[: self.cols]
        self.relaxed = Relaxation(problem, own, _COST_RANGE)
        self.cost = self.relaxed.cost / self._cost_unit
        self._fenced = False

    def fence_in_if_far(self, point: Vector) -> None:
        """Once x has run far out, bring the distant bounds to just beyond it.

        The rays are the same wherever the bounds lie, and x shows one only after it meets them.
        """
        reach = 10 * np.abs(point / self.units).max()
        if reach > _FAR and not self._fenced:
            self._fenced, fence = True, reach * self.units
            self.lower = np.where(np.isinf(self.lower), self.lower, np.maximum(self.lower, -fence))
            self.upper = np.where(np.isinf(self.upper), self.upper, np.minimum(self.upper, fence))

    def restore(self, point: Vector) -> bool:
        """Undo the fence, and raise the caps on penalties that the point pays. False if neither."""
        given = self.certifier.lower, self.certifier.upper
        fenced = not np.array_equal(given, (self.lower, self.upper))
        self.lower, self.upper = given
        raised = self.relaxed.raise_caps(point)
        self.cost = self.relaxed.cost / self._cost_unit
        return raised or fenced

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
        sizes = np.abs([self.relaxed.lower, self.relaxed.upper]) / self.units
        distant = np.abs([self.lower, self.upper]) / self.units
        for part in (sizes[:, self.cols :], sizes, distant[:, self.cols :]):
            if (usable := (part > 0) & (part < np.inf)).any():
                return np.asarray(part[usable])
        return np.ones(1)

    def cost_sizes(self) -> Vector:
        """The scale-free sizes of the nonzero costs, with penalties counted as ordinary ones."""
        sizes = np.abs(self.cost * self.units[: self.cols])
        sizes[self.relaxed.capped] = 1.0
        return sizes[sizes > 0] if sizes.any() else np.ones(1)


def _sparse_if_mostly_zeros(problem: Problem) -> Problem:
    A, row_lower, b = rows = problem.all_rows()
    if rows.sparse or A.size <= 50_000 or np.count_nonzero(A) >= 0.03 * A.size:
        return problem
    A = scipy.sparse.csr_array(A)
    return Problem(
        A, b, problem.cost, row_lower=row_lower, lower=problem.lower, upper=problem.upper
    )
