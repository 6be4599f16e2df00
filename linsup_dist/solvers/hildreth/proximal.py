"""Rounds of sweeps on a working set, each checked by one pass over the whole matrix."""

import math
from typing import NamedTuple

import numpy as np

from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.randomness import Purpose, random_key
from linsup_dist.solvers.hildreth.residuals import (
    Residuals,
    descent,
    error_bound,
    low_quantile,
    norm,
)
from linsup_dist.solvers.hildreth.scaled_lp import Point, ScaledLP
from linsup_dist.solvers.hildreth.working_set import Chooser, Epoch, Iterate, WorkingSet
from linsup_dist.statuses import Status

_SHORTEST_EPOCH, _EPOCH_SHARE = 10, 0.2  # an epoch's sweeps: at least, and of all so far
_BALANCE = 2.0  # the step aims at this times (how far x went) / (how far y went)
# Limits on the step, over the same ratio for the whole run. It must be far shorter where the
# feasible set is small beside its distance from the start.
_SHORTEST_STEP, _LONGEST_STEP = 1e-9, 100.0
_WOKEN = 0.1  # a round ends once this share of its farthest spare rows or columns is in use,
_ROUND_PASSES, _ROUND_SWEEPS = 6, 30  # or once it has done the work of both of these
_PLAIN_SWEEPS, _PLAIN_RELAXATION = 20, 1.5  # of projections without memory
_PATIENCE = 10_000  # sweeps without halving the error, beyond ten times those that last halved it
_FAR = 1e4  # times the distance of the farthest bound or row
_ENTRIES_PER_CALL = 30_000_000
_LEAST_RELAXATION = 0.25
_EPOCHS_AHEAD = 50  # the optimum may be this many times as far as the last epoch went


class Estimate(NamedTuple):
    point: Point
    at: Residuals
    error: float  # relative to the objective
    proximity: float


class Search:
    """Minimise cost·x. With a cost of 0, any feasible point will do."""

    def __init__(
        self, lp: ScaledLP, cost: Vector, gap: float, options: RunOptions, monitor: Monitor
    ) -> None:
        self.lp, self.cost, self.options, self.monitor = lp, cost, options, monitor
        self.goal = gap / (1 + gap)  # the optimum may be nearer to 0 than the objective is
        self.key = random_key(options.seed, Purpose.ORDER)
        costs = np.abs(cost * lp.col_scale)[cost != 0]
        self.cost_norm = norm(costs)
        self.small_cost = low_quantile(costs, 0.1) if costs.size else 0.0
        self.step, self.relaxation = lp.length / (self.cost_norm or 1.0), 1.0
        self.first_sweep = self.next_projection = monitor.sweeps
        self.travel = 0.0  # of x, in the last epoch
        self.now: Estimate | None = None

    def run(self, start: Point, share: float) -> tuple[Status, Estimate]:
        """Go on until the goal, or this share of the limits. Gives the best point that it met."""
        monitor, chooser = self.monitor, Chooser(self.lp.problem.shape, self.lp.entries)
        best = now = self.now = self.estimate(start)
        monitor.trace_if_due(start.x)
        mark, marked = math.inf, 0
        while not self.is_met(now):
            error = now.error if self.cost_norm else now.proximity**0.5
            if not (self.lp.radius(now.point.x) < _FAR**2 * self.lp.extent and error < math.inf):
                return Status.DIVERGED, best
            best = min(now, best, key=self._rank)
            if monitor.used(share):
                by_sweeps = monitor.sweeps >= share * self.options.max_sweeps
                status = Status.SWEEP_LIMIT if by_sweeps else Status.TIME_LIMIT
                return status, best if best.error < 1 else now  # from 1 on, errors rank nothing
            sweeps = monitor.sweeps - self.first_sweep
            if error < mark / 2:
                mark, marked = error, sweeps
            stuck = self.options.tol is not None and sweeps > _PATIENCE + 10 * marked
            if stuck or self._seems_infeasible(now):
                return Status.STALLED, best
            now = self.now = self.estimate(_Round(self, now, chooser, share).run())
        return Status.CONVERGED, now

    def estimate(self, point: Point) -> Estimate:
        at = self.lp.residuals(point, self.cost)
        return Estimate(point, at, self.error(at, point.x), self.lp.measure(point)[0])

    def error(self, at: Residuals, x: Vector) -> float:
        if not self.cost_norm:
            return 0.0
        problem, radius = self.lp.problem, self.lp.radius(x)
        size = abs(problem.objective(x))
        # An optimum of 0 must be within reach, and a large offset must not hide a missing one.
        size = min(max(size, 1e-6 * self.small_cost * radius), self.cost_norm * radius)
        # A point that is still on its way may have much farther to go.
        return error_bound(at, max(radius, _EPOCHS_AHEAD * self.travel), self.small_cost) / size

    def is_met(self, now: Estimate) -> bool:
        tol = self.options.tol
        return tol is not None and now.proximity <= tol and now.error <= self.goal

    def steady(self, epoch: Epoch, travel: float, radius: float) -> bool:
        """Shorten the rows' steps while x shakes, moving about as far in a sweep as in all.

        Whole steps are fastest, but with a centre that follows each sweep they can overshoot.
        Returns whether the epoch is worth keeping.
        """
        if epoch.sweeps < 2 * _SHORTEST_EPOCH or epoch.pace() <= travel / 2 < math.inf:
            self.relaxation = min(1.05 * self.relaxation, 1.0)
            return True
        self.relaxation = max(0.7 * self.relaxation, _LEAST_RELAXATION)
        return epoch.pace() <= radius

    def balance(self, before: Iterate, after: Iterate, x: Vector) -> None:
        """Move the step towards the one with which x and y have equally far to go.

        A step that is too long shakes x, which then seems to travel and asks for a longer one.
        The distances from the start do not share that fault, so they set the limits.
        """
        x_way, y_way = norm(after.move - before.move), norm(after.at.y - before.at.y)
        self.travel = x_way
        if not self.cost_norm:  # then the step only sets the unit of y
            return
        if x_way or y_way:
            wanted = _BALANCE * x_way / y_way if y_way else math.inf
            self.step *= min(max(math.sqrt(wanted / self.step), 0.25), 4.0)
        overall = _BALANCE * self.lp.radius(x) / max(norm(after.at.y), self.small_cost)
        self.step = min(max(self.step, overall * _SHORTEST_STEP), overall * _LONGEST_STEP)

    def _rank(self, now: Estimate) -> tuple[float, float]:
        return max(min(1.0, now.error), self.goal), now.proximity

    def _seems_infeasible(self, now: Estimate) -> bool:
        """Whether the rows, added up with the weights y, exclude every point that is not far."""
        far = _FAR * max(self.lp.radius(now.point.x), self.lp.extent)
        gradient = now.point.pull * self.lp.col_scale
        return bool(descent(now.at, gradient, far) < -now.at.priced_slacks().sum())


