"""The way from any solver to its Result, in this process."""

import warnings
from typing import Any

from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import is_own
from linsup_dist.runs.result import Result
from linsup_dist.settings import Settings
from linsup_dist.solvers.own_solver import OwnSolver
from linsup_dist.solvers.solver import Solver
from linsup_dist.solvers.verdicts import checked


def as_solver(method: Any) -> Solver:
    if isinstance(method, type) or not (isinstance(method, Solver) or is_own(method)):
        raise InputError(
            "method must be LinSup(...), Highs(...), Hildreth(...) or a function of the problem, "
            f"not {method!r}"
        )
    for name in sorted(method.idle()) if isinstance(method, Settings) else ():
        if (value := getattr(method, name)) != getattr(type(method), name):
            warnings.warn(
                f"{name}={value} has no effect with this schedule or perturbation", stacklevel=3
            )
    return method if isinstance(method, Solver) else OwnSolver(method)


def solve_locally(problem: Problem, method: Solver, options: RunOptions) -> Result:
    method.check(problem)
    return checked(problem, method.solve(problem, options), options)
