"""A specialisation of the iteration that sees only an active set of rows W and columns C.

With unit rows uₘ, an iteration adds −step·d + Σ τₘuₘ to x and clips it. Row m meets the value
uₘ·x − step·uₘ·d + Σ τₗ uₘ·uₗ (over l < m), so the sweep needs only the Gram matrix of W.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.vectors import add_multiple, beyond, dot, squared_distance
from linsup_dist.rows import Vector

ROW_MULTIPLE, COLUMN_MULTIPLE = 32, 4  # the arrays are padded to these, with zeros


class Tables(NamedTuple):
    columns: NDArray[np.float64]  # [j, m] is entry j of uₘ
    gram: NDArray[np.float64]  # [l, m] is uₗ·uₘ for l < m, and otherwise 0
    along_direction: Vector  # uₘ·d
    row_lower: Vector  # bounds on uₘ·(x − origin)
    row_upper: Vector
    origin: Vector
    direction: Vector
    lower: Vector
    upper: Vector
    resting_squares: float  # ‖x‖² over the columns outside C
    radius: float  # rows that nothing watches hold within this distance of the origin


@kernel
def iterate_on_tables(
    tables: Tables,
    points: NDArray[np.float64],
    moves: NDArray[np.float64],
    steps: Vector,
    relaxation: float,
    limit: float,
    relative_change: float,
) -> int:
    """Go from points[k] to points[k + 1], and record (x − origin, step, τ) in moves[k].

    Returns the number of iterations before the first that leaves the radius or may meet a
    stopping rule. `limit` is on the sum of squared distances; negative rules are off.
    """
    cols, rows = tables.columns.shape
    values, met = np.zeros(rows), np.empty(rows)
    # With no move, this only computes the rows' values, by the same arithmetic as ever after.
    _move_columns(tables, points[0], points[1], 0.0, np.zeros(rows), values)
    for k in range(steps.size):
        step, before, after, move = steps[k], points[k], points[k + 1], moves[k]
        shift, lengths = move[:cols], move[cols + 1 :]
        for j in range(cols):
            shift[j] = before[j] - tables.origin[j]
        move[cols] = step
        reach = _sweep(tables, values, met, step, relaxation, lengths)
        if not math.sqrt(dot(shift, shift)) + reach <= tables.radius:
            return k
        _move_columns(tables, before, after, step, lengths, values)
        squared_distances = 0.0
        for m in range(rows):
            excess = max(values[m] - tables.row_upper[m], tables.row_lower[m] - values[m], 0.0)
            squared_distances += excess * excess
        if not squared_distances > limit:
            return k
        if relative_change >= 0.0:
            allowed = relative_change**2 * (dot(before, before) + tables.resting_squares)
            if squared_distance(before, after) <= allowed:
                return k
    return steps.size


@inner_kernel
def _sweep(
    tables: Tables, values: Vector, met: Vector, step: float, relaxation: float, lengths: Vector
) -> float:
    """Find every τ. Returns a bound on how far the point strays from x during the sweep."""
    for m in range(met.size):
        met[m] = values[m] - step * tables.along_direction[m]
    squared = farthest = step * step
    for m in range(met.size):
        length = -relaxation * beyond(met[m], tables.row_lower[m], tables.row_upper[m])
        lengths[m] = length
        if length != 0.0:
            squared += length * (2.0 * (met[m] - values[m]) + length)
            farthest = max(farthest, squared)
            start = m - m % ROW_MULTIPLE
            add_multiple(met[start:], length, tables.gram[m, start:])
    return math.sqrt(farthest) * (1.0 + 1e-6)


@inner_kernel
def _move_columns(
    tables: Tables, before: Vector, after: Vector, step: float, lengths: Vector, values: Vector
) -> None:
    """Move and clip x, and find the rows' values there. Four columns share each load."""
    for m in range(values.size):
        values[m] = 0.0
    for j in range(0, before.size, COLUMN_MULTIPLE):
        a, b, c, d = (
            tables.columns[j],
            tables.columns[j + 1],
            tables.columns[j + 2],
            tables.columns[j + 3],
        )
        along_a = along_b = along_c = along_d = 0.0
        for m in range(lengths.size):
            along_a += a[m] * lengths[m]
            along_b += b[m] * lengths[m]
            along_c += c[m] * lengths[m]
            along_d += d[m] * lengths[m]
        shift_a = _move_one(tables, before, after, j, step, along_a)
        shift_b = _move_one(tables, before, after, j + 1, step, along_b)
        shift_c = _move_one(tables, before, after, j + 2, step, along_c)
        shift_d = _move_one(tables, before, after, j + 3, step, along_d)
        if shift_a != 0.0 or shift_b != 0.0 or shift_c != 0.0 or shift_d != 0.0:
            for m in range(values.size):
                values[m] += shift_a * a[m] + shift_b * b[m] + shift_c * c[m] + shift_d * d[m]


@inner_kernel
def _move_one(
    tables: Tables, before: Vector, after: Vector, j: int, step: float, along: float
) -> float:
    moved = min(
        max(before[j] + (along - step * tables.direction[j]), tables.lower[j]), tables.upper[j]
    )
    after[j] = moved
    return float(moved - tables.origin[j])
