"""All that Hildreth's method asks of the matrix: three kinds of pass over blocks of rows.

A pass applies an operation to each piece of each block. The parts that it gives by row are
joined, and those by column are added. `Passes` says where the blocks are; a cluster has its own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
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
    by_col: Any = 0.0

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Parts in the order of their rows."""
        by_row, by_col = [], 0.0
        for part in parts:
            by_row.append(part.by_row)
            by_col = by_col + part.by_col
        if len(by_row) == 1:
            return cls(by_row[0], by_col)
        if isinstance(by_row[0], np.ndarray):
            return cls(np.concatenate(by_row), by_col)
        return cls(scipy.sparse.vstack(by_row, format="csr"), by_col)


@dataclass(frozen=True)
class Request:
    """One pass: `operation(piece, wanted, *by_row, *by_col)` on the pieces with a wanted row.

    `rows` are the wanted rows' sorted numbers. The vectors in `by_row` have an entry for each.
    """

    operation: Callable[..., Output]
    rows: Indices
    by_row: tuple[Vector, ...]
    by_col: tuple[Any, ...]

    def within(self, start: int, stop: int) -> Self:
        part = slice(*np.searchsorted(self.rows, (start, stop)))
        by_row = tuple(vector[part] for vector in self.by_row)
        return type(self)(self.operation, self.rows[part], by_row, self.by_col)

    def on(self, start: int, piece: Rows) -> Output:
        part = self.within(start, start + len(piece.upper))
        return self.operation(piece, part.rows - start, *part.by_row, *self.by_col)


class Passes(Protocol):
    def prepare(self) -> None:
        """Compile, and make the rows that can be kept. This is off the clock."""

    def run(self, request: Request, tick: Callable[[], None]) -> Output:
        """`tick` is called several times a second, and may raise."""


def squares(piece: Rows, _wanted: Indices, scale: Vector) -> Output:
    """By row: both bounds, and ‖aᵢ ∘ scale‖². By column: the squares of those rows made unit."""
    by_row, by_col = np.empty(len(piece.upper)), np.zeros((2, scale.size))
    add_squares(*FlatRows.of(piece.A), read_only(scale), by_row, by_col)
    return Output(np.column_stack((piece.lower, piece.upper, by_row)), by_col)


def products(piece: Rows, _wanted: Indices, y: Vector, x: Vector) -> Output:
    """Ax by row, and Aᵀy by column."""
    by_col = np.zeros(x.size)
    add_rows(*FlatRows.of(piece.A), read_only(y), by_col)
    return Output(piece.A @ x, by_col)


def packed(
    piece: Rows, wanted: Indices, row_scale: Vector, cols: Indices, col_scale: Vector
) -> Output:
    """The wanted rows and columns, scaled, in float32."""
    if piece.sparse:
        part = piece.A[wanted][:, cols]
        part.data *= col_scale[part.indices]
        part.data *= np.repeat(row_scale, np.diff(part.indptr))
        return Output(part.astype(np.float32))
    out = np.empty((wanted.size, cols.size), np.float32)
    A, wanted, cols, row_scale, col_scale = map(
        read_only, (piece.A, wanted, cols, row_scale, col_scale)
    )
    pack_dense(A, wanted, cols, row_scale, col_scale, out)
    return Output(out)


def compile_operations(sparse: bool) -> None:
    one, first = np.ones(1), np.zeros(1, np.int64)
    piece = Rows(scipy.sparse.csr_array([[1.0]]) if sparse else np.ones((1, 1)), one, one)
    squares(piece, first, one)
    products(piece, first, one, one)
    packed(piece, first, one, first, one)


class Block(NamedTuple):
    """Rows start to stop − 1: kept as `pieces`, or else read from the source for every pass."""

    start: int
    stop: int
    source: RowSource | None
    pieces: Sequence[tuple[int, Rows]] = ()

    def made(self) -> Self:
        return self._replace(pieces=list(self._read(np.arange(self.start, self.stop))))

    def outputs(self, request: Request) -> Iterator[Output]:
        for start, piece in self.pieces or self._read(request.rows):
            yield request.on(start, piece)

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
        def outputs() -> Iterator[Output]:
            for block in self._blocks:
                for output in block.outputs(request.within(block.start, block.stop)):
                    yield output
                    tick()

        return Output.joined(outputs())
