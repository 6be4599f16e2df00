"""Diagonally relaxed orthogonal projections (DROP) of Censor, Elfving, Herman and Nikazad."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linsup_dist.kernels.jit import kernel
from linsup_dist.kernels.passes import PreparedRows, sum_projections
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import BasicAlgorithm, relaxation_setting
from linsup_dist.projections.iteration import LocalEngine, Setup
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.options import RunOptions


@dataclass(frozen=True)
class DROP(BasicAlgorithm):
    """xⱼ ← xⱼ + relaxation · Σᵢ (Pᵢx − x)ⱼ / sⱼ, where column j has sⱼ nonzeros.

    On a matrix with no zeros it is Cimmino's method.
    """

    relaxation: float = relaxation_setting()

    def engine(self, problem: Problem, options: RunOptions) -> LocalEngine:
        rows, cols = problem.shape

        def sweeper(_: PreparedRows) -> DiagonalRelaxation:
            A = problem.A
            if problem.sparse:
                counts = np.bincount(A.indices[A.data != 0], minlength=cols)
            else:
                counts = np.count_nonzero(A, axis=0)
            factors = self.relaxation / np.maximum(counts, 1)
            return DiagonalRelaxation(factors, np.ones(rows), np.zeros(cols))

        return LocalEngine(problem, Setup.of(problem, rows), sweeper)


class DiagonalRelaxation(NamedTuple):
    factors: Vector
    weights: Vector
    total: Vector

    @kernel
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        sum_projections(rows, x, order, self.weights, self.total)
        for j in range(x.size):
            x[j] += self.factors[j] * self.total[j]
            self.total[j] = 0.0
