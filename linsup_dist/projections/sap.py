"""String-averaging projections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.kernels.jit import kernel
from linsup_dist.kernels.passes import PreparedRows, project_in_turn
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.kernels.vectors import aligned_zeros
from linsup_dist.projections.engine import relaxation_setting
from linsup_dist.projections.parallel.grouped import Grouped, weights_setting
from linsup_dist.projections.parallel.layout import Groups, add_round, apply
from linsup_dist.projections.row_action import order_setting
from linsup_dist.rows import Indices, Vector
from linsup_dist.settings import setting


@dataclass(frozen=True)
class SAP(Grouped):
    """String averaging: x ← Σ wₛ Sₛ(x), where Sₛ is an AMS pass over string s.

    The rows are cut into `strings` consecutive runs of nearly equal length. One string is AMS.

    Args:
        weights: One positive number per string, scaled to add up to 1. Equal by default.
        relaxation: The factor on every projection, between 0 and 2.
        order: "random" shuffles the rows within each string, anew in every sweep.
    """

    strings: int = setting(8, "SAP's strings", checks.integer, at_least=1)
    weights: Sequence[float] | None = weights_setting()
    relaxation: float = relaxation_setting()
    order: str = order_setting("SAP")

    counted: ClassVar[str] = "strings"
    whole_groups: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is not None and len(self.weights) != self.strings:
            raise InputError(
                f"weights has {len(self.weights):,} entries; "
                f"SAP needs one for each of its {self.strings:,} strings"
            )

    def sweeper(self, groups: Groups, cols: int, order_key: int) -> "Strings":
        end, total = (aligned_zeros(cols, np.float64) for _ in range(2))
        return Strings(groups, self.relaxation, order_key, end, total)


class Strings(NamedTuple):
    groups: Groups
    relaxation: float
    order_key: int
    end: Vector
    total: Vector

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        apply(self, x, self.total, add_round(self, rows, x, 0, k, self.total))

    @kernel
    def add_round(self, rows: PreparedRows, x: Vector, part: int, k: int, total: Vector) -> float:
        """Add Σ wₛ(Sₛx − x). Summing moves, not end points, leaves a feasible x as it is."""
        groups, end = self.groups, self.end
        for g in range(groups.numbers.size):
            first = groups.edges[g]
            order = groups.order[first : groups.edges[g + 1]]
            if self.order_key != 0:
                shuffle_for_sweep(order, self.order_key + groups.numbers[g], k)
                for position in range(order.size):
                    order[position] += first
            for j in range(x.size):
                end[j] = x[j]
            project_in_turn(rows, end, order, self.relaxation)
            weight = groups.weights[g]
            for j in range(x.size):
                total[j] += weight * (end[j] - x[j])
        return 0.0

    @kernel
    def apply(self, x: Vector, total: Vector, weighted_squares: float) -> None:
        for j in range(x.size):
            x[j] += total[j]
            total[j] = 0.0
