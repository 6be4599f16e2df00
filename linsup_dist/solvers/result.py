"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from linsup_dist.problems.problem import Problem
from linsup_dist.problems.rows import Vector


class Status(StrEnum):
    """The rule that ended a solve."""

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    STOPPED_MOVING = "stopped moving"
    STALLED = "stalled"
    SWEEP_LIMIT = "sweep limit"
    TIME_LIMIT = "time limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    DIVERGED = "diverged"

    @property
    def solved(self) -> bool:
        """Whether the point is feasible within the tolerance asked for."""
        return self in (Status.OPTIMAL, Status.CONVERGED)

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_MESSAGES = {
    Status.OPTIMAL: "The point is optimal.",
    Status.CONVERGED: "The proximity is within the tolerance; the point need not be optimal.",
    Status.STOPPED_MOVING: "The point's relative change fell to its limit; check the proximity.",
    Status.STALLED: "The proximity stopped falling above the tolerance; "
    "the problem may be infeasible.",
    Status.SWEEP_LIMIT: "The limit on sweeps was reached before any other rule was met.",
    Status.TIME_LIMIT: "The time limit was reached before any other rule was met.",
    Status.INFEASIBLE: "No point satisfies all the constraints.",
    Status.UNBOUNDED: "The objective can be improved without end.",
    Status.INFEASIBLE_OR_UNBOUNDED: "The problem is infeasible or unbounded.",
    Status.DIVERGED: "The point grew past the range of floating-point numbers.",
}


class Trace(NamedTuple):
    """Objective and proximity along a run. The time spent measuring them is not in `seconds`."""

    sweeps: NDArray[np.int64]
    seconds: Vector
    objective: Vector
    proximity: Vector

    @classmethod
    def from_points(cls, points: list[tuple[int, float, float, float]]) -> Self:
        sweeps, seconds, objective, proximity = np.array(points, dtype=np.float64).reshape(-1, 4).T
        return cls(sweeps.astype(np.int64), seconds, objective, proximity)


@dataclass(frozen=True, eq=False)
class Result:
    """A point and how it was reached. For HiGHS, `sweeps` counts its iterations.

    Duals come with an optimal point, and satisfy c = Aᵀ row_duals + col_duals.
    """

    x: Vector = field(repr=False)
    objective: float
    proximity: float
    max_violation: float
    sweeps: int
    seconds: float
    status: Status
    trace: Trace | None = field(default=None, repr=False)
    row_duals: Vector | None = field(default=None, repr=False)
    col_duals: Vector | None = field(default=None, repr=False)

    @classmethod
    def at(cls, problem: Problem, x: Vector, **fields: Any) -> Self:
        """The result that ends at x, measured on the given problem."""
        return cls(x, problem.objective(x), *problem.measure(x), **fields)
