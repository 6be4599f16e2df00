"""SciPy's `linprog`, with this package's solvers behind it."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from linsup_dist import checks
from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.problems.arrays import as_vector
from linsup_dist.problems.files.standard_form import as_numbers, from_standard_form, split_bounds
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.dispatch import as_solver, solve_locally
from linsup_dist.solvers.general_defaults import choose_method, default_max_sweeps
from linsup_dist.solvers.methods import Highs, Method
from linsup_dist.solvers.registry import SOLVERS, solver_settings
from linsup_dist.statuses import Status

_SCIPY_METHODS = {
    "highs": "dual-simplex",
    "highs-ds": "dual-simplex",
    "highs-ipm": "interior-point",
    "simplex": "primal-simplex",
    "revised simplex": "primal-simplex",
}
_RUN_OPTIONS = ("tol", "max_sweeps", "time_limit", "relative_change", "seed", "threads")
_OPTIMAL, _STOPPED_EARLY, _INFEASIBLE, _UNBOUNDED, _TROUBLE = range(5)
_CODES = {
    Status.OPTIMAL: _OPTIMAL,
    Status.CONVERGED: _STOPPED_EARLY,
    Status.STOPPED_MOVING: _STOPPED_EARLY,
    Status.SWEEP_LIMIT: _STOPPED_EARLY,
    Status.TIME_LIMIT: _STOPPED_EARLY,
    Status.INFEASIBLE: _INFEASIBLE,
    Status.UNBOUNDED: _UNBOUNDED,
}
_CONSTRAINT_KINDS = ("ineqlin", "eqlin", "lower", "upper")


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str | Method | Callable[..., Any] = "linsup",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> Any:
    """Minimise c·x with A_ub x ≤ b_ub, A_eq x = b_eq and bounds, as scipy.optimize.linprog does.

    Args:
        method: "linsup" (adaptive), "linsup-polish", a HiGHS algorithm under our name or SciPy's, a
            LinSup(...), Highs(...) or Hildreth(...) object, or a function of the problem.
        options: Any of maxiter, tol, time_limit, relative_change, seed, threads, disp, and the
            solver's own settings, such as alpha.

    Returns SciPy's OptimizeResult. `success` and status 0 mean a proven optimum, which plain
    LinSup never claims: its feasible point has status 1 and the extra field `feasible` true.
    """
    if callback is not None:
        raise InputError("linprog takes no callback; use solve(..., progress=...) or trace=True")
    if integrality is not None and as_numbers("integrality", integrality).any():
        raise InputError("integer variables are not supported; drop integrality to relax them")
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict, not {type(options).__name__}")
    settings = dict(options or {})
    display = settings.pop("disp", False)
    chosen, run = _method_and_limits(method, settings)

    lower, upper = split_bounds(bounds, _length(c))
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if crossed.any():  # an error to Problem, but an answer in SciPy
        message = f"The bounds of x[{crossed.argmax()}] leave it no value."
        return _without_point(_INFEASIBLE, message, 0)
    problem = from_standard_form(c, A_ub, b_ub, A_eq, b_eq, lower=lower, upper=upper)
    if x0 is not None:
        run["x0"] = as_vector("x0", x0, problem.shape[1], per="column")
    run_options = RunOptions(**run)
    result = solve_locally(problem, chosen, run_options)
    if isinstance(chosen, Highs) and result.status is Status.UNBOUNDED:  # as in SciPy
        outcome = _without_point(_UNBOUNDED, result.status.message, result.sweeps)
    else:
        outcome = _in_scipy_form(problem, result, run_options)
    if display:
        print(outcome.message)
    return outcome


def _length(c: Any) -> int:
    return int(np.prod(c.shape if hasattr(c, "shape") else as_numbers("c", c).shape))


def _method_and_limits(method: object, options: dict[str, Any]) -> tuple[Method, dict[str, Any]]:
    if "maxiter" in options:
        options["max_sweeps"] = options.pop("maxiter")
    run = {name: options.pop(name) for name in _RUN_OPTIONS if name in options}
    run = {name: value for name, value in run.items() if value is not None or name == "tol"}
    if run.get("time_limit") == np.inf:
        del run["time_limit"]

    known: dict[str, Any] = {}
    if not isinstance(method, str):
        chosen = as_solver(method)
    else:
        solver = method
        if ":" not in solver:
            solver = checks.choice("method", solver.lower(), [*SOLVERS, *_SCIPY_METHODS])
            solver = _SCIPY_METHODS.get(solver, solver)
        known = solver_settings(solver)
        chosen = choose_method(solver, {key: options[key] for key in options if key in known})

    # SciPy, too, only warns of an option that the method does not have.
    for name in options.keys() - known:
        hint = did_you_mean(name, [*known, *_RUN_OPTIONS, "maxiter"])
        warnings.warn(f"unknown option {name!r} is ignored; {hint}", OptimizeWarning, stacklevel=3)
    if isinstance(chosen, Highs) and "max_sweeps" in run:
        warnings.warn("maxiter binds LinSup only; use time_limit", OptimizeWarning, stacklevel=3)
    run.setdefault("max_sweeps", default_max_sweeps(chosen, run.get("time_limit")))
    return chosen, run


def _in_scipy_form(problem: Problem, result: Result, options: RunOptions) -> Any:
    code, message = _CODES.get(result.status, _TROUBLE), result.status.message
    if not np.isfinite(result.x).all():
        return _without_point(code, message, result.sweeps)
    if result.status is Status.CONVERGED:
        message += ' For the optimum, use method="linsup-polish".'

    equal = problem.row_lower == problem.b
    residuals = problem.b - problem.A @ result.x
    marginals: list[Any] = [None] * len(_CONSTRAINT_KINDS)
    if result.row_duals is not None and result.col_duals is not None:
        rows, cols = result.row_duals, result.col_duals
        marginals = [rows[~equal], rows[equal], np.maximum(cols, 0), np.minimum(cols, 0)]
    gaps = [residuals[~equal], residuals[equal], result.x - problem.lower, problem.upper - result.x]
    within = result.proximity <= (options.tol or 0.0)
    return OptimizeResult(
        message=message,
        success=code == _OPTIMAL,
        status=code,
        fun=result.objective,
        x=result.x,
        nit=result.sweeps,
        slack=gaps[0],
        con=gaps[1],
        **{
            kind: OptimizeResult(residual=gap, marginals=duals)
            for kind, gap, duals in zip(_CONSTRAINT_KINDS, gaps, marginals, strict=True)
        },
        feasible=result.status.solved or (within and code != _INFEASIBLE),
        proximity=result.proximity,
        max_violation=result.max_violation,
    )


def _without_point(code: int, message: str, iterations: int) -> Any:
    return OptimizeResult(
        message=message,
        success=False,
        status=code,
        nit=iterations,
        feasible=False,
        **dict.fromkeys(("fun", "x", "slack", "con", "proximity", "max_violation")),
        **{kind: OptimizeResult(residual=None, marginals=None) for kind in _CONSTRAINT_KINDS},
    )
