"""An adaptive run: steer the objective down, then shrink the steps until x is feasible."""

import copy
import math
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext, suppress

import numpy as np
from threadpoolctl import threadpool_limits

from linsup_dist.linsup.method import Superiorization
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.ams import AMS
from linsup_dist.projections.engine import RULE_OFF
from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor, OutOfTime
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.runs.start import starting_point
from linsup_dist.solvers.splitting.diagnosis import Candidate, Judge
from linsup_dist.solvers.splitting.lifted import Lifted, State
from linsup_dist.solvers.splitting.linear_systems import choose_projection
from linsup_dist.solvers.splitting.step_lengths import StepLengths
from linsup_dist.solvers.splitting.sweeps import Round
from linsup_dist.solvers.verdicts import WITHOUT_OPTIMUM
from linsup_dist.statuses import Status

# The shares of the time and of the sweeps at which each phase must end.
_STEERING_SHARE, _ROW_BY_ROW_SHARE, _SHRINKING_SHARE = 0.7, 0.85, 0.9
_LARGE = 200_000  # entries
_SHORTEST_ROUND = 25
_ROUND_GROWTH = 0.02
_SHRINK = 0.4
_SHRINKING_ROUNDS = 10
_TIGHTEST_SETTLE, _LOOSEST_SETTLE = 1e-8, 1e-4
_WORK_AT_TIGHTEST = 1e9
_NEAR_REST = 1e-3
_SWEEP_OVERHEAD = 20_000
_STEERING_PATIENCE, _SEEKING_PATIENCE = 8000, 3000  # sweeps
_TOL_WHEN_OFF = 1e-10  # the phases still need to know what is feasible


def solve_adaptive(problem: Problem, method: Superiorization, options: RunOptions) -> Result:
    problem.all_rows()
    start = _starting_point(problem, options)
    # Overflow is looked for after each round, and ends the run with a status.
    with threadpool_limits(options.threads), np.errstate(all="ignore"):
        return _Run(problem, method, options, start).result()


def _starting_point(problem: Problem, options: RunOptions) -> Vector:
    if options.x0 is None:
        start = np.zeros(problem.shape[1])
    else:
        start = starting_point(problem, options, problem.proximity)
    return np.clip(start, problem.lower, problem.upper)


