"""From a rough point, and its multipliers if any, to the exact optimum.

Rows and columns are generated. HiGHS solves the LP made of the point's nonzero columns and nearly
active rows. Rows that its solution violates and columns that its duals make attractive are added,
and it goes on from the same basis. When there are none, the solution and its duals are optimal for
the whole problem. The working LP grows in every round, so this ends.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.monitor import Monitor
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result, Trace
from linsup_dist.solvers.attempts import Attempts, Effort, proof_fields
from linsup_dist.solvers.basis_guess import guess_basis
from linsup_dist.solvers.rescaling import Claim
from linsup_dist.solvers.verdicts import checked
from linsup_dist.solvers.working_lp import WorkingLP, best_absent, gains
from linsup_dist.statuses import Status

_TOLERANCE = 1e-9  # for what is left out; HiGHS holds the rest to its own
_FEWEST = 20  # rows or columns in the first working LP, and spare ones in each round
_DENSE_MASS = 0.98
_WITH_NEAR_MISSES = 1.25
_NONE = np.empty(0, dtype=np.intp)


def polish(problem: Problem, rough: Result, options: RunOptions) -> Result:
    """The optimum, or the proof that there is none. Failing both, it is the rough point."""
    if checked(problem, rough, options).status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return rough
    problem.all_rows()
    monitor = Monitor(problem, options)
    monitor.charge(rough.seconds)
    monitor.sweeps = rough.sweeps
    y = rough.row_duals
    y = y if y is not None and np.isfinite(y).all() else None
    start = Claim(
        rough.status,
        np.nan_to_num(rough.x, nan=0.0, posinf=0.0, neginf=0.0),
        -y if problem.maximize and y is not None else y,
    )
    claim = Attempts(problem, monitor, start).until_proved(
        lambda lp, effort, latest: _Search(lp, latest, monitor).claim(effort)
    )
    proved_at_x = claim.status in (Status.OPTIMAL, Status.UNBOUNDED)
    x = claim.x if proved_at_x and claim.x is not None else rough.x
    with monitor.stopped():
        result = monitor.result(x, claim.status, **proof_fields(problem, claim))
    if rough.trace is None or result.trace is None:
        return result
    return replace(result, trace=Trace.from_points(rough.trace.points() + result.trace.points()))


class _Search:
    lp: WorkingLP

    def __init__(self, problem: Problem, start: Claim, monitor: Monitor) -> None:
        assert start.x is not None
        monitor.pause()
        self.problem, self.monitor = problem, monitor
        x = np.clip(start.x, problem.lower, problem.upper)
        y = start.duals if start.duals is not None and start.duals.any() else None
        self.start = Claim(start.status, x, y)
        self.row_norms = problem.all_rows().norms_for_distances()

        # A column that is left out rests at its nearer bound, or at 0 if that is nearer still.
        above, below = x - problem.lower, problem.upper - x
        self.off_bound = np.minimum(above, below)  # infinite for a free variable
        origin = np.clip(0.0, problem.lower, problem.upper)
        nearer = np.where(above <= below, problem.lower, problem.upper)
        self.rest = np.where(np.abs(x) < self.off_bound, origin, nearer)
        self.nearness = self._row_excess(x) / self.row_norms
        self.nearness[problem.row_lower == problem.b] = np.inf
        self.first_rows, self.first_cols = self._first_working_set(y)
        self.rest[self.first_cols] = origin[self.first_cols]

    def _first_working_set(self, y: Vector | None) -> tuple[Indices, Indices]:
        free = np.isinf(self.off_bound)
        distances = np.sort(self.off_bound[~free & (self.off_bound > 0)])[::-1]
        count = distances.size
        if count and not self.problem.sparse:
            # Dense columns are costly, and the many that are barely off their bounds rarely stay.
            count = 1 + int(np.searchsorted(distances.cumsum(), _DENSE_MASS * distances.sum()))
        cols = best_absent(self.off_bound, max(count + int(free.sum()), _FEWEST), _NONE)
        # A vertex has as many active rows as columns off their bounds.
        count = max(cols.size, int(np.isposinf(self.nearness).sum()))
        if y is not None:
            # The rows that have multipliers come first, and the columns that those make cheap.
            self.nearness[y != 0] = np.inf
            count = int(_WITH_NEAR_MISSES * max(count, int(np.count_nonzero(y))))
            gain = self._gain(self.problem.cost - y @ self.problem.A)
            cols = np.concatenate((cols, best_absent(gain, count - cols.size, cols)))
        return best_absent(self.nearness, max(count, _FEWEST), _NONE), cols

    def claim(self, effort: Effort) -> Claim:
        """Solve the working LP, and enlarge it until its verdict is the whole problem's."""
        problem, monitor, rows, cols = self.problem, self.monitor, self.first_rows, self.first_cols
        guess = None
        if effort.algorithm is None:
            guess = guess_basis(problem, self.start, self.rest, rows, cols, monitor.pause)
        if guess is None:
            lp = self.lp = WorkingLP(problem, self.rest, rows, cols, effort)
        elif guess.optimum is not None:
            return guess.optimum
        else:
            lp = self.lp = WorkingLP(problem, self.rest, guess.rows, guess.cols, effort)
            lp.start_from_vertex(guess.sides)
        while True:
            monitor.pause()
            status = lp.model.run(monitor.time_limit - monitor.seconds, monitor.report_progress)
            _, x, y, ray = lp.model.claim(status)
            x = None if x is None else lp.rest + lp.spread_over_cols(x)
            rows = cols = _NONE
            if status is Status.OPTIMAL and x is not None and y is not None:
                y = lp.spread_over_rows(y)
                rows, cols = self._violated_and_attractive(x, y)
            elif status is Status.UNBOUNDED:  # with every row in, so is the whole problem
                ray = None if ray is None else lp.spread_over_cols(ray)
                rows = self._rows_against(ray)
            elif status is Status.INFEASIBLE:  # with every column in, so is the whole problem
                ray = None if ray is None else lp.spread_over_rows(ray)
                cols = self._columns_against(ray)
            elif status is not Status.TIME_LIMIT and not lp.is_whole:
                # Numerical trouble, which a larger part of the problem need not share.
                lp.restart(*self._twice_as_large())
                continue
            if rows.size == cols.size == 0:
                return Claim(status, x, y, ray)
            lp.add(rows, cols)

    def _violated_and_attractive(self, x: Vector, y: Vector) -> tuple[Indices, Indices]:
        problem, lp = self.problem, self.lp
        # An excess counts if it is large either in the row's units or as a distance.
        excess = self._row_excess(x)
        violated = excess > _TOLERANCE * np.minimum(self.row_norms, 1.0)
        gain = self._gain(problem.cost - y @ problem.A)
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

    def _rows_against(self, ray: Vector | None) -> Indices:
        """More rows, first those that most directly block the working LP's endless descent."""
        problem, lp = self.problem, self.lp
        score = self.nearness
        if ray is not None:
            rate = problem.A @ ray / self.row_norms
            score = np.abs(rate) * np.isfinite(np.where(rate > 0, problem.b, problem.row_lower))
        return best_absent(score, lp.rows.size // 2 + _FEWEST, lp.rows)

    def _columns_against(self, ray: Vector | None) -> Indices:
        """More columns, first those that most directly break the proof of infeasibility."""
        lp = self.lp
        score = self.off_bound if ray is None else self._gain(-ray @ self.problem.A)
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
        return gains(reduced_costs, self.rest, self.problem.lower, self.problem.upper)
