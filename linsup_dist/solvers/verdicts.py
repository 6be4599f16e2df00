"""The one check between every solver and its Result: a status stands only with its proof."""

from dataclasses import replace
from typing import Any

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.statuses import Status

WITHOUT_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)
_FAR = 1e10  # entries below this round by too little to matter at proximity 1e-10


def checked(problem: Problem, result: Result, options: RunOptions) -> Result:
    """The result, with the strongest status that its point, duals or ray bear out.

    Its proximity is trusted, so it must have been measured on this problem.
    """
    status = result.status
    if status == Status.OPTIMAL or status in WITHOUT_OPTIMUM:
        status = _proved(problem, result, options.tol)
    if status == Status.CONVERGED and (
        not _is_within(result, options.tol) or _is_lost_in_rounding(problem, result.x, options.tol)
    ):
        status = Status.UNPROVED
    if status == result.status:
        return result
    ray = result.ray if status in WITHOUT_OPTIMUM else None
    return replace(result, status=status, row_duals=None, col_duals=None, ray=ray)


def _proved(problem: Problem, result: Result, tol: float | None) -> Status:
    rows, cols = problem.shape
    if result.status == Status.OPTIMAL:
        proof, unproved = _vector(result.row_duals, rows), Status.CONVERGED
    else:
        length = rows if result.status == Status.INFEASIBLE else cols
        proof, unproved = _vector(result.ray, length), Status.UNPROVED
    # Duals and rays of descent speak of a linear objective only.
    linear = problem.target is None
    if proof is None or not (linear or result.status == Status.INFEASIBLE):
        return unproved
    # SciPy's graphs and solvers load only when there is something to prove.
    from linsup_dist.solvers.certificates import ACCEPTED, Certifier

    certifier = Certifier(problem, tol)
    if result.status == Status.OPTIMAL:
        holds = certifier.error(result.x, -proof if problem.maximize else proof) <= ACCEPTED
    elif result.status == Status.INFEASIBLE:
        holds = certifier.proves_infeasible(proof) or certifier.proves_infeasible(-proof)
        holds = holds and not certifier.is_feasible(result.x)
    else:
        holds = certifier.proves_descent(proof)
        if holds and result.status == Status.UNBOUNDED and certifier.error(result.x) > ACCEPTED:
            return Status.INFEASIBLE_OR_UNBOUNDED
    return result.status if holds else unproved


def _is_within(result: Result, tol: float | None) -> bool:
    """Whether the proximity is within the tolerance, or above it by rounding alone."""
    tol = RunOptions.tol if tol is None else tol
    assert tol is not None
    if result.proximity <= tol:
        return True
    # A kernel that stopped on the proximity summed it in another order than `measure` does.
    noise = min(2 * np.finfo(float).eps * float(np.linalg.norm(result.x)), 1e-12)
    return bool(result.proximity**0.5 <= tol**0.5 * (1 + 1e-9) + noise)


def _is_lost_in_rounding(problem: Problem, x: Vector, tol: float | None) -> bool:
    """Whether x is so far out that its measured proximity says nothing."""
    if np.abs(x).max(initial=0.0) < _FAR or not problem.in_memory:
        return False
    from linsup_dist.solvers.certificates import Certifier

    with np.errstate(all="ignore"):
        return not Certifier(problem, tol).is_surely_near(x)


def _vector(given: Any, length: int) -> Vector | None:
    """A user's solver may give anything as its duals or ray."""
    try:
        vector = np.asarray(given, dtype=np.float64).reshape(length)
    except (TypeError, ValueError):
        return None
    return vector if np.isfinite(vector).all() else None
