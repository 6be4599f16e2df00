"""The method of Agmon, Motzkin and Schoenberg, which the paper uses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linsup_dist.kernels.active_set import accelerator
from linsup_dist.kernels.dense_screen import DenseRows
from linsup_dist.kernels.jit import kernel
from linsup_dist.kernels.passes import PreparedRows, project_in_turn
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import Stop, relaxation_setting
from linsup_dist.projections.iteration import LocalEngine, Setup
from linsup_dist.projections.row_action import ORDERS, OWN, RowAction, order_setting
from linsup_dist.rows import Bounds, Indices, Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function


@dataclass(frozen=True)
class AMS(RowAction):
    """Project onto each violated row in turn: x ← x − relaxation · (aᵢ·x − bᵢ)₊ aᵢ / ‖aᵢ‖².

    Args:
        order: "cyclic"; "random", a new one in each sweep; "weighted", draws in proportion to
            ‖aᵢ‖²; "greedy", the farthest row next; or a function (problem, x, k) that returns row
            numbers.
    """

    relaxation: float = relaxation_setting()
    order: str | Function = order_setting("AMS", *ORDERS, OWN)

    def sweeper(self, problem: Problem) -> "Projections":
        return Projections(self.relaxation)

    def engine(self, problem: Problem, options: RunOptions) -> LocalEngine:
        if self.order == "cyclic" and accelerator.suits(problem.A):
            return _AcceleratedEngine(problem, self.relaxation)
        return super().engine(problem, options)


class Projections(NamedTuple):
    relaxation: float

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        project_in_turn(rows, x, order, self.relaxation)


class _AcceleratedEngine(LocalEngine):
    """Hands stretches of the run to the active-set specialisation, where that pays."""

    def __init__(self, problem: Problem, relaxation: float) -> None:
        setup = Setup.of(problem, problem.shape[0])
        super().__init__(problem, setup, lambda rows: Projections(relaxation))
        accelerator.compile_accelerator()
        assert isinstance(self.rows, DenseRows)
        bounds = Bounds(setup.lower, setup.upper)
        self._accelerator = accelerator.Accelerator(bounds, self.rows, setup.direction, relaxation)

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        if not np.array_equal(x, self.x):  # what it knows holds only along its own iterates
            self._accelerator.start_again()
        return super().advance(x, first_sweep, steps, tol, relative_change)

    def run(
        self, first_sweep: int, steps: Vector, limit: float, relative_change: float
    ) -> tuple[int, int]:
        fast, done, stop = self._accelerator, 0, Stop.NONE.value
        while done < steps.size and stop == Stop.NONE:
            if fast.wait == 0:
                done += fast.advance(self.x, steps[done:], limit, relative_change)
                continue
            part = steps[done : done + fast.wait]
            count, stop = super().run(first_sweep + done, part, limit, relative_change)
            done += count
            fast.swept(part[:count], self.x, self.unclipped)
        return done, stop
