"""The paper's test problems: A uniform on [−1, 2], c uniform on [−2, 3], b = A·1 + 10."""

from dataclasses import dataclass

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Rows

_MATRIX_STREAM, _COST_STREAM = 0, 1


@dataclass(frozen=True)
class SeededDenseRows:
    """What every dense family's row source has, apart from `read`."""

    shape: tuple[int, int]
    seed: int

    @property
    def nbytes(self) -> int:
        return 8 * self.shape[0] * self.shape[1]

    @property
    def sparse(self) -> bool:
        return False


@dataclass(frozen=True)
class CensorRows(SeededDenseRows):
    def read(self, start: int, stop: int) -> Rows:
        cols = self.shape[1]
        # Each entry takes one output of PCG64, which can jump to any position at once.
        bits = stream(self.seed, self.shape, _MATRIX_STREAM)
        bits.advance(int(start) * cols)
        A = np.random.Generator(bits).uniform(-1.0, 2.0, (stop - start, cols))
        return Rows(A, np.full(stop - start, -np.inf), A.sum(axis=1) + 10.0)


def censor(rows: int, cols: int, seed: int) -> Problem:
    shape = (rows, cols)
    c = np.random.Generator(stream(seed, shape, _COST_STREAM)).uniform(-2.0, 3.0, cols)
    return Problem.from_source(CensorRows(shape, seed), c, name=f"censor {rows}x{cols}")


def stream(seed: int, shape: tuple[int, int], *purpose: int) -> np.random.PCG64:
    # With the shape in the key, problems of different sizes share no entries.
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*shape, *purpose)))
