"""The compiled loops: Hildreth's sweeps, and the work of a pass on one piece of the matrix."""

from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import inner_kernel, kernel
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.rows import Indices, Matrix, Vector, read_only

Singles: TypeAlias = NDArray[np.float32]
Columns: TypeAlias = NDArray[np.int32] | None

IDLE_PERIOD = 4  # an inequality without a multiplier is visited once in this many sweeps


class FlatRows(NamedTuple):
    """Row i is values[starts[i]:starts[i + 1]]. Dense rows have no `columns`."""

    values: NDArray[Any]
    starts: Indices
    columns: Columns

    @classmethod
    def of(cls, A: Matrix) -> Self:
        if isinstance(A, np.ndarray):
            starts = np.arange(A.shape[0] + 1, dtype=np.int64) * A.shape[1]
            return cls(read_only(A).reshape(-1), starts, None)
        columns = read_only(A.indices.astype(np.int32, copy=False))
        return cls(read_only(A.data), A.indptr.astype(np.int64), columns)


@kernel
def sweep_rows(
    values: Singles,
    starts: Indices,
    columns: Columns,
    row_lower: Vector,
    row_upper: Vector,
    curvature: Vector,
    lower: Singles,
    upper: Singles,
    y: Vector,
    w: Singles,
    z: Singles,
    sums: tuple[Vector, Vector, Vector],
    key: int,
    sweeps: tuple[int, int, int],
) -> float:
    """Coordinate ascent on the dual of min c·x + ‖x − z‖²/2, where x = clip(w), w = z − c − Aᵀy.

    yᵢ is positive at a row's upper side and negative at its lower side. `sweeps` holds the
    numbers of the epoch's first sweep, and of the first and one past the last to do now. Each
    adds x, y and c + Aᵀy to `sums`. Then z ← x, and w follows. Returns the sum of ‖x − z‖².
    """
    order: Any = np.empty(y.size, np.int64)
    (x_sum, y_sum, reduced_sum), squares = sums, 0.0
    for sweep in range(sweeps[1], sweeps[2]):
        shuffle_for_sweep(order, key, sweep)
        age = sweep - sweeps[0]
        # A row's step is taken in the same loop over w as the next row's product.
        owed, owing = np.float32(0.0), 0
        for i in order:
            if age and (age + i) % IDLE_PERIOD and y[i] == 0.0 and row_lower[i] < row_upper[i]:
                continue
            value = _step_and_dot(values, starts, columns, owing, owed, i, w, lower, upper)
            new = max(y[i] + (value - row_upper[i]) / curvature[i], 0.0)
            new += min(y[i] + (value - row_lower[i]) / curvature[i], 0.0)
            owed, owing = np.float32(y[i] - new), i
            y[i] = new
        if owed:
            _step_and_dot(values, starts, columns, owing, owed, owing, w, lower, upper)
        for i in range(y.size):
            y_sum[i] += y[i]
        for j in range(w.size):
            x = _clip(w[j], lower[j], upper[j])
            x_sum[j] += x
            reduced_sum[j] += z[j] - w[j]
            squares += (x - z[j]) * (x - z[j])
            w[j] += x - z[j]
            z[j] = x
    return squares


@inner_kernel
def _clip(value: Any, lower: Any, upper: Any) -> Any:
    value = value if value > lower else lower  # max and min would not vectorise
    return value if value < upper else upper


@inner_kernel
def _step_and_dot(
    values: Singles,
    starts: Indices,
    columns: Columns,
    owing: int,
    owed: np.float32,
    i: int,
    w: Singles,
    lower: Singles,
    upper: Singles,
) -> Any:
    """w += owed · (row `owing`), then (row i)·clip(w)."""
    total = np.float32(0.0)
    row, other = values[starts[i] : starts[i + 1]], values[starts[owing] : starts[owing + 1]]
    if columns is None:
        for j in range(w.size):
            w[j] += owed * other[j]
            total += row[j] * _clip(w[j], lower[j], upper[j])
        return total
    places = columns[starts[owing] : starts[owing + 1]]
    for k in range(other.size if owed else 0):
        w[np.uint32(places[k])] += owed * other[k]
    places = columns[starts[i] : starts[i + 1]]
    for k in range(row.size):
        at = np.uint32(places[k])
        total += row[k] * _clip(w[at], lower[at], upper[at])
    return total


@kernel
def products_and_squares(
    values: Singles, starts: Indices, columns: Columns, x: Singles, inside: Singles, out: Vector
) -> None:
    """out's rows become Ax, each row's sum of squares, and that sum weighted by `inside`."""
    for i in range(starts.size - 1):
        row = values[starts[i] : starts[i + 1]]
        product = squares = weighted = np.float32(0.0)
        for k in range(row.size):
            j = k if columns is None else columns[starts[i] + k]
            product += row[k] * x[j]
            squares += row[k] * row[k]
            weighted += row[k] * row[k] * inside[j]
        out[0, i], out[1, i], out[2, i] = product, squares, weighted


@kernel
def add_squares(
    values: Vector, starts: Indices, columns: Columns, scale: Vector, by_row: Vector, by_col: Vector
) -> None:
    """Sums of squares of A·diag(scale): by row, and by column once each row has norm 1.

    by_col[1] gets what by_col[0] would if all of a row's nonzeros were of one size.
    """
    squares, even, everywhere = by_col[0], by_col[1], 0.0
    for i in range(starts.size - 1):
        row, total, count = values[starts[i] : starts[i + 1]], 0.0, 0.0
        for k in range(row.size):
            j = k if columns is None else columns[starts[i] + k]
            total += (row[k] * scale[j]) * (row[k] * scale[j])
            count += 1.0 if row[k] else 0.0
        by_row[i], weight = total, 1.0 / total if total else 0.0
        for k in range(row.size):
            j = k if columns is None else columns[starts[i] + k]
            squares[j] += (row[k] * scale[j]) * (row[k] * scale[j]) * weight
        if count == scale.size:
            everywhere += 1.0 / count
        elif count:
            share = 1.0 / count
            for k in range(row.size):
                even[k if columns is None else columns[starts[i] + k]] += share if row[k] else 0.0
    even += everywhere


@kernel
def add_rows(values: Vector, starts: Indices, columns: Columns, y: Vector, out: Vector) -> None:
    """out += Aᵀy, reading only the rows where y is not 0."""
    for i in range(y.size):
        row, factor = values[starts[i] : starts[i + 1]], y[i]
        for k in range(row.size if factor else 0):
            out[k if columns is None else columns[starts[i] + k]] += factor * row[k]


@kernel
def pack_dense(
    A: Vector, rows: Indices, cols: Indices, row_scale: Vector, col_scale: Vector, out: Singles
) -> None:
    for i in range(rows.size):
        row, packed, factor = A[rows[i]], out[i], row_scale[i]
        for j in range(cols.size):
            packed[j] = row[np.uint64(cols[j])] * col_scale[j] * factor
