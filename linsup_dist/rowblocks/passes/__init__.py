"""Hildreth's method with its passes over the matrix as Dask tasks. The sweeps stay here."""

from contextlib import closing
from dataclasses import dataclass

from distributed import Client

from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.resources import free_memory, size_in_words
from linsup_dist.rowblocks.passes.cluster_passes import ClusterPasses
from linsup_dist.rowblocks.status_line import Progress
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.hildreth import Hildreth, Unpolished
from linsup_dist.solvers.hildreth.hildreth_run import run_hildreth

__all__ = ["solve_in_passes"]


def solve_in_passes(
    problem: Problem, method: Hildreth, options: RunOptions, client: Client
) -> Result:
    """Polishing, if it is asked for, follows in this process, and needs the whole matrix here."""
    solver = method.resolved(_OnCluster(method.gap, client))
    solver.check(problem)
    if method.polish and not problem.in_memory and problem.nbytes > (free := free_memory()):
        raise InputError(
            f"polish needs the whole matrix ({size_in_words(problem.nbytes)}) in the process that "
            f"calls solve, which has {size_in_words(free)} free; turn polish off, and lower gap"
        )
    return solver.solve(problem, options)


@dataclass(frozen=True)
class _OnCluster(Unpolished):
    client: Client

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        with (
            closing(Progress(shown=options.progress is None)) as progress,
            closing(ClusterPasses(problem, self.client)) as passes,
        ):
            progress.stage("preparing the rows")
            return run_hildreth(
                problem,
                self.gap,
                options,
                passes,
                lambda describe: progress.update(lambda: f"{describe()}; {passes.describe()}"),
            )
