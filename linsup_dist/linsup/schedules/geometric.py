"""Steps of length α^ℓ. The built-in schedules differ only in where each iteration sets ℓ."""

import math
from typing import Any, NamedTuple

import numpy as np

from linsup_dist.kernels.jit import inner_kernel, method, specialised
from linsup_dist.linsup.schedules.schedule import SHORTEST_STEP, Steps
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.randomness import Purpose, uniforms

_LOG_SHORTEST_STEP = math.log(SHORTEST_STEP)
_FEWEST_DRAWS = 4096  # starting a random stream costs as much as drawing these

first_ell = method("first_ell")


class Consecutive(NamedTuple):
    """A rule's fields are the settings of LinSup that it needs."""

    N: int

    @inner_kernel
    def first_ell(self, k: int, ell: int, draw: float) -> int:
        """ℓ for iteration k, from the last one's and a number uniform on [0, 1)."""
        return ell

    def mean_rise(self) -> float:
        """Of ℓ in an iteration, in the long run."""
        return max(self.N, 1)


class Atl2(NamedTuple):
    """The paper's: a uniform random integer between k and ℓ, both included."""

    @inner_kernel
    def first_ell(self, k: int, ell: int, draw: float) -> int:
        return min(k, ell) + int(draw * (abs(ell - k) + 1))

    def mean_rise(self) -> float:
        return 1.0


class Geometric:
    horizon = 2**22

    def __init__(
        self, rule: Any, seed: int, *, alpha: float, N: int, step: float, N_growth: float
    ) -> None:
        self._rule, self._seed, self._fill = rule, seed, specialised(_fill, rule.__class__)
        self._alpha, self._N, self._step, self._growth = alpha, N, step, N_growth
        self.decay_sweeps = -1.0 / (rule.mean_rise() * math.log(alpha))
        self._draws = np.empty(0)
        self._first_draw = 0
        self.lengths(0, 0, 0)  # compiles

    def lengths(self, first: int, ell: int, count: int) -> tuple[Vector, Indices]:
        if not 0 <= first - self._first_draw <= self._draws.size - count:
            self._first_draw = first
            self._draws = uniforms(self._seed, Purpose.SCHEDULE, first, max(count, _FEWEST_DRAWS))
        draws = self._draws[first - self._first_draw :]
        steps, ells = np.empty(count), np.empty(count, dtype=np.int64)
        self._fill(self._rule, steps, ells, draws, first, ell, self._alpha, self._N, self._growth)
        return self._step * steps, ells

    def steps(self, k: int, ell: int) -> Steps:
        number = max(0, self._N + math.floor(self._growth * k))
        ell = int(self.lengths(k, ell, 1)[1][0]) - number
        return Steps(number, ell, self._step * self._alpha**ell, self._alpha, self._alpha)


def _fill(
    rule: Any,
    steps: Vector,
    ells: Indices,
    draws: Vector,
    first_sweep: int,
    ell: int,
    alpha: float,
    first_count: int,
    growth: float,
) -> None:
    log_alpha = math.log(alpha)
    count, series = 0, 0.0
    for index in range(steps.size):
        k = first_sweep + index
        ell = first_ell(rule, k, ell, draws[index])
        new_count = max(0, first_count + math.floor(growth * k))
        if new_count != count:
            # The N steps share a direction, so they add up to α^ℓ (1 − α^N)/(1 − α).
            count, series = new_count, -math.expm1(new_count * log_alpha) / (1.0 - alpha)
        exponent = ell * log_alpha
        steps[index] = math.exp(exponent) * series if exponent > _LOG_SHORTEST_STEP else 0.0
        ell += count
        ells[index] = ell
