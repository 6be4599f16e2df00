"""The solvers that `LinSup(...)` resolves into. Each loads its libraries only when it solves."""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from linsup_dist.linsup.driver import Driver
from linsup_dist.linsup.method import Superiorization
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.scaling import ScaledEngine
from linsup_dist.solvers.solver import Solver, memory_for, refuse_target


@dataclass(frozen=True)
class Plain:
    method: Superiorization

    def check(self, problem: Problem) -> None:
        self.method.algorithm.check(problem)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        with closing(self.method.algorithm.engine(problem, options)) as engine:
            return Driver(problem, self.method, options, engine).run()

    def peak_bytes(self, problem: Problem) -> int:
        return memory_for(problem, 2.0 if problem.sparse else 1.3)


class Scaled(Plain):
    def check(self, problem: Problem) -> None:
        refuse_target("scaling", problem, "turn scaling off")
        super().check(problem)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        with closing(ScaledEngine(problem, self.method.algorithm, options)) as engine:
            return Driver(problem, self.method, options, engine).run()

    def peak_bytes(self, problem: Problem) -> int:
        return super().peak_bytes(problem) + memory_for(problem, 1.5, 0)


class Splitting(Plain):
    def check(self, problem: Problem) -> None:
        refuse_target("adaptive LinSup", problem, "turn adaptive off")

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        from linsup_dist.solvers.splitting import solve_adaptive

        method: Any = self.method
        return solve_adaptive(problem, method, options)

    def peak_bytes(self, problem: Problem) -> int:
        return super().peak_bytes(problem) + memory_for(problem, 3.0, 0)


@dataclass(frozen=True)
class Polished:
    rough: Solver

    def check(self, problem: Problem) -> None:
        refuse_target("polish, which uses HiGHS,", problem, "turn polish off")
        self.rough.check(problem)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        """The rough solver gets half of any time limit."""
        from linsup_dist.solvers.polish import polish

        share = None if options.time_limit is None else options.time_limit / 2
        rough = self.rough.solve(problem, replace(options, time_limit=share))
        with threadpool_limits(options.threads):
            return polish(problem, rough, options)

    def peak_bytes(self, problem: Problem) -> int:
        # A dense problem's working LP is small; a sparse one's may be most of the problem.
        return self.rough.peak_bytes(problem) + memory_for(
            problem, 15 if problem.sparse else 1.8, 0
        )
