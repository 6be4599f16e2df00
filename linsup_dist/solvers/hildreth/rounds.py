"""Hildreth's method as a whole: rounds of sweeps on a working set, each checked by one pass."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor, OutOfTime
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.randomness import Purpose, random_key
from linsup_dist.runs.result import Result
from linsup_dist.runs.start import starting_point
from linsup_dist.solvers.hildreth.residuals import Gauge, Residuals, norm
from linsup_dist.solvers.hildreth.row_passes import Passes
from linsup_dist.solvers.hildreth.scaled_lp import Point, ScaledLP
from linsup_dist.solvers.hildreth.working_set import Epoch, Iterate, WorkingSet, choose
from linsup_dist.statuses import Status

_SHORTEST_EPOCH, _EPOCH_SHARE = 10, 0.2  # an epoch's sweeps: at least, and of all so far
_BALANCE = 2.0  # the step aims at this times (how far x went) / (how far y went)
_SPARE = 0.75  # rows and columns beyond those in use, as a share of them
_WOKEN = 0.1  # a round ends once this share of its farthest spare rows or columns is in use
_ROUND_PASSES = 6  # or once its sweeps have read as many entries as this many passes
_PLAIN_SWEEPS, _PLAIN_RELAXATION = 20, 1.5
_LAST_SHARE = 0.9  # of the sweeps or the time; the rest is kept for becoming feasible
_FAR = 1e4
_STEP_RANGE = 10.0
_ENTRIES_PER_CALL = 10**8


class Estimate(NamedTuple):
    point: Point
    gap: float
    proximity: float


def solve_in_rounds(
    problem: Problem,
    gap: float,
    options: RunOptions,
    passes: Passes,
    show: Callable[[Callable[[], str]], None] = lambda describe: None,
) -> Result:
    """`show` is often offered a function that describes the state of the run."""
    passes.prepare()
    _compile(problem.sparse)
    # Overflow marks an unbounded problem, and absent bounds are infinite.
    with threadpool_limits(options.threads), np.errstate(all="ignore"):
        return _Run(problem, gap, options, passes, show).solve()


def _compile(sparse: bool) -> None:
    A, one = np.ones((1, 1), np.float32), np.ones(1)
    at = Residuals(-one, one, -one, one, one, one)
    working = WorkingSet(scipy.sparse.csr_array(A) if sparse else A, at, 1.0, 1)
    Epoch(working, working.first, 1.0, 0, 1).advance(1)


class _Run:
    def __init__(
        self,
        problem: Problem,
        gap: float,
        options: RunOptions,
        passes: Passes,
        show: Callable[[Callable[[], str]], None],
    ) -> None:
        self.problem, self.gap, self.options, self.show = problem, gap, options, show
        self.tol = -1.0 if options.tol is None else options.tol
        self.key = random_key(options.seed, Purpose.ORDER)
        self.lp = ScaledLP(problem, passes, self.tick)
        self.last: Estimate | None = None
        self.monitor = Monitor(problem, options, self.measure)

    def solve(self) -> Result:
        problem, lp, monitor = self.problem, self.lp, self.monitor
        lp.survey(lambda: not monitor.used(0.5))
        no_y = np.zeros(problem.shape[0])
        start = lp.point(self.start(), no_y)
        search = _Search(self, problem.cost, start)
        status, end = search.until(_LAST_SHARE)
        if end.proximity > self.tol >= 0:
            from_there = end.point._replace(y=no_y, pull=np.zeros(problem.shape[1]))
            nearer = _Search(self, np.zeros(problem.shape[1]), from_there).until(1.0)[1]
            end = search.estimate(end.point._replace(x=nearer.point.x, values=nearer.point.values))
            status = Status.CONVERGED if self.is_met(end) else status
        self.last, sign = end, -1.0 if problem.maximize else 1.0
        return monitor.result(
            end.point.x,
            status,
            row_duals=-sign * end.point.y,
            col_duals=problem.c + sign * end.point.pull,
            metrics={"estimated_gap": end.gap, "passes": float(lp.passes)},
        )

    def start(self) -> Vector:
        problem, x = self.problem, np.zeros(self.problem.shape[1])
        if self.options.x0 is not None:
            x = starting_point(problem, self.options, lambda x: self.measure(x)[0])
        # A column in no row goes straight to its best bound.
        best = np.where(problem.cost > 0, problem.lower, problem.upper)
        settled = ~self.lp.filled & (problem.cost != 0) & np.isfinite(best)
        return np.where(settled, best, np.clip(x, problem.lower, problem.upper))

    def is_met(self, estimate: Estimate) -> bool:
        return estimate.gap <= self.gap and estimate.proximity <= self.tol

    def measure(self, x: Vector) -> tuple[float, float]:
        if self.last is not None and x is self.last.point.x:
            return self.lp.measure(self.last.point)
        return self.lp.measure(self.lp.point(x, np.zeros(self.problem.shape[0])))

    def tick(self) -> None:
        with suppress(OutOfTime):  # a pass is finished, since the result needs its products
            self.monitor.pause()
        self.show(self.describe)

    def describe(self) -> str:
        state = f"pass {self.lp.passes}, sweep {self.monitor.sweeps:,}"
        if (last := self.last) is not None:
            state += (
                f": objective {self.problem.objective(last.point.x):.8g}, "
                f"estimated gap {last.gap:.1e}, proximity {last.proximity:.1e}"
            )
        return f"{state}, {self.monitor.seconds:,.0f} s"


class _Search:
    """Minimise cost·x. With a cost of 0, any feasible point will do."""

    def __init__(self, run: _Run, cost: Vector, start: Point) -> None:
        self.run, self.lp, self.monitor, self.cost, self.point = (
            run,
            run.lp,
            run.monitor,
            cost,
            start,
        )
        problem = run.problem
        self.offset = -problem.offset if problem.maximize else problem.offset
        self.rest = np.clip(0.0, problem.lower, problem.upper)
        at = self.lp.residuals(start, cost)
        distances = np.abs(np.concatenate(at[:4]))
        distances = distances[(distances > 0) & (distances < np.inf)]
        distances = distances if distances.size else np.ones(1)
        self.least_radius, self.extent = float(np.quantile(distances, 0.1)), float(distances.max())
        costs = np.abs(cost * self.lp.col_scale)[cost != 0]
        self.costs = (float(np.quantile(costs, 0.1)), norm(costs)) if costs.size else (0.0, 0.0)
        length = float(np.median(distances)) * math.sqrt(min(problem.shape) or 1)
        self.step = length / (self.costs[1] or 1.0)
        self.spare, self.period = _SPARE, 1
        self.first_sweep = self.next_projection = self.monitor.sweeps

    def gauge(self, x: Vector) -> Gauge:
        return Gauge(max(norm((x - self.rest) / self.lp.col_scale), self.least_radius), *self.costs)

    def estimate(self, point: Point) -> Estimate:
        gauge = self.gauge(point.x)
        error = gauge.error(self.lp.residuals(point, self.cost))
        gap = gauge.gap(error, float(self.cost @ point.x) + self.offset)
        return Estimate(point, gap, self.lp.measure(point)[0])

    def until(self, share: float) -> tuple[Status, Estimate]:
        """Rounds until the goal or this share of the limits is reached, and the best point."""
        run, monitor, self.share = self.run, self.monitor, share
        best = now = run.last = self.estimate(self.point)
        monitor.trace_if_due(now.point.x)
        mark, marked = math.inf, 0
        while not run.is_met(now):
            sweeps = monitor.sweeps - self.first_sweep
            if self.rank(now) <= self.rank(best):
                best = now
            merit = now.gap + (math.sqrt(now.proximity) if not self.costs[1] else 0)
            if merit < mark / 2:
                mark, marked = merit, sweeps
            at = self.lp.residuals(now.point, self.cost)
            if monitor.used(share):
                by_sweeps = monitor.sweeps >= share * run.options.max_sweeps
                return Status.SWEEP_LIMIT if by_sweeps else Status.TIME_LIMIT, best
            radius = self.gauge(now.point.x).radius
            if not radius < _FAR**2 * self.extent or not math.isfinite(now.gap):
                return Status.DIVERGED, best
            pull = now.point.pull * self.lp.col_scale
            far = _FAR * max(radius, self.extent)
            if at.descent(pull, far) < -at.priced_slacks().sum() or sweeps > 5000 + 10 * marked:
                return Status.STALLED, best
            self.point = _Round(self, at).run()
            now = run.last = self.estimate(self.point)
        return Status.CONVERGED, now

    def rank(self, estimate: Estimate) -> tuple[float, float]:
        return max(estimate.gap, self.run.gap), estimate.proximity


class _Round:
    def __init__(self, search: _Search, at: Residuals) -> None:
        self.search, self.lp, self.monitor = search, search.lp, search.monitor
        self.rows, self.cols = choose(at, self.lp.entries, search.spare)
        rows, cols = self.rows.members, self.cols.members
        unit = search.gauge(search.point.x).radius
        self.working = WorkingSet(
            self.lp.gather(rows, cols), at.part(rows, cols), unit, search.run.key
        )
        self.to_distance = self.lp.inverse_norms[rows] / self.lp.row_scale[rows]

    def run(self) -> Point:
        search, monitor, now = self.search, self.monitor, self.working.first
        first = monitor.sweeps
        budget = max(_ROUND_PASSES * self.lp.entries / self.working.entries, 30)
        while not monitor.used(search.share):
            if monitor.sweeps >= search.next_projection and self.gap(now) <= search.run.gap:
                if feasible := self.projected(now):
                    now = feasible
                    break
                continue
            if monitor.sweeps - first >= budget:
                break
            count = max(_SHORTEST_EPOCH, int(_EPOCH_SHARE * (monitor.sweeps - search.first_sweep)))
            before, now = now, self.epoch(now, count, search.period)
            dx, dy = norm(now.move - before.move), norm(now.at.y - before.at.y)
            wanted = _BALANCE * np.float64(dx) / dy / search.step if dx or dy else 1.0
            search.step *= float(np.clip(np.sqrt(wanted), 0.25, 4.0))
            if now.at.y.any():
                whole = _BALANCE * search.gauge(self.x(now.move)).radius / norm(now.at.y)
                search.step = min(max(search.step, whole / _STEP_RANGE), whole * _STEP_RANGE)
            woken = max(self.rows.share_woken(now.at.y), self.cols.share_woken(now.move))
            if woken > _WOKEN:
                break
        y = np.zeros(self.lp.problem.shape[0])
        y[self.rows.members] = now.at.y * self.lp.row_scale[self.rows.members]
        return self.lp.point(self.x(now.move), y)

    def projected(self, start: Iterate) -> Iterate | None:
        """A feasible point nearby, unless reaching one is slow or spoils the gap."""
        search, monitor = self.search, self.monitor
        first, now, done = monitor.sweeps, start, 0
        zeros = {"y": np.zeros(start.at.y.size), "reduced": np.zeros(start.move.size)}
        budget = max(3 * _PLAIN_SWEEPS, (first - search.first_sweep) / 4)
        while done < budget and not monitor.used(search.share):
            plain = done < _PLAIN_SWEEPS
            now = now._replace(at=now.at._replace(**zeros))
            now = self.epoch(now, 1 if plain else done // 2, 1, _PLAIN_RELAXATION if plain else 1.0)
            now = now._replace(at=now.at._replace(y=start.at.y, reduced=start.at.reduced))
            done = monitor.sweeps - first
            if self.gap(now) > search.run.gap:
                break
            if self.lp.proximity(now.at.violations() * self.to_distance) <= search.run.tol / 2:
                return now
        search.next_projection = monitor.sweeps + 2 * done
        return None

    def epoch(self, start: Iterate, count: int, period: int, relaxation: float = 1.0) -> Iterate:
        search, monitor = self.search, self.monitor
        epoch = Epoch(self.working, start, search.step, monitor.sweeps, period, relaxation)
        last = min(monitor.sweeps + count, math.ceil(search.share * search.run.options.max_sweeps))
        while True:
            stop = min(last, monitor.sweeps + _ENTRIES_PER_CALL // self.working.entries)
            count = max(1, int(min(stop, monitor.next_traced_sweep)) - monitor.sweeps)
            epoch.advance(count)
            monitor.sweeps += count
            if monitor.sweeps >= monitor.next_traced_sweep:
                monitor.trace_if_due(self.x(epoch.move()))
            search.run.tick()
            if monitor.sweeps >= last or monitor.used(search.share):
                return epoch.mean()

    def x(self, move: Vector) -> Vector:
        problem, cols, at = self.lp.problem, self.cols.members, self.working.first.at
        x, lower, upper = self.search.point.x.copy(), problem.lower[cols], problem.upper[cols]
        moved = np.clip(x[cols] + move * self.lp.col_scale[cols], lower, upper)
        x[cols] = np.where(move <= at.lower, lower, np.where(move >= at.upper, upper, moved))
        return x

    def gap(self, iterate: Iterate) -> float:
        search, x = self.search, self.x(iterate.move)
        gauge = search.gauge(x)
        return gauge.gap(gauge.error(iterate.at), float(search.cost @ x) + search.offset)
