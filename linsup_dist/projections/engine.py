"""What the driver asks of a basic algorithm, wherever its rows live."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from linsup_dist import checks
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.settings import Settings, setting

RULE_OFF = -1.0


class Stop(IntEnum):
    """Why an engine returned."""

    NONE = 0
    PROXIMITY = 1
    RELATIVE_CHANGE = 2


class Engine(Protocol):
    setup_seconds: float  # preparing the rows; making them and compiling are left out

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


@dataclass(frozen=True)
class BasicAlgorithm(Settings, ABC):
    @abstractmethod
    def engine(self, problem: Problem, options: RunOptions) -> Engine: ...

    def check(self, problem: Problem) -> None:
        """Refuse a problem that these settings do not suit."""

    @property
    def name(self) -> str:
        return type(self).__name__


def relaxation_setting() -> Any:
    return setting(1.0, "The factor on each projection", checks.real, above=0, below=2)


def descent_direction(problem: Problem) -> Vector:
    """d = c/‖c‖ in the minimising sense, or 0 when c is."""
    return unit_vector(problem.cost)


def unit_vector(vector: Vector) -> Vector:
    largest = np.abs(vector).max()
    if largest == 0:
        return np.zeros_like(vector)
    direction: Vector = vector / largest  # so that the squares neither overflow nor vanish
    return direction / float(np.linalg.norm(direction))


def is_small(change: Vector, x: Vector, relative_change: float) -> bool:
    """The rule on relative change, for code that wraps an engine."""
    return relative_change >= 0 and np.linalg.norm(change) <= relative_change * np.linalg.norm(x)
