"""What a solver is."""

from abc import ABC, abstractmethod
from typing import Protocol, runtime_checkable

from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result


@runtime_checkable
class Solver(Protocol):
    def check(self, problem: Problem) -> None:
        """Refuse, by name, a problem that this cannot solve. The matrix is not made."""

    def solve(self, problem: Problem, options: RunOptions) -> Result: ...

    def peak_bytes(self, problem: Problem) -> int:
        """About the most memory that a solve takes, with the matrix and without the interpreter."""


class Composite(ABC):
    """A solver whose settings choose other solvers, which may wrap one another."""

    @abstractmethod
    def resolved(self) -> Solver: ...

    def check(self, problem: Problem) -> None:
        self.resolved().check(problem)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        return self.resolved().solve(problem, options)

    def peak_bytes(self, problem: Problem) -> int:
        return self.resolved().peak_bytes(problem)


def memory_for(problem: Problem, matrices: float, vectors: int = 16) -> int:
    """The bytes of this many copies of the matrix, and of a row and a column vector."""
    return int(matrices * problem.nbytes) + 8 * vectors * sum(problem.shape)


def refuse_target(solver: str, problem: Problem, fix: str = "use LinSup") -> None:
    if problem.target is not None:
        raise InputError(
            f"{solver} needs a linear objective, but this problem's target is "
            f"{problem.target!r}; {fix}"
        )
