"""Passes over sparse (CSR) rows.

A sparse row sees few of x's entries, so screening bounds the largest change in any one entry:
|aᵢ·(x − x₀)| ≤ ‖aᵢ‖₁ ‖x − x₀‖∞. A row whose slack at the anchor x₀ exceeds that is not read.
A large matrix with long rows also has a copy of a third the size, with 16-bit entries and indices.
It bounds a row's value closely enough to pass most satisfied rows without reading them in full.
Indices are unsigned, which spares numba's test for negative ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import generic_kernel, inner_kernel, kernel, method, scalar_kernel
from linsup_dist.kernels.vectors import beyond, from_bits, magnitude_bits
from linsup_dist.rows import Rows, Vector, read_only

# Moving the anchor costs one pass, so where screening does not help it adds an eighth at most.
PASSES_WASTED_PER_ANCHOR = 8
# Skipping rows at random defeats the branch predictor, so it pays only when most are skipped.
_MOST_ROWS_READ = 0.3
_SAFETY = 1.0 + 1e-6
# Below these the matrix sits in the cache, or a row is too short to vectorise.
FEWEST_CODED_ENTRIES, SHORTEST_CODED_ROW = 300_000, 32

move = method("move")

_STATE = np.dtype(
    [
        ("waste", "i8"),  # reads of satisfied rows since the anchor moved
        ("paused", "i8"),  # screening is off until the anchor moves
    ]
)


class SparseRows(NamedTuple):
    data: Vector
    indices: NDArray[np.uint32]
    starts: NDArray[np.uint64]
    lower: Vector
    upper: Vector
    inverse_norm: Vector  # 0 for a row of zeros
    inverse_sum: Vector  # 1/‖aᵢ‖₁
    zero_rows_violation: float
    codes: NDArray[np.int16]  # data is about code_unit[i] · codes; empty if there is no copy
    short_indices: NDArray[np.uint16]
    code_unit: Vector
    was_violated: NDArray[np.bool_]  # it will likely be again, so is read in full at once
    anchor: Vector
    margin: Vector  # the row holds while no entry of x is further than this from the anchor's
    state: Any


def prepare(rows: Rows) -> SparseRows:
    count, cols = rows.A.shape
    data, starts = read_only(rows.A.data), rows.A.indptr.astype(np.uint64)
    inverse_norm, inverse_sum = np.zeros((2, count))
    coded = cols <= 2**16 and data.size >= max(FEWEST_CODED_ENTRIES, SHORTEST_CODED_ROW * count)
    codes, code_unit = np.empty(data.size * coded, np.int16), np.zeros(count * coded)
    _encode_rows(data, starts, inverse_norm, inverse_sum, codes, code_unit)
    return SparseRows(
        data=data,
        indices=read_only(rows.A.indices.astype(np.int32, copy=False)).view(np.uint32),
        starts=starts,
        lower=read_only(rows.lower),
        upper=read_only(rows.upper),
        inverse_norm=inverse_norm,
        inverse_sum=inverse_sum,
        zero_rows_violation=rows.squared_violation_at_origin(inverse_norm == 0),
        codes=codes,
        short_indices=rows.A.indices[: codes.size].astype(np.uint16),
        code_unit=code_unit,
        was_violated=np.zeros(code_unit.size, dtype=np.bool_),
        anchor=np.zeros(cols),
        margin=rows.margins_at_origin(inverse_sum),
        state=np.zeros(1, dtype=_STATE),
    )


@kernel
def _encode_rows(
    data: Vector,
    starts: NDArray[np.uint64],
    inverse_norm: Vector,
    inverse_sum: Vector,
    codes: NDArray[np.int16],
    code_unit: Vector,
) -> None:
    for i in range(inverse_norm.size):
        squares, magnitudes, top = 0.0, 0.0, 0
        for entry in range(starts[i], starts[i + 1]):
            squares += data[entry] * data[entry]
            magnitudes += abs(data[entry])
            top = max(top, magnitude_bits(data[entry]))
        if squares > 0.0:
            inverse_norm[i], inverse_sum[i] = 1.0 / math.sqrt(squares), 1.0 / magnitudes
        if codes.size > 0:
            code_unit[i] = from_bits(top) / 32767.0
            scale = 1.0 / code_unit[i] if top else 0.0
            for entry in range(starts[i], starts[i + 1]):
                codes[entry] = np.int32(np.rint(data[entry] * scale))


@generic_kernel
def act_in_turn(rows: SparseRows, x: Vector, order: NDArray[np.int64], rule: Any) -> None:
    radius, satisfied, violated = _begin_pass(rows, x, order.size), 0, 0
    for row in order:
        i = np.uint64(row)
        if rows.margin[i] >= radius:
            continue
        residual = _residual(rows, i, x)
        if residual == 0.0:
            satisfied += 1
            continue
        violated += 1
        fall = move(rule, row, residual, rows.upper[i] - rows.lower[i])
        factor = -(fall * rows.inverse_norm[i]) * rows.inverse_norm[i]
        for entry in range(rows.starts[i], rows.starts[i + np.uint64(1)]):
            j = rows.indices[entry]
            x[j] += factor * rows.data[entry]
            if radius < np.inf:
                radius = max(radius, abs(x[j] - rows.anchor[j]) * _SAFETY)
    _end_pass(rows, satisfied, violated, order.size)


@inner_kernel
def sum_projections(
    rows: SparseRows, x: Vector, order: NDArray[np.int64], weights: Vector, out: Vector
) -> float:
    radius, satisfied, violated, total = _begin_pass(rows, x, order.size), 0, 0, 0.0
    for row in order:
        i = np.uint64(row)
        if rows.margin[i] >= radius:
            continue
        residual = _residual(rows, i, x)
        if residual == 0.0:
            satisfied += 1
            continue
        violated += 1
        distance = residual * rows.inverse_norm[i]
        factor = -(weights[i] * distance) * rows.inverse_norm[i]
        for entry in range(rows.starts[i], rows.starts[i + np.uint64(1)]):
            out[rows.indices[entry]] += factor * rows.data[entry]
        total += weights[i] * distance * distance
    _end_pass(rows, satisfied, violated, order.size)
    return total


@inner_kernel
def squared_distances(rows: SparseRows, x: Vector, limit: float) -> float:
    radius, total = _begin_pass(rows, x, rows.margin.size), rows.zero_rows_violation
    for row in range(rows.margin.size):
        i = np.uint64(row)
        if rows.margin[i] >= radius:
            continue
        residual = _residual(rows, i, x)
        if residual != 0.0:
            distance = residual * rows.inverse_norm[i]
            total += distance * distance
            if total > limit:
                break
    return total


@inner_kernel
def _residual(rows: SparseRows, i: Any, x: Vector) -> float:
    lower, upper, coded = rows.lower[i], rows.upper[i], rows.codes.size > 0
    if coded and not rows.was_violated[i]:
        value = size = 0.0
        for entry in range(rows.starts[i], rows.starts[i + np.uint64(1)]):
            component = x[rows.short_indices[entry]]
            value += rows.codes[entry] * component
            size += abs(component)
        # Each code is within a half of its entry; the rest covers rounding.
        unit, error = rows.code_unit[i], 0.501 * size
        if (value + error) * unit <= upper and (value - error) * unit >= lower:
            return 0.0
    residual = beyond(_row_dot(rows, i, x), lower, upper)
    if coded:
        rows.was_violated[i] = residual != 0.0
    return residual


@scalar_kernel
def _row_dot(rows: SparseRows, i: Any, x: Vector) -> float:
    data, indices, one = rows.data, rows.indices, np.uint64(1)
    entry, end = rows.starts[i], rows.starts[i + one]
    even = odd = 0.0
    while entry + one < end:
        even += data[entry] * x[indices[entry]]
        odd += data[entry + one] * x[indices[entry + one]]
        entry += one + one
    if entry < end:
        even += data[entry] * x[indices[entry]]
    return even + odd


@inner_kernel
def _begin_pass(rows: SparseRows, x: Vector, row_count: int) -> float:
    """Move the anchor if that is due, and return a bound on ‖x − x₀‖∞."""
    if row_count * rows.data.size < x.size * rows.margin.size:
        return np.inf  # these few rows hold fewer entries than x
    state = rows.state[0]
    if state.waste <= PASSES_WASTED_PER_ANCHOR * rows.margin.size:
        if state.paused:
            return np.inf
        top = 0
        for j in range(x.size):
            top = max(top, magnitude_bits(x[j] - rows.anchor[j]))
        return from_bits(top) * _SAFETY
    for row in range(rows.margin.size):
        i = np.uint64(row)
        if rows.inverse_sum[i] > 0.0:
            value = _row_dot(rows, i, x)
            rows.margin[i] = min(rows.upper[i] - value, value - rows.lower[i]) * rows.inverse_sum[i]
    for j in range(x.size):
        rows.anchor[j] = x[j]
    state.waste = state.paused = 0
    return 0.0


@inner_kernel
def _end_pass(rows: SparseRows, satisfied: int, violated: int, row_count: int) -> None:
    state = rows.state[0]
    state.waste += satisfied
    if satisfied + violated > _MOST_ROWS_READ * row_count:
        state.paused = 1
