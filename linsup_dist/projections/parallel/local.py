"""The engine for SAP and BIP in this process, on one thread or several."""

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.projections.parallel.crew import Crew, prepare_timed
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.rows import Vector


class LocalEngine(Crew):
    def __init__(self, problem: Problem, layout: Layout) -> None:
        numbers = np.arange(problem.shape[0], dtype=np.int64)
        lanes, self.setup_seconds = prepare_timed(layout, numbers, problem.all_rows())
        super().__init__(layout, lanes)
        self._problem = problem

    def measure(self, x: Vector) -> tuple[float, float]:
        return self._problem.measure(x)
