"""ART3+ of Herman and Chen: reflections in slabs, over a list of rows that shrinks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linsup_dist import checks
from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.passes import PreparedRows, act_in_turn
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.row_action import OWN, RowAction, order_setting
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.parts import Function
from linsup_dist.settings import setting


@dataclass(frozen=True)
class ART3(RowAction):
    """Reflect in a violated slab's nearer face, or go to its middle if that is nearer.

    A pass takes the rows on a list. A row found satisfied leaves it, and an empty list is filled
    with all rows again. A row with one side always reflects.

    Args:
        refill: Also fill the list after this many passes in a row that no row leaves it. Clipping
            and perturbations, which the proof leaves out, can keep a row violated for ever.
    """

    order: str | Function = order_setting("ART3", "weighted", OWN)
    refill: int = setting(
        50,
        "Passes until ART3+ refills a list that is stuck",
        checks.integer,
        at_least=1,
        at_most=2**62,
    )

    def sweeper(self, problem: Problem) -> "Reflections":
        return Reflections(
            np.ones(problem.shape[0], dtype=np.bool_), np.zeros(1, np.int64), self.refill
        )

    @property
    def remembers(self) -> tuple[str, ...]:
        return ("listed", "stuck")


class Reflections(NamedTuple):
    listed: NDArray[np.bool_]
    stuck: Indices  # one count: the passes since a row left the list
    refill: int

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        taken, count = np.empty(order.size, dtype=np.int64), 0
        for i in order:
            taken[count] = i
            count += self.listed[i]
        before = np.count_nonzero(self.listed)
        self.listed[:] = False
        act_in_turn(rows, x, taken[:count], self)
        after = np.count_nonzero(self.listed)
        self.stuck[0] = self.stuck[0] + 1 if after == before else 0
        if after == 0 or self.stuck[0] >= self.refill:
            self.listed[:], self.stuck[0] = True, 0

    @inner_kernel
    def move(self, row: int, residual: float, width: float) -> float:
        self.listed[row] = True
        return residual + math.copysign(min(abs(residual), 0.5 * width), residual)
