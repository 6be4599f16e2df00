"""Proofs that a dense row is satisfied, made without reading it in float64.

Rows are taken as unit vectors uᵢ, so every quantity is a distance. At an anchor point x₀, each
uᵢ·x₀ is known to within `error`. Two tests bound uᵢ·x = uᵢ·x₀ + uᵢ·(x − x₀):

1. Without reading the row: |uᵢ·(x − x₀)| ≤ ‖x − x₀‖, the `radius`.
2. From an int8 copy ũᵢ of the row and an int16 copy s̃ of the shift s = x − x₀, an eighth of the
   bytes: |uᵢ·s − ũᵢ·s̃| ≤ ‖uᵢ − ũᵢ‖‖s̃‖ + ‖s − s̃‖, about 0.5% of the radius.

A row that passes neither test is read in full, so the iterates are those of the plain method.
The anchor moves once the reads that a fresh one would have saved cost as much as moving it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.vectors import (
    CACHE_LINE,
    add_multiple,
    aligned_zeros,
    dot,
    from_bits,
    integer_dot,
    magnitude_bits,
    squared_distance,
)
from linsup_dist.rows import Rows, Vector, read_only

# Below this size a matrix sits in the processor's cache, and the int8 test saves nothing.
SMALLEST_CODED_BYTES = 1_000_000
_FULL_READ_COST = 8.0  # in reads of an int8 row
_HOT_PASSES = 4  # a violated row is read untested this many times: it will likely be again
_ROUNDING = 1e-14  # of a dot product, relative to ‖x‖
_SAFETY = 1.0 + 1e-6

_STATE = np.dtype(
    [
        ("radius", "f8"),  # at least ‖x − x₀‖
        ("shift_unit", "f8"),  # s̃ = shift_unit · shift
        ("shift_norm", "f8"),  # at least ‖s̃‖
        ("shift_error", "f8"),  # at least ‖s − s̃‖ when s̃ was made
        ("shift_age", "f8"),  # at least how far x has moved since
        ("reach", "f8"),  # about what the radius would be with a fresh anchor
        ("waste", "f8"),
        ("anchor_cost", "f8"),
        ("owed_factor", "f8"),  # x still lacks owed_factor · A[owed_row]
        ("owed_row", "i8"),
    ]
)


class DenseRows(NamedTuple):
    A: NDArray[np.float64]
    lower: Vector
    upper: Vector
    inverse_norm: Vector  # 0 for a row of zeros
    zero_rows_violation: float
    every_row: NDArray[np.int64]
    codes: NDArray[np.int8]  # ũᵢ = code_unit[i] · codes[i]; no rows if the matrix is small
    code_unit: Vector
    code_error: Vector  # ‖uᵢ − ũᵢ‖
    anchor: Vector
    at_anchor: Vector
    error: Vector
    margin: Vector  # the row holds within this distance of the anchor
    heat: NDArray[np.int8]
    last_slack: Vector  # about what it was when the row was last read
    shift: NDArray[np.int16]
    state: Any


def prepare(rows: Rows) -> DenseRows:
    count, cols = rows.A.shape
    coded = count if rows.A.nbytes >= SMALLEST_CODED_BYTES else 0
    padded = -(-cols // CACHE_LINE) * CACHE_LINE
    A = read_only(rows.A)
    codes = aligned_zeros(coded * padded, np.int8).reshape(coded, padded)
    inverse_norm, code_unit, code_error = np.zeros((3, count))
    _encode_rows(A, inverse_norm, codes, code_unit, code_error)
    return DenseRows(
        A=A,
        lower=read_only(rows.lower),
        upper=read_only(rows.upper),
        inverse_norm=inverse_norm,
        zero_rows_violation=rows.squared_violation_at_origin(inverse_norm == 0),
        every_row=np.arange(count, dtype=np.int64),
        codes=codes,
        code_unit=code_unit,
        code_error=code_error,
        # Every row's value at the origin is known, so the first anchor is free.
        anchor=aligned_zeros(cols, np.float64),
        at_anchor=np.zeros(count),
        error=np.zeros(count),
        margin=rows.margins_at_origin(inverse_norm),
        heat=np.zeros(count, dtype=np.int8),
        last_slack=np.full(count, np.inf),
        shift=aligned_zeros(padded, np.int16),
        state=np.zeros(1, dtype=_STATE),
    )


@kernel
def _encode_rows(
    A: NDArray[np.float64],
    inverse_norm: Vector,
    codes: NDArray[np.int8],
    code_unit: Vector,
    code_error: Vector,
) -> None:
    for i in range(A.shape[0]):
        row = A[i]
        norm = math.sqrt(dot(row, row))
        if norm == 0.0:
            continue
        inverse_norm[i] = 1.0 / norm
        if codes.shape[0] == 0:
            continue
        top = 0
        for j in range(row.size):
            top = max(top, magnitude_bits(row[j]))
        scale = 127.0 / from_bits(top)
        coded, squared_error = codes[i], 0.0
        for j in range(row.size):
            code = np.rint(row[j] * scale)
            coded[j] = np.int32(code)
            squared_error += (row[j] * scale - code) * (row[j] * scale - code)
        code_unit[i] = inverse_norm[i] / scale
        code_error[i] = math.sqrt(squared_error) * code_unit[i] * _SAFETY + _ROUNDING


@inner_kernel
def begin_pass(rows: DenseRows, x: Vector) -> None:
    state = rows.state[0]
    state.radius = math.sqrt(squared_distance(x, rows.anchor)) * _SAFETY
    state.shift_age = np.inf
    if state.waste > state.anchor_cost:
        _anchor_at(rows, x)


@kernel
def move_anchor(rows: DenseRows, x: Vector) -> None:
    rows.state[0].waste = np.inf
    begin_pass(rows, x)


@inner_kernel
def end_pass(rows: DenseRows, distance_moved: float) -> None:
    rows.state[0].reach = 1.5 * distance_moved


@inner_kernel
def next_suspect(rows: DenseRows, x: Vector, order: NDArray[np.int64], first: Any) -> int:
    """The first position in `order`, from `first` on, whose row may be violated."""
    state = rows.state[0]
    radius, margin = state.radius, rows.margin
    for position in range(first, order.size):
        i = np.uint64(order[np.uint64(position)])
        if margin[i] >= radius:
            continue
        if rows.heat[i] > 0 or rows.codes.shape[0] == 0:
            return position
        # An old s̃ often does, and making a new one costs several int8 rows.
        slack = _coded_slack(rows, i) if state.shift_age < radius else -np.inf
        if slack < state.shift_age and state.shift_age > 0.0:
            _encode_shift(rows, x)
            slack = _coded_slack(rows, i)
        if not slack >= state.shift_age:
            return position
        rows.last_slack[i] = slack
        if slack > state.reach:
            state.waste += 1.0
    return order.size


@inner_kernel
def note_outcome(rows: DenseRows, i: int, residual: float) -> None:
    """Learn from a full read of row i."""
    if residual != 0.0:
        rows.heat[i], rows.last_slack[i] = _HOT_PASSES, 0.0
    elif rows.heat[i] > 0:
        rows.heat[i] -= 1
    else:
        rows.state[0].waste += _FULL_READ_COST
        rows.last_slack[i] = 0.0


@inner_kernel
def start_move(rows: DenseRows, i: int, value: float, length: float) -> None:
    """Account for x += length · uᵢ, where value = aᵢ·x. The addition itself is left owing."""
    state = rows.state[0]
    along = value * rows.inverse_norm[i] - rows.at_anchor[i]
    # ‖s + t u‖² = ‖s‖² + 2 t u·s + t²; the last term below covers cancellation.
    squares = state.radius * state.radius + length * length
    cross = 2.0 * (length * along + abs(length) * rows.error[i])
    state.radius = math.sqrt(max(squares + cross, 0.0) + 1e-12 * squares)
    state.shift_age += abs(length)
    state.owed_row, state.owed_factor = i, length * rows.inverse_norm[i]


@inner_kernel
def finish_move(rows: DenseRows, x: Vector) -> None:
    state = rows.state[0]
    if state.owed_factor != 0.0:
        add_multiple(x, state.owed_factor, rows.A[state.owed_row])
        state.owed_factor = 0.0


@inner_kernel
def _encode_shift(rows: DenseRows, x: Vector) -> None:
    finish_move(rows, x)
    state, anchor, shift = rows.state[0], rows.anchor, rows.shift
    root = math.sqrt(x.size)
    # With ‖shift‖ held to this, its entries fit int16 and its products with codes fit int32.
    longest = min(32000.0, 2.0**30 / (127.0 * root))
    state.shift_unit = max(state.radius, 1e-150) / longest
    scale = 1.0 / state.shift_unit
    for j in range(x.size):
        shift[j] = np.int32((x[j] - anchor[j]) * scale)  # towards 0, so ‖s̃‖ ≤ ‖s‖
    state.shift_error = root * state.shift_unit
    state.shift_norm = state.radius
    state.shift_age = 0.0


@inner_kernel
def _coded_shift_along(rows: DenseRows, i: Any) -> tuple[float, float]:
    """uᵢ·s from the integer copies, and a bound on its error."""
    state = rows.state[0]
    along = integer_dot(rows.codes[i], rows.shift) * (rows.code_unit[i] * state.shift_unit)
    return along, rows.code_error[i] * state.shift_norm + state.shift_error


@inner_kernel
def _coded_slack(rows: DenseRows, i: Any) -> float:
    along, error = _coded_shift_along(rows, i)
    return _slack(rows, i, rows.at_anchor[i] + along) - error - float(rows.error[i])


@inner_kernel
def _slack(rows: DenseRows, i: Any, value: float) -> float:
    scale = rows.inverse_norm[i]
    return float(min(rows.upper[i] * scale - value, value - rows.lower[i] * scale))


@inner_kernel
def _anchor_at(rows: DenseRows, x: Vector) -> None:
    state = rows.state[0]
    coded = rows.codes.shape[0] > 0
    rounding = _ROUNDING * math.sqrt(dot(x, x))
    if coded:
        _encode_shift(rows, x)
    cost = 0.0
    for i in rows.every_row:
        if rows.inverse_norm[i] == 0.0:
            continue
        value, error = 0.0, np.inf
        if coded and rows.heat[i] == 0:
            along, error = _coded_shift_along(rows, np.uint64(i))
            value, error = rows.at_anchor[i] + along, error + rows.error[i] + rounding
            cost += 1.0
        # Errors add up from anchor to anchor; read the row once they matter beside its slack.
        if not error < 0.25 * _slack(rows, np.uint64(i), value):
            value, error = dot(rows.A[i], x) * rows.inverse_norm[i], rounding
            cost += _FULL_READ_COST
        rows.at_anchor[i], rows.error[i] = value, error
        rows.margin[i] = _slack(rows, np.uint64(i), value) - error
    for j in range(x.size):
        rows.anchor[j] = x[j]
    state.radius, state.shift_age = 0.0, np.inf
    state.waste, state.anchor_cost = 0.0, cost