class _Ended(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class _Patience:
    """Runs out when a measure has not halved in the latter half of a phase, nor for a while."""

    def __init__(self, monitor: Monitor, sweeps: int) -> None:
        self._monitor, self._least, self._record = monitor, sweeps, math.inf
        self._began = self._improved = monitor.sweeps

    def lasts(self, measure: float) -> bool:
        if measure < self._record / 2:
            self._record, self._improved = measure, self._monitor.sweeps
        return self._monitor.sweeps - self._improved < max(
            self._least, self._improved - self._began
        )


class _Run:
    state: State
    latest: Candidate  # the state's x

    def __init__(
        self, problem: Problem, method: Superiorization, options: RunOptions, x: Vector
    ) -> None:
        self.problem, self.method, self.options, self.start = problem, method, options, x
        self.best = Candidate(x, math.inf, math.inf, feasible=False)
        self.monitor = Monitor(problem, options)
        self.ray: Vector | None = None
        self.work, self.stopped_moving = 0.0, False

    def result(self) -> Result:
        self.monitor.trace_if_due(self.start)
        try:
            status = self._solve()
        except _Ended as end:
            status = end.status
        except OutOfTime:
            status = Status.TIME_LIMIT
        except FloatingPointError:
            status = Status.DIVERGED
        if status is Status.CONVERGED and (self.stopped_moving or self.options.tol is None):
            status = Status.STOPPED_MOVING
        if self.best.feasible and not self.latest.feasible and self.ray is None:
            # The best feasible point may be as old as the start.
            self._consider(self.judge.between(self.best.x, self.latest.x))
        ray = self.ray if status in WITHOUT_OPTIMUM else None
        return self.monitor.result(self.best.x, status, ray=ray)

    def _solve(self) -> Status:
        tol = self.options.tol
        problem = copy.copy(self.problem)
        if self.method.N == 0:  # the costs must not even shape the units
            problem.c = np.zeros_like(problem.c)
        self.lifted = lifted = Lifted(problem, self.monitor)
        self.judge = Judge(lifted, _TOL_WHEN_OFF if tol is None else tol)
        self.projection = choose_projection(lifted.A, self.monitor)
        self._restart()
        if not lifted.cost.any():
            return self._seek_feasibility(shrinking_rounds=0)
        bounded = self._steer()
        if bounded:
            hurried = self.monitor.used(_STEERING_SHARE) and lifted.A.size >= _LARGE
            # With a feasible end point in hand, running out while seeking a better one is harmless.
            with suppress(OutOfTime, _Ended) if hurried and self._row_by_row() else nullcontext():
                self._seek_feasibility(_SHRINKING_ROUNDS)
        else:
            self.judge.for_proof = True
            self.best = self.judge.candidate(self.start)
        if not self.best.feasible:
            # Steering may have carried x too far out for the projections to be accurate.
            self._restart()
            if (status := self._seek_feasibility(shrinking_rounds=0)) is not Status.CONVERGED:
                return status if bounded else Status.INFEASIBLE_OR_UNBOUNDED
        return Status.CONVERGED if bounded else Status.UNBOUNDED

    def _restart(self) -> None:
        self.steps = StepLengths(self.lifted, self.method, exact=self.projection.exact)
        self._move_to(self.lifted.state_at(self.start))

    def _steer(self) -> bool:
        """Perturb until the objective is at rest or its budget is gone. False if it has no end."""
        patience = _Patience(self.monitor, _STEERING_PATIENCE)
        while not (self.monitor.used(_STEERING_SHARE) or self.steps.spent):
            before = self._run_round(self.lifted.cost, _STEERING_SHARE)
            unrest = self.judge.unrest(self.state)
            self.ray = self.judge.ray_of_descent(before, self.state)
            if self.ray is not None:
                return False
            at_rest = unrest <= self._settled_unrest() and self.latest.feasible
            # A state can be slow to move while far from the optimum, so the gap must be small too.
            still = self.latest.feasible and self._barely_moved(before, unrest)
            lasts = patience.lasts(unrest)
            ending = at_rest or still or not lasts
            if (ending or unrest < _NEAR_REST) and self.lifted.restore(self.state.point):
                patience = _Patience(self.monitor, _STEERING_PATIENCE)
            elif ending:
                self.best = self.latest if at_rest or still else self.best
                self.stopped_moving = still and not at_rest
                break
            self.lifted.fence_in_if_far(self.state.point)
            self.steps.adapt(before, self.state)
        return True

    def _settled_unrest(self) -> float:
        if self.method.settle is not None:
            return self.method.settle
        # Digits that come cheaply are taken; a long run is content with fewer.
        loosening = max(1.0, self.work / _WORK_AT_TIGHTEST) ** 2
        return min(_TIGHTEST_SETTLE * loosening, _LOOSEST_SETTLE)

    def _row_by_row(self) -> bool:
        """Whether the paper's AMS sweeps, far cheaper on inequalities, soon make x feasible."""
        with self.monitor.stopped():
            engine = AMS().engine(self.problem, self.options)
        self.monitor.charge(engine.setup_seconds)
        monitor, latest = self.monitor, self.latest
        x, recent = latest.x.copy(), deque([math.inf] * 5, maxlen=5)
        batch = int(np.clip(1e8 / self.problem.A.size, 2, 50))
        while not (latest.feasible or monitor.used(_ROW_BY_ROW_SHARE)):
            if latest.proximity > recent[0] / 2:
                break
            recent.append(latest.proximity)
            no_steps = np.zeros(min(batch, self.options.max_sweeps - monitor.sweeps))
            monitor.sweeps += engine.advance(x, 0, no_steps, RULE_OFF, RULE_OFF)[0]
            latest = self._consider(x)
            monitor.pause()
        return latest.feasible

    def _seek_feasibility(self, shrinking_rounds: int) -> Status:
        """Shrink the perturbations round by round, then go on without any."""
        for _ in range(shrinking_rounds):
            if self.latest.feasible or self.monitor.used(_SHRINKING_SHARE):
                break
            before = self._run_round(self.lifted.cost)
            self.steps.adapt(before, self.state, shrink=_SHRINK)
        self.state = self.state._replace(memory=np.zeros_like(self.state.memory))
        patience, no_cost = (
            _Patience(self.monitor, _SEEKING_PATIENCE),
            np.zeros_like(self.lifted.cost),
        )
        while not self.latest.feasible:
            if not patience.lasts(self.latest.proximity):
                return Status.STALLED
            before = self._run_round(no_cost)
            if not (self.latest.feasible or self.best.feasible) and self._barely_moved(before):
                return Status.STOPPED_MOVING
            self.steps.adapt(before, self.state, shrink=1.0)
        return Status.CONVERGED

    def _run_round(self, cost: Vector, share: float = 1.0) -> State:
        """Sweep on from the present state, which is returned."""
        monitor, before = self.monitor, self.state
        if monitor.sweeps >= self.options.max_sweeps:
            raise _Ended(Status.SWEEP_LIMIT)
        sweeps = Round(
            self.lifted, self.projection, before, self.steps.lengths(), cost, monitor.pause
        )
        try:
            for _ in self._sweeps_of_round(share):
                sweeps.sweep()
                monitor.sweeps += 1
                if monitor.sweeps >= monitor.next_traced_sweep:
                    monitor.trace_if_due(sweeps.state().point[: self.lifted.cols])
        finally:
            self._move_to(sweeps.state())
        if not self.best.feasible:
            ray = self.judge.ray_of_infeasibility(before, self.state)
            if ray is not None:
                self.ray = ray
                raise _Ended(Status.INFEASIBLE)
        return before

    def _sweeps_of_round(self, share: float) -> Iterator[None]:
        """Enough to outweigh the round's factorisation, and more as the run goes on."""
        monitor, projection = self.monitor, self.projection
        work = projection.solving_work + 2 * self.lifted.A.size
        work += 20 * len(self.lifted.units) + _SWEEP_OVERHEAD
        length = max(
            _SHORTEST_ROUND, projection.preparing_work / work, _ROUND_GROWTH * monitor.sweeps
        )
        self.work += projection.preparing_work
        for _ in range(int(length)):
            yield
            self.work += work
            monitor.pause()
            if monitor.used(share):
                return

    def _move_to(self, state: State) -> None:
        if not np.isfinite(state).all():
            raise FloatingPointError("the state overflowed")
        self.state, self.latest = state, self._consider(state.point[: self.lifted.cols])

    def _consider(self, x: Vector) -> Candidate:
        candidate = self.judge.candidate(x)
        if candidate.rank <= self.best.rank:
            self.best = candidate
        return candidate

    def _barely_moved(self, before: State, unrest: float = 0.0) -> bool:
        """Whether the round met `relative_change`, in the problem's own units."""
        limit, units = self.options.relative_change, self.lifted.units
        return (
            limit is not None
            and unrest <= min(limit, _NEAR_REST)
            and all(
                np.linalg.norm((new - old) * unit) <= limit * np.linalg.norm(old * unit)
                for old, new, unit in zip(before, self.state, (1 / units, units), strict=True)
            )
        )
