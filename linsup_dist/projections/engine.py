"""What the LinSup loop asks of a basic algorithm, wherever its rows live."""

from enum import IntEnum
from typing import Protocol

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector

RULE_OFF = -1.0


class Stop(IntEnum):
    """Why an engine returned."""

    NONE = 0
    PROXIMITY = 1
    RELATIVE_CHANGE = 2


class Engine(Protocol):
    @property
    def setup_seconds(self) -> float:
        """The time taken to prepare the rows. Making them and compiling are left out."""

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        """Run one iteration per step length, in place, until a rule is met.

        An iteration is x −= step · d, one pass of the basic algorithm, and clipping to the bounds.
        Then proximity ≤ tol is tested, then ‖Δx‖ ≤ relative_change · ‖x before‖; a negative
        value turns a rule off. Returns the iterations done and a Stop code.
        """

    def measure(self, x: Vector) -> tuple[float, float]:
        """The proximity and the largest violation. Leaves the coming iterates as they would be."""

    def close(self) -> None:
        """Release any threads or workers."""


def descent_direction(problem: Problem) -> Vector:
    """d = c/‖c‖ in the minimising sense, or 0 when c is."""
    largest = np.abs(problem.c).max()
    if largest == 0:
        return np.zeros_like(problem.c)
    direction: Vector = problem.cost / largest  # so that the squares neither overflow nor vanish
    return direction / float(np.linalg.norm(direction))
