"""How a solve can end, and what a sweep's cell can hold instead."""

from enum import StrEnum

FAILED, NOT_RUN, NOT_PLANNED = "failed", "not run", "not planned"
# A run that stops by itself with more of its steps left than this is pointed out.
MOSTLY_UNSPENT = 0.5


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
    UNPROVED = "unproved"

    @property
    def solved(self) -> bool:
        """Whether the point is feasible within the tolerance asked for."""
        return self in (Status.OPTIMAL, Status.CONVERGED)

    @property
    def message(self) -> str:
        """What the status means, in a sentence."""
        return _MESSAGES[self]


LIMITS = (Status.SWEEP_LIMIT, Status.TIME_LIMIT)

_MESSAGES = {
    Status.OPTIMAL: "The point is optimal.",
    Status.CONVERGED: "The proximity is within the tolerance; the point need not be optimal.",
    Status.STOPPED_MOVING: "The point's relative change fell to its limit; check the proximity.",
    Status.STALLED: "The run stopped making progress before its goal; "
    "the problem may be infeasible.",
    Status.SWEEP_LIMIT: "The limit on sweeps was reached before any other rule was met.",
    Status.TIME_LIMIT: "The time limit was reached before any other rule was met.",
    Status.INFEASIBLE: "No point satisfies all the constraints.",
    Status.UNBOUNDED: "The objective can be improved without end.",
    Status.INFEASIBLE_OR_UNBOUNDED: "The problem is infeasible or unbounded.",
    Status.DIVERGED: "The point grew without bound; the problem may be unbounded.",
    Status.UNPROVED: "The solver's verdict did not pass the check on the problem as given.",
}
