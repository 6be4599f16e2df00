"""What moves x before each pass of the basic algorithm."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from linsup_dist.linsup.schedules.schedule import SHORTEST_STEP, Schedule
from linsup_dist.problems.problem import Problem
from linsup_dist.problems.targets import Target
from linsup_dist.projections.engine import RULE_OFF, Engine, Stop, is_small
from linsup_dist.rows import Vector
from linsup_dist.runs.parts import Part


class Stretch(NamedTuple):
    """Some iterations to run, and the stopping rules that hold in them."""

    first: int
    ell: int
    length: int
    tol: float
    relative_change: float


class Perturbation(Protocol):
    @property
    def schedule(self) -> Schedule | None: ...

    def advance(self, engine: Engine, x: Vector, stretch: Stretch) -> tuple[int, int, int]:
        """Run at least one of the iterations. Returns how many, a Stop code, and ℓ."""


class Unperturbed:
    schedule = None

    def advance(self, engine: Engine, x: Vector, stretch: Stretch) -> tuple[int, int, int]:
        first, ell, length, *rules = stretch
        return *engine.advance(x, first, np.zeros(length), *rules), ell


class LinearDescent(NamedTuple):
    """Steps along −c. Their lengths are known ahead, so the engine takes them itself."""

    schedule: Schedule

    def advance(self, engine: Engine, x: Vector, stretch: Stretch) -> tuple[int, int, int]:
        first, ell, length, *rules = stretch
        steps, ells = self.schedule.lengths(first, ell, length)
        done, stop = engine.advance(x, first, steps, *rules)
        return done, stop, int(ells[done - 1])


class _FromThePoint(ABC):
    """A perturbation that depends on x, so the engine runs one iteration at a time."""

    @abstractmethod
    def moved(self, x: Vector, k: int, ell: int) -> tuple[Vector, int]: ...

    def advance(self, engine: Engine, x: Vector, stretch: Stretch) -> tuple[int, int, int]:
        first, ell, length, tol, relative_change = stretch
        for done in range(1, length + 1):
            before, k = x.copy(), first + done - 1
            perturbed, ell = self.moved(before, k, ell)
            x[:] = perturbed
            stop = engine.advance(x, k, np.zeros(1), tol, RULE_OFF)[1]
            if stop or not np.isfinite(x).all():
                return done, stop, ell
            if all(is_small(y - before, before, relative_change) for y in (x, perturbed)):
                return done, Stop.RELATIVE_CHANGE, ell
        return length, Stop.NONE, ell


class GradientDescent(_FromThePoint):
    """Each step goes along −∇φ/‖∇φ‖, taken afresh, and is shortened until φ does not rise."""

    def __init__(self, target: Target, schedule: Schedule, x: Vector) -> None:
        self._target, self.schedule = target, schedule
        # A built-in target may have these steps compiled, which is several times as fast.
        self._descend = getattr(target, "descend", self._descend_in_python)
        target.value(x), self._descend(x, 0, 1.0, 1.0, 1.0, 0.0)  # compiles, off the clock

    def moved(self, x: Vector, k: int, ell: int) -> tuple[Vector, int]:
        number, ell, length, decay, backoff = self.schedule.steps(k, ell)
        if number == 0 or length <= SHORTEST_STEP:
            return x, ell + number
        x, tried = self._descend(x, number, length, decay, backoff, SHORTEST_STEP)
        return x, ell + tried

    def _descend_in_python(
        self, x: Vector, number: int, length: float, decay: float, backoff: float, shortest: float
    ) -> tuple[Vector, int]:
        target, tried = self._target, 0
        value, gradient = target.value_and_gradient(x)
        for _ in range(number):
            if not (norm := scipy.linalg.blas.dnrm2(gradient)):
                break
            direction = gradient / norm
            while not (new_value := target.value(trial := x - length * direction)) <= value:
                tried, length = tried + 1, length * backoff
                if length <= shortest:
                    return x, tried
            x, value, gradient = trial, new_value, target.gradient(trial)
            tried, length = tried + 1, length * decay
        return x, tried


class OwnPerturbation(_FromThePoint):
    schedule = None

    def __init__(self, part: Part, problem: Problem) -> None:
        self._part, self._problem = part, problem

    def moved(self, x: Vector, k: int, ell: int) -> tuple[Vector, int]:
        part = self._part
        return part.point(part(self._problem.read_only(), x.copy(), k, k=k), x.size, k), ell
