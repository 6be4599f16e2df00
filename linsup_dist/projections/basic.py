"""Basic algorithms: the feasibility-seeking step under the LinSup loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from linsup_dist import checks

if TYPE_CHECKING:
    from linsup_dist.problems.problem import Problem
    from linsup_dist.projections.engine import Engine
    from linsup_dist.runs.options import RunOptions

ORDERS = ("cyclic", "random")


@runtime_checkable
class BasicAlgorithm(Protocol):
    def engine(self, problem: Problem, options: RunOptions) -> Engine: ...


@dataclass(frozen=True)
class AMS:
    """The method of Agmon, Motzkin and Schoenberg: project onto each violated row in turn.

    x ← x − relaxation · (aᵢ·x − bᵢ)₊ aᵢ / ‖aᵢ‖². With order="random", each sweep takes the rows
    in a new order.
    """

    relaxation: float = 1.0
    order: str = "cyclic"

    def __post_init__(self) -> None:
        vars(self).update(
            relaxation=checks.real("relaxation", self.relaxation, above=0, below=2),
            order=checks.choice("order", self.order, ORDERS),
        )

    def engine(self, problem: Problem, options: RunOptions) -> Engine:
        from linsup_dist.projections.ams import AmsEngine  # numba loads only when it is needed

        return AmsEngine(problem, self, options.seed)
