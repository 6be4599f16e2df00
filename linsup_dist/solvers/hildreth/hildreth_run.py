"""A whole solve: scale the LP, search for the optimum, end feasible, and report."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor, OutOfTime
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.runs.start import starting_point
from linsup_dist.solvers.hildreth.proximal import Estimate, Search
from linsup_dist.solvers.hildreth.residuals import relative_to_optimum
from linsup_dist.solvers.hildreth.row_passes import Passes
from linsup_dist.solvers.hildreth.scaled_lp import ScaledLP
from linsup_dist.solvers.hildreth.working_set import compile_sweeps
from linsup_dist.statuses import Status

_SEARCH_SHARE = 0.9  # of the sweeps or the time; the rest is kept for becoming feasible

Show = Callable[[Callable[[], str]], None]


def run_hildreth(
    problem: Problem, gap: float, options: RunOptions, passes: Passes, show: Show | None = None
) -> Result:
    """`show` is often offered a function that describes the state of the run."""
    passes.prepare()
    compile_sweeps(problem.sparse)
    # Absent bounds are infinite, and an unbounded problem may overflow.
    with threadpool_limits(options.threads), np.errstate(all="ignore"):
        return _Run(problem, options, passes, show).solve(gap)


class _Run:
    def __init__(
        self, problem: Problem, options: RunOptions, passes: Passes, show: Show | None
    ) -> None:
        self.problem, self.options, self.show = problem, options, show
        self.lp = ScaledLP(problem, passes, self.tick)
        self.search: Search | None = None
        self.monitor = Monitor(problem, options, self.lp.measure_at)

    def solve(self, gap: float) -> Result:
        problem, lp, options = self.problem, self.lp, self.options
        lp.survey(lambda: not self.monitor.used(0.5))
        start = lp.rest
        if options.x0 is not None:
            x0 = starting_point(problem, options, lambda x: lp.measure_at(x)[0])
            start = lp.point(lp.within_bounds(x0), start.y)
        search = self.search = Search(lp, problem.cost, gap, options, self.monitor)
        status, end = search.run(start, 1.0 if options.tol is None else _SEARCH_SHARE)
        if options.tol is not None and end.proximity > options.tol:
            end = self.made_feasible(search, end)
            status = Status.CONVERGED if search.is_met(end) else status
        point = lp.known = end.point
        sign = -1.0 if problem.maximize else 1.0
        return self.monitor.result(
            point.x,
            status,
            row_duals=0.0 - sign * point.y,
            col_duals=problem.c + sign * point.pull,
            metrics={"estimated_gap": relative_to_optimum(end.error), "passes": float(lp.passes)},
        )

    def made_feasible(self, search: Search, end: Estimate) -> Estimate:
        """The same multipliers, at the most nearly feasible point that can be found from there."""
        no_cost: Vector = np.zeros(self.problem.shape[1])
        start = end.point._replace(y=self.lp.rest.y, pull=no_cost)
        found = Search(self.lp, no_cost, 0.5, self.options, self.monitor).run(start, 1.0)[1].point
        return search.estimate(end.point._replace(x=found.x, values=found.values))

    def tick(self) -> None:
        with suppress(OutOfTime):  # a pass is finished, since the result needs its products
            self.monitor.pause()
        if self.show is not None:
            self.show(self.describe)

    def describe(self) -> str:
        state = f"pass {self.lp.passes}, sweep {self.monitor.sweeps:,}"
        if now := self.search and self.search.now:
            state += (
                f": objective {self.problem.objective(now.point.x):.8g}, estimated gap "
                f"{relative_to_optimum(now.error):.1e}, proximity {now.proximity:.1e}"
            )
        return f"{state}, {self.monitor.seconds:,.0f} s"
