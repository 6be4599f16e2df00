"""The paper's algorithm in SupPy, set up to run as fast as that library allows.

It takes our step lengths, so both libraries make the same iterates. The N steps of an iteration
are merged into one, which spares SupPy N − 1 evaluations of the objective and its gradient.
"""

from time import perf_counter

import numpy as np
from suppy.feasibility import SequentialAMSHalfspace
from suppy.perturbations import Perturbation
from suppy.superiorization import Superiorization

import linsup_dist as ld
from linsup_dist.runs.options import RunOptions


class GivenSteps(Perturbation):
    def __init__(self, c: np.ndarray, steps: np.ndarray) -> None:
        self.func, self.direction, self.steps = c.dot, c / np.linalg.norm(c), iter(steps)

    def perturbation_step(self, x: np.ndarray) -> np.ndarray:
        return x - next(self.steps) * self.direction

    def _nothing(self, *arguments: object, **keywords: object) -> None:
        pass

    reset = pre_step = post_step = _nothing


class NonnegativeAMS(SequentialAMSHalfspace):
    def _project(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(super()._project(x), 0.0)


def run_suppy(problem: ld.Problem, method: ld.LinSup, sweeps: int) -> tuple[np.ndarray, float]:
    """SupPy's point after that many iterations, and the seconds it took."""
    steps, _ = method.perturbation_for(problem, RunOptions(), problem.c).schedule.lengths(
        0, 0, sweeps
    )
    started = perf_counter()
    basic = NonnegativeAMS(problem.A, problem.b, cs=list(range(problem.shape[0])))
    x = Superiorization(basic, GivenSteps(problem.c, steps)).solve(
        np.full(problem.shape[1], 10.0),
        max_iter=sweeps,
        alternative_stopping_criterion=lambda x, solver: False,
    )
    return x, perf_counter() - started
