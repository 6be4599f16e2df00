"""Send a problem to the solver that its method names, in this process."""

from contextlib import closing
from dataclasses import replace
from time import perf_counter

from linsup_dist.errors import InputError
from linsup_dist.functions import keyword_defaults, load_function
from linsup_dist.problems.arrays import as_vector
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.methods import Highs, LinSup, Method, OwnSolver
from linsup_dist.statuses import Status

# A user's solver that has a parameter of one of these names is given the run's value.
OPTIONS_FOR_OWN_SOLVERS = ("tol", "max_sweeps", "time_limit", "seed")


def solve_locally(problem: Problem, method: Method, options: RunOptions) -> Result:
    # Each solver loads only when it is asked for: numba and HiGHS are slow to import.
    if isinstance(method, OwnSolver):
        return _solve_with_own(problem, method, options)
    if isinstance(method, Highs):
        from linsup_dist.solvers.highs import solve_highs

        return solve_highs(problem, method, options)
    return _solve_with_linsup(problem, method, options)


def _solve_with_linsup(problem: Problem, method: LinSup, options: RunOptions) -> Result:
    if method.polish:
        from linsup_dist.solvers.polish import solve_polished

        return solve_polished(problem, method, options, _solve_with_linsup)
    if method.adaptive:
        from linsup_dist.solvers.splitting import solve_adaptive

        return solve_adaptive(problem, method, options)
    if method.scaling:
        from linsup_dist.solvers.scaling import solve_scaled

        return solve_scaled(problem, method, options)
    from linsup_dist.linsup.driver import run_linsup

    with closing(method.basic.engine(problem, options)) as engine:
        return run_linsup(problem, method, options, engine)


def _solve_with_own(problem: Problem, method: OwnSolver, options: RunOptions) -> Result:
    function = load_function(method.reference)
    wanted = keyword_defaults(function, after=1)
    shared = {name: getattr(options, name) for name in OPTIONS_FOR_OWN_SOLVERS if name in wanted}
    problem.all_rows()  # made off the clock, as for every solver
    started = perf_counter()
    outcome = function(problem, **method.settings, **shared)
    seconds = perf_counter() - started
    if isinstance(outcome, Result):
        return outcome
    if outcome is None:
        raise InputError(f"{method.reference} returned nothing; it must return x or a Result")
    x = as_vector(f"the x from {method.reference}", outcome, problem.shape[1], per="column")
    result = Result.at(problem, x, sweeps=0, seconds=seconds, status=Status.CONVERGED)
    feasible = options.tol is not None and result.proximity <= options.tol
    return result if feasible else replace(result, status=Status.STOPPED_MOVING)
