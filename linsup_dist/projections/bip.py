"""Block-iterative projections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.kernels.jit import kernel
from linsup_dist.kernels.passes import PreparedRows, sum_projections
from linsup_dist.kernels.vectors import aligned_zeros, dot
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import relaxation_setting
from linsup_dist.projections.parallel.grouped import Grouped, weights_setting
from linsup_dist.projections.parallel.layout import Groups, add_round, apply
from linsup_dist.projections.row_action import order_setting
from linsup_dist.rows import Indices, Vector
from linsup_dist.settings import setting

# Past this stretch the projections have cancelled, and what is left of their sum is rounding.
_LONGEST_STRETCH = 1e24


@dataclass(frozen=True)
class BIP(Grouped):
    """Block-iterative projections: for each block in turn, x ← x + relaxation · L · s.

    Here s = Σ wᵢ(Pᵢx − x) over the block's rows. The rows are cut into `blocks`
    consecutive runs of nearly equal length. One block is Cimmino's method; one row each is AMS.

    Args:
        weights: One positive number per row, scaled to add up to 1 in each block. Equal by default.
        extrapolate: L = Σ wᵢ‖Pᵢx − x‖² / ‖s‖², which assumes a feasible problem; else L = 1.
        order: "random" shuffles the blocks, anew in every sweep.
    """

    blocks: int = setting(8, "BIP's blocks", checks.integer, at_least=1)
    weights: Sequence[float] | None = weights_setting()
    relaxation: float = relaxation_setting()
    extrapolate: bool = setting(True, "Stretch BIP's steps", checks.flag)
    order: str = order_setting("BIP")

    counted: ClassVar[str] = "blocks"
    whole_groups: ClassVar[bool] = False

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.weights is not None and len(self.weights) != problem.shape[0]:
            raise InputError(
                f"weights has {len(self.weights):,} entries; "
                f"BIP needs one for each of the problem's {problem.shape[0]:,} rows"
            )

    def sweeper(self, groups: Groups, cols: int, order_key: int) -> "Blocks":
        return Blocks(groups, self.relaxation, self.extrapolate, aligned_zeros(cols, np.float64))


class Blocks(NamedTuple):
    groups: Groups
    relaxation: float
    extrapolate: bool
    total: Vector

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        for block in order:
            if block < self.groups.numbers.size:  # a problem with no rows has none
                apply(self, x, self.total, add_round(self, rows, x, block, k, self.total))

    @kernel
    def add_round(self, rows: PreparedRows, x: Vector, part: int, k: int, total: Vector) -> float:
        groups = self.groups
        order = groups.order[groups.edges[part] : groups.edges[part + 1]]
        return sum_projections(rows, x, order, groups.weights, total)

    @kernel
    def apply(self, x: Vector, total: Vector, weighted_squares: float) -> None:
        factor = self.relaxation
        if self.extrapolate:
            squared_length = dot(total, total)
            if weighted_squares < _LONGEST_STRETCH * squared_length:
                factor *= weighted_squares / squared_length
        for j in range(x.size):
            x[j] += factor * total[j]
            total[j] = 0.0
