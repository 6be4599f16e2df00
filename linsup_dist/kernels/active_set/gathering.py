"""Gather what an active set and its guards need of a dense matrix, and test the guards."""

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.vectors import dot
from linsup_dist.rows import Indices, Vector

Singles = NDArray[np.float32]

_SINGLE_ROUNDING = 2.0**-23


@kernel
def gather_rows(
    A: NDArray[np.float64],
    inverse_norm: Vector,
    table: NDArray[np.float64],
    rows: Indices,
    cols: Indices,
    members: Indices,
    slots: Indices,
    x: Vector,
    direction: Vector,
    out: NDArray[np.floating],
    first_gram: int,
) -> Vector:
    """For each row, write uᵢ over `cols`, then −uᵢ·d and uᵢ·uₘ for members m < i. Returns uᵢ·x."""
    values, earlier = np.empty(rows.size), 0  # rows and members are in increasing order
    for n, i in enumerate(rows):
        row, scale, line, known = A[i], inverse_norm[i], out[n], table[i]
        value = along = 0.0
        for j in range(row.size):
            value += row[j] * x[j]
            along += row[j] * direction[j]
        values[n], line[first_gram - 1] = value * scale, -along * scale
        for j in range(cols.size):
            line[j] = row[np.uint64(cols[j])] * scale
        gram = line[first_gram:]
        while earlier < members.size and members[earlier] < i:
            earlier += 1
        for m in range(earlier):
            gram[m] = known[np.uint64(slots[m])]
    return values


@kernel
def first_breach(
    matrix: Singles,
    norms: Vector,
    lower: Vector,
    upper: Vector,
    moves: NDArray[np.float64],
    sizes: Vector,
    products: Singles,
) -> int:
    """The first k for which lower ≤ matrix · moves[k] ≤ upper is not certain, or their number.

    products[:, k] is matrix · moves[k] / sizes[k], from BLAS in float32. Its rounding depends on
    the batch, so it only picks the suspects, and a sum in float64 decides on them.
    """
    loose, passed = (matrix.shape[1] + 8) * _SINGLE_ROUNDING, sizes.size
    for i in range(norms.size):
        rough, low, high, error, suspects = products[i], lower[i], upper[i], loose * norms[i], 0
        for k in range(passed):
            suspects += _in_doubt(rough[k] * sizes[k], error * sizes[k], low, high)
        for k in range(passed if suspects else 0):
            if _in_doubt(rough[k] * sizes[k], error * sizes[k], low, high):
                rounding = 2 * _SINGLE_ROUNDING * norms[i] * sizes[k]
                if _in_doubt(dot(matrix[i], moves[k]), rounding, low, high):
                    passed = k
                    break
    return passed


@kernel
def find_doubtful(
    norms: Vector,
    lower: Vector,
    upper: Vector,
    sizes: Vector,
    products: Singles,
    left_over: Singles,
    length: int,
) -> Indices:
    """The i for which products[i, k] ± norms[i] · left_over[k], times sizes[k], may be out."""
    loose, count = 4 * (length + 16) * _SINGLE_ROUNDING, 0
    doubtful = np.empty(norms.size, dtype=np.int64)
    for i in range(norms.size):
        rough, low, high, norm, suspects = products[i], lower[i], upper[i], norms[i], 0
        for k in range(sizes.size):
            error = (left_over[k] + loose) * norm
            suspects += _in_doubt(rough[k] * sizes[k], error * sizes[k], low, high)
        doubtful[count] = i
        count += suspects > 0
    return doubtful[:count]


@inner_kernel
def _in_doubt(value: float, error: float, lower: float, upper: float) -> bool:
    return not ((value + error <= upper) & (value - error >= lower))
