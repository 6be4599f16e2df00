"""A user's function as the order of the rows."""

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.parts import Function, Part


class OwnOrder:
    def __init__(self, function: Function, problem: Problem, seed: int) -> None:
        self._part, self._problem = Part("order", function, seed), problem.read_only()
        self._rows = problem.shape[0]

    def __call__(self, x: Vector, k: int) -> Indices:
        """The kernels trust these numbers, so each is checked."""
        part, rows = self._part, self._rows
        given = part(self._problem, x.copy(), k, k=k)
        try:
            order = np.asarray(given)
        except ValueError:
            order = np.asarray(None)
        if order.ndim != 1 or (order.size and order.dtype.kind not in "iu"):
            what = f"{order.dtype} of shape {order.shape}" if order.ndim else f"{given!r:.60}"
            raise part.fault(f"returned {what}; it must return a flat list of whole row numbers", k)
        if (outside := order[(order < 0) | (order >= rows)]).size:
            raise part.fault(f"returned row {outside[0]}, but the rows are 0 to {rows - 1}", k)
        return np.array(order, dtype=np.int64)
