"""Isotropic total variation of a volume, with forward differences that are 0 at the far edges.

An image is a volume of one slice. A line at an edge is its own neighbour, so needs no special case.
"""

import numpy as np

from linsup_dist.kernels.jit import kernel
from linsup_dist.rows import Vector


@kernel
def total_variation(volume: Vector, smoothing: float) -> float:
    depth, height, width = volume.shape
    total, floor, last = 0.0, smoothing * smoothing, width - 1
    for k in range(depth):
        for i in range(height):
            line = volume[k, i]
            below, behind = volume[k, min(i + 1, height - 1)], volume[min(k + 1, depth - 1), i]
            for j in range(last):
                dx, dy, dz = line[j + 1] - line[j], below[j] - line[j], behind[j] - line[j]
                total += np.sqrt(dx * dx + dy * dy + dz * dz + floor)
            dy, dz = below[last] - line[last], behind[last] - line[last]
            total += np.sqrt(dy * dy + dz * dz + floor)
    return total


@kernel
def total_variation_and_gradient(volume: Vector, smoothing: float) -> tuple[float, Vector]:
    """A term that is 0 has no derivative, and adds nothing."""
    depth, height, width = volume.shape
    total, floor = 0.0, smoothing * smoothing
    gradient = np.zeros(volume.shape)
    across, down, back = np.zeros(width + 1), np.empty(width), np.empty(width)
    for k in range(depth):
        for i in range(height):
            next_k, next_i = min(k + 1, depth - 1), min(i + 1, height - 1)
            line, below, behind = volume[k, i], volume[k, next_i], volume[next_k, i]
            for j in range(width - 1):
                across[j + 1] = line[j + 1] - line[j]
            across[width] = 0.0
            for j in range(width):
                dx, dy, dz = across[j + 1], below[j] - line[j], behind[j] - line[j]
                length = np.sqrt(dx * dx + dy * dy + dz * dz + floor)
                total += length
                scale = 1.0 / length if length != 0 else 0.0
                across[j + 1], down[j], back[j] = dx * scale, dy * scale, dz * scale
            own, under, after = gradient[k, i], gradient[k, next_i], gradient[next_k, i]
            for j in range(width):
                own[j] += across[j] - across[j + 1] - down[j] - back[j]
            for j in range(width):
                under[j] += down[j]
            for j in range(width if next_k > k else 0):
                after[j] += back[j]
    return total, gradient