class _Round:
    def __init__(self, search: Search, start: Estimate, chooser: Chooser, share: float) -> None:
        lp = search.lp
        self.search, self.lp, self.monitor, self.share = search, lp, search.monitor, share
        self.rows, self.cols = chooser.choose(start.at)
        rows, cols, self.first_x = self.rows.members, self.cols.members, start.point.x
        origin, unit = start.at.part(rows, cols), lp.radius(self.first_x)
        self.working = WorkingSet(lp.gather(rows, cols), origin, unit, search.key)

    def run(self) -> Point:
        search, monitor, now = self.search, self.monitor, self.working.first
        budget = max(_ROUND_PASSES * self.lp.entries / self.working.entries, _ROUND_SWEEPS)
        last, x = monitor.sweeps + budget, self.first_x
        while not monitor.used(self.share):
            if feasible := self.projected(now):
                now = feasible
                break
            if monitor.sweeps >= last or monitor.used(self.share):
                break
            count = int(_EPOCH_SHARE * (monitor.sweeps - search.first_sweep))
            epoch = self.epoch(now, max(count, _SHORTEST_EPOCH), search.relaxation)
            before, now = now, epoch.mean()
            if not search.steady(epoch, norm(now.move - before.move), self.lp.radius(x)):
                now = before
                continue
            x = self.x(now.move)
            search.balance(before, now, x)
            if max(self.rows.share_woken(now.at.y), self.cols.share_woken(now.move)) > _WOKEN:
                break
        y = np.zeros(self.lp.problem.shape[0])
        y[self.rows.members] = now.at.y * self.lp.row_scale[self.rows.members]
        return self.lp.point(self.x(now.move), y)

    def projected(self, start: Iterate) -> Iterate | None:
        """A feasible point within the gap, if `start` is within it and projections find one soon.

        They have no cost, and forget their multipliers after each epoch. Epochs of one sweep are
        AMS, which soon ends where there is an interior. Longer ones are faster on equalities.
        """
        search, monitor, tol = self.search, self.monitor, self.search.options.tol
        first, now, done = monitor.sweeps, start, 0
        if tol is None or first < search.next_projection:
            return None
        no_y, no_cost = np.zeros(start.at.y.size), np.zeros(start.move.size)
        budget = max(3 * _PLAIN_SWEEPS, (first - search.first_sweep) / 4)
        while search.error(now.at, self.x(now.move)) <= search.goal:
            if done and self.lp.proximity(self.rows.members, now.at.violations()) <= tol / 2:
                return now
            if done >= budget or monitor.used(self.share):
                break
            count = 1 if done < _PLAIN_SWEEPS else done // 2
            relaxation = _PLAIN_RELAXATION if count == 1 else search.relaxation
            now = self.epoch(now.with_duals(no_y, no_cost), count, relaxation).mean()
            now, done = now.with_duals(start.at.y, start.at.reduced), monitor.sweeps - first
        search.next_projection = monitor.sweeps + 2 * done
        return None

    def epoch(self, start: Iterate, count: int, relaxation: float) -> Epoch:
        monitor, most = self.monitor, self.share * self.search.options.max_sweeps
        epoch = Epoch(self.working, start, self.search.step, monitor.sweeps, relaxation)
        last = min(monitor.sweeps + count, math.ceil(most))
        while True:
            stop = min(last, monitor.sweeps + _ENTRIES_PER_CALL // self.working.entries)
            count = max(1, int(min(stop, monitor.next_traced_sweep)) - monitor.sweeps)
            epoch.advance(count)
            monitor.sweeps += count
            if monitor.sweeps >= monitor.next_traced_sweep:
                monitor.trace_if_due(self.x(epoch.move()))
            self.lp.tick()
            if monitor.sweeps >= last or monitor.used(self.share):
                return epoch

    def x(self, move: Vector) -> Vector:
        """In the problem's units. A column that has moved to its bound is exactly there."""
        problem, cols, at = self.lp.problem, self.cols.members, self.working.origin
        x, lower, upper = self.first_x.copy(), problem.lower[cols], problem.upper[cols]
        moved = np.clip(x[cols] + move * self.lp.col_scale[cols], lower, upper)
        x[cols] = np.where(move <= at.lower, lower, np.where(move >= at.upper, upper, moved))
        return x
