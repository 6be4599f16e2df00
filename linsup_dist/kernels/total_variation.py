"""Isotropic total variation of a volume, with forward differences that are 0 at the far edges.

An image is a volume of one slice. A line at an edge is its own neighbour, so needs no special case.
Pixels are counted in a power of two near their mean size, which keeps every square within range.
"""

import math

import numpy as np

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.rows import Vector

# A shorter difference is 0 but for rounding. Its gradient would have length 1, in any direction.
_NEGLIGIBLE_SQUARE = 1e-22


@kernel
def total_variation(volume: Vector, smoothing: float, gradient: Vector) -> float:
    """Fills `gradient` too, unless it is empty. A term that is 0 adds nothing to it."""
    depth, height, width = volume.shape
    x, total, unit = volume.ravel(), 0.0, 0.0
    for j in range(x.size):
        unit += abs(x[j])
    unit = math.ldexp(1.0, math.frexp(max(unit / x.size + smoothing, 1e-300))[1] - 1)
    scale, floor = 1.0 / unit, (smoothing / unit) ** 2
    across, down, back = np.zeros(width + 1), np.zeros(width), np.zeros(width)
    above, before = np.zeros(width), np.zeros(height * width if depth > 1 else 0)
    for line in range(depth * height):
        k, i = divmod(line, height)
        here = np.uint64(line * width)  # unsigned, which spares numba's test for negative indices
        below = here + np.uint64(width if i + 1 < height else 0)
        behind = here + np.uint64(height * width if k + 1 < depth else 0)
        for j in range(np.uint64(width - 1)):
            across[j + np.uint64(1)] = x[here + j + np.uint64(1)] - x[here + j]
        across[width] = 0.0
        for j in range(np.uint64(width)):
            dx = across[j + np.uint64(1)] * scale
            dy, dz = (x[below + j] - x[here + j]) * scale, (x[behind + j] - x[here + j]) * scale
            square = dx * dx + dy * dy + dz * dz + floor
            inverse = _inverse_root(square) if square > _NEGLIGIBLE_SQUARE else 0.0
            total += square * inverse
            across[j + np.uint64(1)], down[j], back[j] = dx * inverse, dy * inverse, dz * inverse
        if not gradient.size:
            continue
        for j in range(np.uint64(width)):
            gradient[here + j] = across[j] - across[j + np.uint64(1)] + above[j] - down[j]
            above[j] = down[j]
        for j in range(width if depth > 1 else 0):
            gradient[line * width + j] += before[i * width + j] - back[j]
            before[i * width + j] = back[j]
    return total * unit


@kernel
def descend(
    volume: Vector,
    smoothing: float,
    number: int,
    length: float,
    decay: float,
    backoff: float,
    shortest: float,
) -> tuple[Vector, int]:
    """LinSup's `GradientDescent`, specialised: in Python, its loop costs more than the target.

    Returns the point after `number` steps, and how many were tried.
    """
    x, trial = volume.ravel().copy(), np.empty(volume.size)
    gradient, new_gradient = np.empty(x.size), np.empty(x.size)
    value, tried = total_variation(x.reshape(volume.shape), smoothing, gradient), 0
    for _ in range(number):
        squares = 0.0
        for j in range(x.size):
            squares += gradient[j] * gradient[j]
        if squares == 0.0:
            break
        while True:
            factor = length / math.sqrt(squares)
            for j in range(x.size):
                trial[j] = x[j] - factor * gradient[j]
            new_value = total_variation(trial.reshape(volume.shape), smoothing, new_gradient)
            tried += 1
            if new_value <= value:
                break
            length *= backoff
            if length <= shortest:
                return x, tried
        x, trial, gradient, new_gradient = trial, x, new_gradient, gradient
        value, length = new_value, length * decay
    return x, tried


@inner_kernel
def _inverse_root(square: float) -> float:
    """To float64's accuracy, from float32's much faster root and one step of third order."""
    rough = np.float64(np.float32(1.0) / np.sqrt(np.float32(square)))
    error = 1.0 - square * rough * rough
    return float(rough + rough * error * (0.5 + 0.375 * error))
