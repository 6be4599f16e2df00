"""Hildreth's row-action method on a working set. It is not the paper's superiorization."""

from dataclasses import dataclass

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result


@dataclass(frozen=True)
class Hildreth:
    """Projections with memory, which converge to the optimum. Not the paper's algorithm.

    It ends as "converged" once the point is feasible to `tol` and its multipliers put the
    objective within `gap` of the optimum. The estimate is in `metrics["estimated_gap"]`.

    gap: the relative error to reach, in (0, 1).
    polish: go on from this point and its multipliers to the exact optimum.
    """

    gap: float = 1e-3
    polish: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            gap=checks.real("gap", self.gap, above=0, below=1),
            polish=checks.flag("polish", self.polish),
        )

    def check(self, problem: Problem) -> None:
        if problem.target is not None:
            raise InputError(
                f"Hildreth needs a linear objective, not the target {problem.target!r}; "
                "give the problem a c, or choose LinSup"
            )

    def peak_bytes(self, problem: Problem) -> int:
        """With the whole matrix in memory, and a working set that has grown to all of it."""
        return int((4.0 if problem.sparse else 1.5) * problem.nbytes) + 320 * sum(problem.shape)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        """Up to the gap, in this process. Polishing is the caller's step."""
        from linsup_dist.solvers.hildreth.hildreth_run import run_hildreth  # numba is slow to load
        from linsup_dist.solvers.hildreth.row_passes import LocalPasses

        self.check(problem)
        return run_hildreth(problem, self.gap, options, LocalPasses(problem))
