"""Variations on the paper's generator: sparse, ill-conditioned and infeasible problems.

All keep its c, uniform on [−2, 3], and its b = A·1 + 10. Their rows alone need not bound the
objective, so they also have x ≤ 20.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.sparse

from linsup_dist import checks
from linsup_dist.problems.censor import CensorRows, SeededDenseRows, stream
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Matrix, Rows, RowSource

_UPPER_BOUND = 20.0
_ENTRIES_PER_PIECE = 2**19
_CONTRADICTION_PERIOD = 10
_MATRIX_STREAM, _COST_STREAM = (0, 1), (1, 1)  # apart from the paper's generator's


def sparse(rows: int, cols: int, seed: int, *, density: float = 0.01) -> Problem:
    """Each row has density · cols entries (rounded, at least one), uniform on [−1, 2]."""
    density = checks.real("density", density, above=0, at_most=1)
    return _problem("sparse", SparseRows((rows, cols), seed, max(1, round(density * cols))), seed)


def conditioned(rows: int, cols: int, seed: int, *, condition: float = 1000.0) -> Problem:
    """A dense matrix whose singular values fall geometrically by the factor `condition`."""
    condition = checks.real("condition", condition, at_least=1, at_most=1e15)
    return _problem("conditioned", ConditionedRows((rows, cols), seed, condition), seed)


def infeasible(rows: int, cols: int, seed: int, *, gap: float = 1.0) -> Problem:
    """The paper's rows, but every tenth contradicts the one before it by the distance `gap`."""
    checks.integer("rows of an infeasible problem", rows, at_least=2)
    gap = checks.real("gap", gap, above=0, at_most=1e100)
    return _problem("infeasible", InfeasibleRows((rows, cols), seed, gap), seed)


@dataclass(frozen=True)
class SparseRows:
    shape: tuple[int, int]
    seed: int
    per_row: int

    @property
    def nbytes(self) -> int:
        rows = self.shape[0]
        index_bytes = np.dtype(self._index_type(rows)).itemsize
        return rows * self.per_row * (8 + index_bytes) + (rows + 1) * index_bytes

    @property
    def sparse(self) -> bool:
        return True

    def read(self, start: int, stop: int) -> Rows:
        count, cols, per_row = stop - start, self.shape[1], self.per_row
        bits = stream(self.seed, self.shape, *_MATRIX_STREAM)
        bits.advance(2 * int(start) * per_row)
        random = np.random.Generator(bits)
        # One entry in each of per_row bands of columns: distinct and sorted without a search.
        edges = np.arange(per_row + 1) * cols // per_row
        values = np.empty((count, per_row))
        columns = np.empty((count, per_row), dtype=self._index_type(count))
        for piece in _pieces(count, per_row):
            draws = random.random((piece.stop - piece.start, 2, per_row))
            values[piece] = 3.0 * draws[:, 0] - 1.0
            columns[piece] = edges[:-1] + (draws[:, 1] * np.diff(edges)).astype(np.int64)
        starts = np.arange(count + 1, dtype=columns.dtype) * per_row
        A = scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(count, cols))
        return _with_slack(A, values)

    def _index_type(self, rows: int) -> type[np.signedinteger]:
        return np.int32 if rows * self.per_row < 2**31 else np.int64


@dataclass(frozen=True)
class ConditionedRows(SeededDenseRows):
    """A = U Σ Vᵀ. U and V are shuffled cosine transforms, so that a row needs no other."""

    condition: float

    def read(self, start: int, stop: int) -> Rows:
        (rows, cols), rank = self.shape, min(self.shape)
        random = np.random.Generator(stream(self.seed, self.shape, *_MATRIX_STREAM))
        positions = random.permutation(rows)[start:stop]
        frequencies = random.permutation(rows)[:rank]
        shuffles = [(random.permutation(cols), random.choice([-1.0, 1.0], cols)) for _ in range(2)]
        singular_values = np.geomspace(1.0, 1.0 / self.condition, rank)
        # The entries' mean square is 1, as in the paper.
        singular_values *= np.sqrt(rows * cols) / np.linalg.norm(singular_values)
        heights = singular_values * np.sqrt(np.where(frequencies == 0, 1.0, 2.0) / rows)

        A = np.zeros((stop - start, cols))
        for piece in _pieces(stop - start, cols):
            phases = np.outer(2 * positions[piece] + 1, frequencies) % (4 * rows)
            A[piece, :rank] = heights * np.cos(np.pi / (2 * rows) * phases)
            for order, signs in shuffles:
                A[piece] = scipy.fft.dct(A[piece][:, order], norm="ortho") * signs
        return _with_slack(A, A)


@dataclass(frozen=True)
class InfeasibleRows(SeededDenseRows):
    """Rows 1, 11, 21, … ask for a·x ≥ b + gap · ‖a‖, where the row before asks for a·x ≤ b."""

    gap: float

    def read(self, start: int, stop: int) -> Rows:
        first = max(start - 1, 0)
        A, lower, upper = CensorRows(self.shape, self.seed).read(first, stop)
        opposed = 1 + np.flatnonzero(np.arange(first + 1, stop) % _CONTRADICTION_PERIOD == 1)
        A[opposed] = -A[opposed - 1]
        upper[opposed] = -upper[opposed - 1] - self.gap * np.linalg.norm(A[opposed], axis=1)
        return Rows(*(part[start - first :] for part in (A, lower, upper)))


def _problem(family: str, source: RowSource, seed: int) -> Problem:
    rows, cols = source.shape
    c = np.random.Generator(stream(seed, source.shape, *_COST_STREAM)).uniform(-2.0, 3.0, cols)
    return Problem.from_source(source, c, upper=_UPPER_BOUND, name=f"{family} {rows}x{cols}")


def _with_slack(A: Matrix, entries: Matrix) -> Rows:
    return Rows(A, np.full(A.shape[0], -np.inf), entries.sum(axis=1) + 10.0)


def _pieces(rows: int, per_row: int) -> list[slice]:
    height = max(1, _ENTRIES_PER_PIECE // per_row)
    return [slice(start, min(start + height, rows)) for start in range(0, rows, height)]
