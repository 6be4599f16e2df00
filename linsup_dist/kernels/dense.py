"""Passes over dense rows. Only rows that screening cannot rule out are read in float64."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.dense_screen import (
    DenseRows,
    begin_pass,
    end_pass,
    finish_move,
    next_suspect,
    note_outcome,
    start_move,
)
from linsup_dist.kernels.jit import generic_kernel, inner_kernel, method
from linsup_dist.kernels.vectors import add_multiple, add_multiple_and_dot, beyond, dot
from linsup_dist.rows import Vector

move = method("move")


@generic_kernel
def act_in_turn(rows: DenseRows, x: Vector, order: NDArray[np.int64], rule: Any) -> None:
    state = rows.state[0]
    begin_pass(rows, x)
    squared_steps = 0.0
    position = next_suspect(rows, x, order, np.int64(0))
    while position < order.size:
        i = order[position]
        if state.owed_factor == 0.0:
            value = dot(rows.A[i], x)
        else:
            value = add_multiple_and_dot(x, state.owed_factor, rows.A[state.owed_row], rows.A[i])
            state.owed_factor = 0.0
        residual = beyond(value, rows.lower[i], rows.upper[i])
        note_outcome(rows, i, residual)
        if residual != 0.0:
            length = -move(rule, i, residual, rows.upper[i] - rows.lower[i]) * rows.inverse_norm[i]
            start_move(rows, i, value, length)
            squared_steps += length * length
        position = next_suspect(rows, x, order, position + 1)
    finish_move(rows, x)
    end_pass(rows, math.sqrt(squared_steps))


@inner_kernel
def sum_projections(
    rows: DenseRows, x: Vector, order: NDArray[np.int64], weights: Vector, out: Vector
) -> float:
    begin_pass(rows, x)
    total = largest = 0.0
    position = next_suspect(rows, x, order, np.int64(0))
    while position < order.size:
        i = order[position]
        residual = beyond(dot(rows.A[i], x), rows.lower[i], rows.upper[i])
        note_outcome(rows, i, residual)
        if residual != 0.0:
            distance = residual * rows.inverse_norm[i]
            add_multiple(out, -weights[i] * distance * rows.inverse_norm[i], rows.A[i])
            total += weights[i] * distance * distance
            largest = max(largest, abs(distance))
        position = next_suspect(rows, x, order, position + 1)
    end_pass(rows, largest)
    return total


@inner_kernel
def squared_distances(rows: DenseRows, x: Vector, limit: float) -> float:
    begin_pass(rows, x)
    total = rows.zero_rows_violation
    order = rows.every_row
    position = next_suspect(rows, x, order, np.int64(0))
    while position < order.size:
        i = order[position]
        distance = beyond(dot(rows.A[i], x), rows.lower[i], rows.upper[i]) * rows.inverse_norm[i]
        total += distance * distance
        if total > limit:
            break
        position = next_suspect(rows, x, order, position + 1)
    return total
