"""HiGHS as a peer: the two simplexes, the interior point method and PDLP."""

from dataclasses import replace

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result, Trace
from linsup_dist.solvers.highs_model import HighsModel
from linsup_dist.solvers.methods import Highs
from linsup_dist.statuses import Status

_TRACED_FRACTIONS = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8)
_WITHOUT_POINT = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)
_ITERATION_LIMITS = ("simplex_iteration_limit", "ipm_iteration_limit", "pdlp_iteration_limit")


def solve_highs(problem: Problem, method: Highs, options: RunOptions) -> Result:
    result = _run(problem, method, options)
    if not options.trace:
        return result
    # HiGHS shows no point while it runs, and resuming a run would change its time. So each
    # earlier point comes from a fresh run that stops after that many iterations.
    limits = sorted({int(part * result.sweeps) for part in _TRACED_FRACTIONS} - {result.sweeps})
    stops = [*(_run(problem, method, options, limit) for limit in limits), result]
    points = [(stop.sweeps, stop.seconds, stop.objective, stop.proximity) for stop in stops]
    trace = Trace.from_points(points)
    # Runs are timed apart; noise must not put an earlier point after a later one.
    seconds = np.minimum.accumulate(trace.seconds[::-1])[::-1]
    return replace(result, trace=trace._replace(seconds=seconds))


def _run(
    problem: Problem, method: Highs, options: RunOptions, iterations: int | None = None
) -> Result:
    model = HighsModel(
        problem.all_rows(), problem.cost, problem.lower, problem.upper, method.algorithm
    )
    if options.trace:  # after presolve, a run that is stopped early has no point
        model.set(presolve="off")
    if iterations is not None:
        model.set(**dict.fromkeys(_ITERATION_LIMITS, iterations))
    time_limit = options.time_limit if iterations is None else None
    status = model.run(time_limit, lambda: options.progress and options.progress(0))
    x = None if status in _WITHOUT_POINT else model.point()
    result = Result.at(
        problem,
        np.full(problem.shape[1], np.nan) if x is None else x,
        sweeps=model.iterations,
        seconds=model.seconds,
        status=status,
    )
    if status is not Status.OPTIMAL:
        return result
    sign = -1.0 if problem.maximize else 1.0
    row_duals, col_duals = model.duals()
    return replace(result, row_duals=sign * row_duals, col_duals=sign * col_duals)
