"""`solve`: one problem, one method, here or over a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from linsup_dist.errors import InputError
from linsup_dist.problems.arrays import as_vector
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function
from linsup_dist.runs.result import Result
from linsup_dist.solvers.dispatch import as_solver, solve_locally
from linsup_dist.solvers.methods import LinSup, Method

if TYPE_CHECKING:
    from distributed import Client


def solve(
    problem: Problem,
    method: Method | Function | None = None,
    *,
    tol: float | None = 1e-10,
    max_sweeps: int = 100_000,
    time_limit: float | None = None,
    relative_change: float | None = None,
    x0: ArrayLike | None = None,
    seed: int = 0,
    trace: bool | int = False,
    metrics: Sequence[Function | str] = (),
    threads: int = 1,
    progress: Callable[[int], object] | None = None,
    client: Client | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a method (the paper's LinSup by default) until the first of its stopping rules is met.

    Args:
        method: LinSup(...), Highs(...), Hildreth(...), or a function of the problem that returns x.
        tol: Stop at this proximity; None turns the rule off.
        max_sweeps: Stop LinSup after this many iterations.
        time_limit: Stop after this many seconds of solving.
        relative_change: Stop once an iteration has ‖Δx‖ ≤ relative_change · ‖x‖, and no step to
            come is longer than that.
        x0: The start: a vector, "tens" (10·1, the default), "zeros" or "random".
        seed: Fixes the schedule, a random start and a random row order.
        trace: Record objective and proximity, at growing intervals (True) or every n sweeps.
        metrics: Functions (problem, x) of a number or a dict of numbers, measured off the clock.
        threads: Threads for SAP and BIP, and for the linear algebra of polish and adaptive.
        progress: Called several times a second with the number of sweeps done.
        client: Spread the rows of SAP, BIP or Hildreth over this Dask client's workers.
        checkpoint: A file in which the run is saved as it goes, and from which it resumes.

    HiGHS heeds `time_limit`, `trace`, `metrics` and `progress` only.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not {type(problem).__name__}; "
            "make one with Problem(A, b, c), generate or read_problem"
        )
    method = LinSup() if method is None else as_solver(method)
    if x0 is not None and not isinstance(x0, str):
        x0 = as_vector("x0", x0, problem.shape[1], per="column")
    options = RunOptions(
        tol=tol,
        max_sweeps=max_sweeps,
        time_limit=time_limit,
        relative_change=relative_change,
        x0=x0,
        seed=seed,
        trace=trace,
        metrics=metrics,
        threads=threads,
        progress=progress,
    )
    if client is None and checkpoint is None:
        return solve_locally(problem, method, options)
    from linsup_dist.rowblocks import solve_distributed

    return solve_distributed(problem, method, options, client=client, checkpoint=checkpoint)
