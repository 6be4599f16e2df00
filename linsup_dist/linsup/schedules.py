"""The length of each iteration's perturbation."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels import kernel
from linsup_dist.rows import Vector
from linsup_dist.runs.randomness import Purpose, uniforms
from linsup_dist.solvers.methods import LinSup

# Shorter steps change nothing that can be measured, and their squares would be slow subnormals.
_LOG_SHORTEST_STEP = math.log(1e-140)


def step_lengths(
    method: LinSup, seed: int, first_sweep: int, ell: int, count: int
) -> tuple[Vector, NDArray[np.int64]]:
    """The next `count` iterations' step lengths, and ℓ after each of them."""
    random = method.schedule == "atl2"
    draws = uniforms(seed, Purpose.SCHEDULE, first_sweep, count) if random else np.empty(0)
    steps, ells = np.empty(count), np.empty(count, dtype=np.int64)
    _fill(steps, ells, draws, first_sweep, ell, method.alpha, method.N, method.N_growth)
    return method.step * steps, ells


@cache
def compile_schedule() -> None:
    step_lengths(LinSup(), 0, 0, 0, 1)


def decay_sweeps(method: LinSup) -> float:
    """About how many iterations shrink the steps by a factor of e."""
    rise_in_ell = 1 if method.schedule == "atl2" else max(method.N, 1)
    return -1.0 / (rise_in_ell * math.log(method.alpha))


@kernel
def _fill(
    steps: Vector,
    ells: NDArray[np.int64],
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
        if draws.size > 0:
            ell = min(k, ell) + int(draws[index] * (abs(ell - k) + 1))
        new_count = max(0, first_count + math.floor(growth * k))
        if new_count != count:
            # The N steps share a direction, so they add up to α^ℓ (1 − α^N)/(1 − α).
            count, series = new_count, -math.expm1(new_count * log_alpha) / (1.0 - alpha)
        exponent = ell * log_alpha
        steps[index] = math.exp(exponent) * series if exponent > _LOG_SHORTEST_STEP else 0.0
        ell += count
        ells[index] = ell
