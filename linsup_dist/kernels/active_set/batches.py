"""One set: run a batch of iterations on it, and keep those that its guards prove right."""

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.active_set.gathering import gather_rows
from linsup_dist.kernels.active_set.gram import GramTable
from linsup_dist.kernels.active_set.gram_sweeps import (
    COLUMN_MULTIPLE,
    ROW_MULTIPLE,
    Tables,
    iterate_on_tables,
)
from linsup_dist.kernels.active_set.guard import Guard
from linsup_dist.kernels.active_set.selection import Selection, Shortage
from linsup_dist.kernels.dense_screen import DenseRows
from linsup_dist.kernels.vectors import aligned_zeros
from linsup_dist.rows import Bounds, Indices, Vector


class ActiveSet:
    def __init__(
        self,
        bounds: Bounds,
        rows: DenseRows,
        gram: GramTable,
        chosen: Selection,
        x: Vector,
        direction: Vector,
    ) -> None:
        members, self._cols = chosen.members, chosen.cols
        width, height = (
            _round_up(self._cols.size, COLUMN_MULTIPLE),
            _round_up(members.size, ROW_MULTIPLE),
        )
        slots = gram.slots_for(members, chosen.all_rows)

        def gather(wanted: Indices, lines: NDArray[np.floating]) -> tuple[Vector, Vector]:
            """Fill in what each row's value gains per unit of a move. Returns its bounds."""
            values = gather_rows(
                *(rows.A, rows.inverse_norm, gram.table, wanted, self._cols, members, slots),
                *(x, direction, lines, width + 1),
            )
            scale = rows.inverse_norm[wanted]
            return rows.lower[wanted] * scale - values, rows.upper[wanted] * scale - values

        watched = np.zeros((chosen.watched.size, width + 1 + height), dtype=np.float32)
        self._row_guard = Guard(watched, *gather(chosen.watched, watched))

        resting = np.ones(x.size, dtype=np.bool_)
        resting[self._cols] = False
        self._column_guard = _column_guard(bounds, rows, members, height, resting, x, direction)

        own = np.zeros((height, width + 1 + height))
        row_lower, row_upper = gather(members, own)
        self._arrays = Tables(
            columns=_aligned(own[:, :width].T),
            gram=_aligned(own[:, width + 1 :].T),
            along_direction=-own[:, width],
            row_lower=_padded(row_lower, height),
            row_upper=_padded(row_upper, height),
            origin=_padded(x[self._cols], width),
            direction=_padded(direction[self._cols], width),
            lower=_padded(bounds.lower[self._cols], width),
            upper=_padded(bounds.upper[self._cols], width),
            resting_squares=float(np.square(x[resting]).sum()),
            radius=chosen.radius,
        )

    def advance(
        self, x: Vector, steps: Vector, relaxation: float, limit: float, relative_change: float
    ) -> tuple[int, Shortage | None]:
        """Take the steps that can be proved right. Returns their number, and what was lacking."""
        width, height = self._arrays.columns.shape
        points, moves = (
            np.empty((steps.size + 1, width)),
            np.empty((steps.size, width + 1 + height)),
        )
        points[0] = _padded(x[self._cols], width)
        guessed = iterate_on_tables(
            self._arrays, points, moves, steps, relaxation, limit, relative_change
        )
        columns_held = self._column_guard.passed(moves[:guessed, width:])
        done = self._row_guard.passed(moves[:columns_held])
        x[self._cols] = points[done, : self._cols.size]
        if done < columns_held:
            return done, "rows"
        return done, "columns" if done < guessed else None


def _column_guard(
    bounds: Bounds,
    rows: DenseRows,
    members: Indices,
    height: int,
    resting: NDArray[np.bool_],
    x: Vector,
    direction: Vector,
) -> Guard:
    """A column on its bound stays there while −step·dⱼ + Σ τₘuₘⱼ pushes it outwards."""
    pushes = np.zeros((1 + height, x.size), dtype=np.float32)
    pushes[0] = -direction
    for push, member in zip(pushes[1:], members, strict=False):
        np.multiply(rows.A[member], rows.inverse_norm[member], out=push)
    return Guard(
        pushes.T,
        np.where(resting & (x > bounds.lower), 0.0, -np.inf),
        np.where(resting & (x < bounds.upper), 0.0, np.inf),
    )


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _padded(values: Vector, length: int) -> Vector:
    return np.concatenate([values, np.zeros(length - values.size)])


def _aligned(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    copy = aligned_zeros(matrix.size, np.float64).reshape(matrix.shape)
    copy[:] = matrix
    return copy
