"""Randomized Kaczmarz: a pass draws as many rows as there are, in proportion to ‖aᵢ‖²."""

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Rows, Vector
from linsup_dist.runs.randomness import Purpose, uniforms


class WeightedOrder:
    def __init__(self, problem: Problem, seed: int, relaxation: float) -> None:
        squares = problem.all_rows().squared_norms()
        self._seed, self._edges = seed, np.cumsum(squares / squares.max(initial=1e-300))

    def __call__(self, x: Vector, k: int) -> Indices:
        count = self._edges.size
        draws = uniforms(self._seed, Purpose.ORDER, k * count, count) * self._edges[-1:]
        return np.asarray(np.searchsorted(self._edges[:-1], draws, side="right"))

    @staticmethod
    def compile(rows: Rows) -> None:
        """It has no kernel."""
