"""From LinSup's point to the exact optimum, by generating rows and columns.

HiGHS solves the LP made of the point's nonzero columns and nearly active rows. Rows that its
solution violates and columns that its duals make attractive are added, and it goes on from the
same basis. When there are none, the solution and its duals are optimal for the whole problem.
The working LP grows in every round, so this ends.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from linsup_dist.errors import LinSupError
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result, Trace
from linsup_dist.solvers.basis_guess import guess_basis
from linsup_dist.solvers.methods import LinSup
from linsup_dist.solvers.working_lp import Indices, WorkingLP, best_absent
from linsup_dist.statuses import Status

_TOLERANCE = 1e-9  # for what is left out; HiGHS holds the rest to its own 1e-7
_FEWEST = 20  # rows or columns in the first working LP, and spare ones in each round
_DENSE_MASS = 0.98
_NONE = np.empty(0, dtype=np.intp)


def solve_polished(
    problem: Problem,
    method: LinSup,
    options: RunOptions,
    solve_linsup: Callable[[Problem, LinSup, RunOptions], Result],
) -> Result:
    """LinSup, with half of any time limit, and then `polish`."""
    share = None if options.time_limit is None else options.time_limit / 2
    rough = solve_linsup(problem, replace(method, polish=False), replace(options, time_limit=share))
    with threadpool_limits(options.threads):
        return polish(problem, rough, options)


def polish(problem: Problem, rough: Result, options: RunOptions) -> Result:
    """The optimum, or the proof that there is none. Out of time, it is the rough point."""
    problem.all_rows()
    started = perf_counter() - rough.seconds
    deadline = started + (math.inf if options.time_limit is None else options.time_limit)

    def time_left() -> float:
        if options.progress is not None:
            options.progress(rough.sweeps)
        return deadline - perf_counter()

    search = _Search(problem, np.nan_to_num(rough.x, nan=0.0, posinf=0.0, neginf=0.0), time_left)
    status = None
    while status is None:
        status = search.round()
    fields: dict[str, Any] = {"seconds": perf_counter() - started, "status": status}
    if status is not Status.OPTIMAL:
        return replace(rough, **fields)
    sign = -1.0 if problem.maximize else 1.0
    fields |= {"row_duals": sign * search.row_duals, "col_duals": sign * search.col_duals}
    result = Result.at(problem, search.x, sweeps=rough.sweeps, **fields)
    if rough.trace is None:
        return result
    last = (result.sweeps, result.seconds, result.objective, result.proximity)
    return replace(result, trace=Trace.from_points([*zip(*rough.trace, strict=True), last]))


class _Search:
    def __init__(self, problem: Problem, x: Vector, time_left: Callable[[], float]) -> None:
        self.problem, self.time_left = problem, time_left
        self.last_resorts = ["dual-simplex", "primal-simplex", "interior-point"]
        self.x = np.clip(x, problem.lower, problem.upper)
        self.row_duals, self.col_duals = np.zeros(problem.shape[0]), problem.cost
        self.row_norms = problem.all_rows().norms_for_distances()

        above, below = self.x - problem.lower, problem.upper - self.x
        rest = np.where(above <= below, problem.lower, problem.upper)
        self.off_bound = np.minimum(above, below)  # infinite for a free variable
        cols = self._first_columns()
        rest[cols] = np.clip(0.0, problem.lower[cols], problem.upper[cols])
        self.nearness = self._row_excess(self.x) / self.row_norms
        self.nearness[problem.row_lower == problem.b] = np.inf
        # A vertex has as many active rows as columns off their bounds.
        count = max(cols.size, int(np.isposinf(self.nearness).sum()), _FEWEST)
        rows = best_absent(self.nearness, count, _NONE)
        if guess := guess_basis(problem, self.x, rows, cols, lambda: time_left() > 0):
            self.lp = WorkingLP(problem, rest, guess.rows, guess.cols)
            self.lp.start_from_vertex(guess.active)
        else:
            self.lp = WorkingLP(problem, rest, rows, cols)

    def _first_columns(self) -> Indices:
        free = np.isinf(self.off_bound)
        distances = np.sort(self.off_bound[~free & (self.off_bound > 0)])[::-1]
        count = distances.size
        if count and not self.problem.sparse:
            # Dense columns are costly, and the many that are barely off their bounds rarely stay.
            count = 1 + int(np.searchsorted(distances.cumsum(), _DENSE_MASS * distances.sum()))
        return best_absent(self.off_bound, max(count + int(free.sum()), _FEWEST), _NONE)

    def round(self) -> Status | None:
        """Solve the working LP, then enlarge it or return the whole problem's status."""
        left = self.time_left()
        if left <= 0:
            return Status.TIME_LIMIT
        lp = self.lp
        try:
            status = lp.model.run(None if math.isinf(left) else left, self.time_left)
        except LinSupError:  # numerical trouble, which the whole problem need not share
            if not self.last_resorts:
                raise
            status = Status.STALLED
        if status is Status.OPTIMAL:
            rows, cols = self._violated_and_attractive()
        elif status is Status.UNBOUNDED:  # with every row in, so is the whole problem
            rows, cols = self._rows_against_ray(), _NONE
        elif status is Status.INFEASIBLE:  # with every column in, so is the whole problem
            rows, cols = _NONE, self._columns_against_ray()
        elif status is Status.TIME_LIMIT or not self.last_resorts:
            return status
        else:  # HiGHS could not decide
            algorithm = self.last_resorts.pop(0) if lp.is_whole else "dual-simplex"
            lp.restart(*self._twice_as_large(), algorithm)
            return None
        if rows.size == cols.size == 0:
            return status
        lp.add(rows, cols)
        return None

    def _violated_and_attractive(self) -> tuple[Indices, Indices]:
        problem, lp = self.problem, self.lp
        point = lp.model.point()
        assert point is not None
        self.x = lp.rest + lp.spread_over_cols(point)
        self.row_duals = lp.spread_over_rows(lp.model.duals()[0])
        self.col_duals = problem.cost - self.row_duals @ problem.A
        # An excess counts if it is large either in the row's units or as a distance.
        excess = self._row_excess(self.x)
        violated = excess > _TOLERANCE * np.minimum(self.row_norms, 1.0)
        gain = self._gain(self.col_duals)
        attractive = gain > _TOLERANCE * min(1.0, np.abs(problem.c).max())
        violated[lp.rows], attractive[lp.cols] = False, False
        if not (violated.any() or attractive.any()):
            return _NONE, _NONE
        # The nearest misses come too: they tend to be wanted one round later.
        return (
            best_absent(excess / self.row_norms, self._batch(violated, lp.rows), lp.rows),
            best_absent(gain, self._batch(attractive, lp.cols), lp.cols),
        )

    def _batch(self, wanted: Any, present: Indices) -> int:
        most = wanted.size if self.problem.sparse else present.size // 3
        return min(int(wanted.sum()), most) + _FEWEST

    def _rows_against_ray(self) -> Indices:
        """More rows, first those that most directly block the working LP's endless descent."""
        problem, lp = self.problem, self.lp
        _, found, ray = lp.model.highs.getPrimalRay()
        score = self.nearness
        if found:
            rate = problem.A @ lp.spread_over_cols(ray) / self.row_norms
            score = np.abs(rate) * np.isfinite(np.where(rate > 0, problem.b, problem.row_lower))
        return best_absent(score, lp.rows.size // 2 + _FEWEST, lp.rows)

    def _columns_against_ray(self) -> Indices:
        """More columns, first those that most directly break the proof of infeasibility."""
        lp = self.lp
        _, found, ray = lp.model.highs.getDualRay()
        score = self._gain(-lp.spread_over_rows(ray) @ self.problem.A) if found else self.off_bound
        return best_absent(score, lp.cols.size // 2 + _FEWEST, lp.cols)

    def _twice_as_large(self) -> tuple[Indices, Indices]:
        rows, cols = self.lp.rows, self.lp.cols
        return (
            np.concatenate([rows, best_absent(self.nearness, rows.size, rows)]),
            np.concatenate([cols, best_absent(self.off_bound, cols.size, cols)]),
        )

    def _row_excess(self, x: Vector) -> Vector:
        """Positive for a violated row; otherwise minus its slack."""
        values = self.problem.A @ x
        excess: Vector = np.maximum(values - self.problem.b, self.problem.row_lower - values)
        return excess

    def _gain(self, reduced_costs: Vector) -> Vector:
        """How fast the objective falls as each resting column leaves its bound."""
        rest = self.lp.rest
        return np.maximum(
            np.where(rest < self.problem.upper, -reduced_costs, -np.inf),
            np.where(rest > self.problem.lower, reduced_costs, -np.inf),
        )
