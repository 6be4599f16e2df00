"""Hildreth's row-action method on a working set. It is not the paper's superiorization."""

from dataclasses import dataclass

from linsup_dist import checks
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.settings import Settings, setting
from linsup_dist.solvers.solver import Composite, Solver, memory_for, refuse_target
from linsup_dist.solvers.wrappers import Polished


@dataclass(frozen=True)
class Hildreth(Settings, Composite):
    """Projections with memory, which converge to the optimum. Not the paper's algorithm.

    It ends as "converged" once the point is feasible to `tol` and its multipliers put the
    objective within `gap` of the optimum. The estimate is in `metrics["estimated_gap"]`.

    Args:
        gap: The relative error to reach, in (0, 1).
        polish: Go on from this point and its multipliers to the exact optimum.
    """

    gap: float = setting(1e-3, "The relative error to reach", checks.real, above=0, below=1)
    polish: bool = setting(False, "Go on to the exact optimum", checks.flag)

    def resolved(self, rough: Solver | None = None) -> Solver:
        rough = rough or Unpolished(self.gap)
        return Polished(rough) if self.polish else rough

    @property
    def label(self) -> str:
        return f"Hildreth, gap {self.gap:g}" + (", polished" if self.polish else "")


@dataclass(frozen=True)
class Unpolished:
    gap: float

    def check(self, problem: Problem) -> None:
        refuse_target("Hildreth", problem)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        from linsup_dist.solvers.hildreth.hildreth_run import run_hildreth  # numba is slow to load
        from linsup_dist.solvers.hildreth.row_passes import LocalPasses

        return run_hildreth(problem, self.gap, options, LocalPasses(problem))

    def peak_bytes(self, problem: Problem) -> int:
        """With the whole matrix in memory, and a working set that has grown to all of it."""
        return memory_for(problem, 4.0 if problem.sparse else 1.5, 48)
