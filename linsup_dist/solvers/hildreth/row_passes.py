"""All that Hildreth's method asks of the matrix: three kinds of pass over blocks of rows.

A pass applies an operation to each piece of each block. It returns its results by row, and adds
those by column to running sums. `Passes` says where the blocks are; a cluster has its own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import scipy.sparse

from linsup_dist.problems.problem import Problem
from linsup_dist.resources import free_memory
from linsup_dist.rows import Indices, Matrix, Rows, RowSource, Vector, read_only
from linsup_dist.solvers.hildreth.row_steps import (
    FlatRows,
    add_rows,
    add_squares,
    pack_dense,
)

BLOCK_BYTES = 2**30
PIECE_BYTES = 2**24  # of rows that are made, used and dropped
_SKIPPED_BYTES = 2**19  # reading through a smaller gap costs less than starting another read
HELD_SHARE = 0.6  # of the free memory; the working set needs the rest


class Output(NamedTuple):
    by_row: Matrix
    by_col: Any

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Parts in the order of their rows."""
        by_row, by_col = [], 0.0
        for part in parts:
            by_row.append(part.by_row)
            by_col = by_col + part.by_col
        return cls(_stacked(by_row), by_col)


def _stacked(parts: list[Matrix]) -> Matrix:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return scipy.sparse.vstack(parts, format="csr")


@dataclass(frozen=True)
class Request:
    """One pass: `operation(piece, wanted, sums, *by_row, *by_col)` on pieces of the matrix.

    `rows` are the wanted rows' sorted numbers. The vectors in `by_row` have an entry for each.
    """

    operation: Callable[..., Matrix]
    rows: Indices
    by_row: tuple[Vector, ...]
    by_col: tuple[Any, ...]
    sums_shape: tuple[int, ...] = ()

    def within(self, start: int, stop: int) -> Self:
        part = slice(*np.searchsorted(self.rows, (start, stop)))
        by_row = tuple(vector[part] for vector in self.by_row)
        return replace(self, rows=self.rows[part], by_row=by_row)

    def on(self, pieces: Iterable[tuple[int, Rows]]) -> Output:
        # The pieces share the sums: under Dask's malloc settings, new ones would cost page faults.
        sums, by_row = np.zeros(self.sums_shape), []
        for start, piece in pieces:
            part = self.within(start, start + len(piece.upper))
            wanted = part.rows - start
            by_row.append(self.operation(piece, wanted, sums, *part.by_row, *self.by_col))
        return Output(_stacked(by_row), sums)


class Passes(Protocol):
    def prepare(self) -> None:
        """Compile, and make the rows that can be kept. This is off the clock."""

    def run(self, request: Request, tick: Callable[[], None]) -> Output:
        """`tick` is called several times a second, and may raise."""


def squares(piece: Rows, _wanted: Indices, sums: Vector, scale: Vector) -> Matrix:
    """By row: both bounds, and ‖aᵢ ∘ scale‖². By column: the squares of those rows made unit."""
    by_row = np.empty(len(piece.upper))
    add_squares(*FlatRows.of(piece.A), read_only(scale), by_row, sums)
    return np.column_stack((piece.lower, piece.upper, by_row))


def products(piece: Rows, _wanted: Indices, sums: Vector, y: Vector, x: Vector) -> Matrix:
    """Ax by row, and Aᵀy by column."""
    add_rows(*FlatRows.of(piece.A), read_only(y), sums)
    return piece.A.dot(x)  # with few rows, `@` would keep the GIL from a worker's other threads


def packed(
    piece: Rows, wanted: Indices, _sums: Vector, row_scale: Vector, cols: Indices, col_scale: Vector
) -> Matrix:
    """The wanted rows and columns, scaled, in float32."""
    if piece.sparse:
        part = piece.A[wanted][:, cols]
        part.data *= col_scale[part.indices]
        part.data *= np.repeat(row_scale, np.diff(part.indptr))
        return part.astype(np.float32)
    out = np.empty((wanted.size, cols.size), np.float32)
    A, wanted, cols, row_scale, col_scale = map(
        read_only, (piece.A, wanted, cols, row_scale, col_scale)
    )
    pack_dense(A, wanted, cols, row_scale, col_scale, out)
    return out


def compile_operations(sparse: bool) -> None:
    one, first = np.ones(1), np.zeros(1, np.int64)
    piece = Rows(scipy.sparse.csr_array([[1.0]]) if sparse else np.ones((1, 1)), one, one)
    sums = np.zeros((2, 1))
    squares(piece, first, sums, one)
    products(piece, first, sums[0], one, one)
    packed(piece, first, sums, one, first, one)


class Block(NamedTuple):
    """Rows start to stop − 1: kept as `pieces`, or else read from the source for every pass."""

    start: int
    stop: int
    source: RowSource | None
    pieces: Sequence[tuple[int, Rows]] = ()

    def made(self) -> Self:
        return self._replace(pieces=list(self._read(np.arange(self.start, self.stop))))

    def pieces_with(self, rows: Indices) -> Iterable[tuple[int, Rows]]:
        return self.pieces or self._read(rows)

    def _read(self, rows: Indices) -> Iterator[tuple[int, Rows]]:
        source = self.source
        assert source is not None
        row_bytes = max(source.nbytes, 1) / source.shape[0]
        height = max(1, int(PIECE_BYTES / row_bytes))
        gaps = np.flatnonzero((np.diff(rows) - 1) * row_bytes > _SKIPPED_BYTES)
        for run in np.split(rows, gaps + 1):
            while run.size:
                wanted, run = np.split(run, [np.searchsorted(run, run[0] + height)])
                yield int(wanted[0]), source.read(int(wanted[0]), int(wanted[-1]) + 1)


def row_blocks(problem: Problem, count: int) -> list[Block]:
    """This many blocks of equal height, or one for each row. None is made yet."""
    rows = problem.shape[0]
    count = max(1, min(count, rows))
    edges = [rows * number // count for number in range(count + 1)]
    return [Block(start, stop, problem.source) for start, stop in pairwise(edges)]


def from_memory(problem: Problem, block: Block) -> Block:
    return block._replace(pieces=[(block.start, problem.rows(block.start, block.stop))])


class LocalPasses:
    """In this process. Of a matrix too large for its memory, it keeps the blocks that fit."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._blocks: list[Block] = []

    def prepare(self) -> None:
        problem, room = self._problem, HELD_SHARE * free_memory()
        compile_operations(problem.sparse)
        if problem.in_memory or problem.nbytes <= room:
            problem.all_rows()
            # A slice of sparse rows would be a copy.
            count = 1 if problem.sparse else 1 + problem.nbytes // BLOCK_BYTES
            self._blocks = [from_memory(problem, block) for block in row_blocks(problem, count)]
        else:
            blocks = row_blocks(problem, 1 + problem.nbytes // PIECE_BYTES // 4)
            held = int(len(blocks) * room / problem.nbytes)
            self._blocks = [block.made() for block in blocks[:held]] + blocks[held:]

    def run(self, request: Request, tick: Callable[[], None]) -> Output:
        def pieces() -> Iterator[tuple[int, Rows]]:
            for block in self._blocks:
                for piece in block.pieces_with(request.within(block.start, block.stop).rows):
                    yield piece
                    tick()

        return request.on(pieces())
