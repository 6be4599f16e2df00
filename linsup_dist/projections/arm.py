"""The automatic relaxation method (ARM) of Censor, for slabs."""

from dataclasses import dataclass
from typing import NamedTuple

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.passes import PreparedRows, act_in_turn
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import relaxation_setting
from linsup_dist.projections.row_action import OWN, RowAction, order_setting
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.parts import Function


@dataclass(frozen=True)
class ARM(RowAction):
    """At distance d from the middle of a slab of half-width ψ < d, move λ(d² − ψ²)/(2d) inwards.

    λ is the relaxation. A row with one side is the limit of wide slabs, where this is AMS.
    """

    relaxation: float = relaxation_setting()
    order: str | Function = order_setting("ARM", "weighted", OWN)

    def sweeper(self, problem: Problem) -> "AutomaticRelaxation":
        return AutomaticRelaxation(self.relaxation)


class AutomaticRelaxation(NamedTuple):
    relaxation: float

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        act_in_turn(rows, x, order, self)

    @inner_kernel
    def move(self, row: int, residual: float, width: float) -> float:
        # With d = ψ + v, (d² − ψ²)/(2d) = v (1 − v/(2d)), which holds for an infinite ψ too.
        outside = abs(residual)
        return self.relaxation * residual * (1.0 - outside / (width + 2.0 * outside))
