"""ART3+ of Herman and Chen: reflections in slabs, over a list of rows that shrinks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.passes import PreparedRows, act_in_turn
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.row_action import OWN, RowAction, order_setting
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.parts import Function


@dataclass(frozen=True)
class ART3(RowAction):
    """Reflect in a violated slab's nearer face, or go to its middle if that is nearer.

    A pass takes the rows on a list. A row found satisfied leaves it, and an empty list is filled
    with all rows again. A row with one side always reflects.
    """

    order: str | Function = order_setting("ART3", "weighted", OWN)

    def sweeper(self, problem: Problem) -> "Reflections":
        return Reflections(np.ones(problem.shape[0], dtype=np.bool_))

    @property
    def remembers(self) -> tuple[str, ...]:
        return ("listed",)


class Reflections(NamedTuple):
    listed: NDArray[np.bool_]

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        taken, count = np.empty(order.size, dtype=np.int64), 0
        for i in order:
            taken[count] = i
            count += self.listed[i]
        self.listed[:] = False
        act_in_turn(rows, x, taken[:count], self)
        if not self.listed.any():
            self.listed[:] = True

    @inner_kernel
    def move(self, row: int, residual: float, width: float) -> float:
        self.listed[row] = True
        return residual + math.copysign(min(abs(residual), 0.5 * width), residual)
