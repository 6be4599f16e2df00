"""A user's function as the basic algorithm."""

from dataclasses import dataclass

import numpy as np

from linsup_dist.kernels.passes import PreparedRows
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import BasicAlgorithm
from linsup_dist.projections.iteration import LocalEngine, Setup
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function, Part, name_of


@dataclass(frozen=True)
class OwnPass(BasicAlgorithm):
    function: Function

    @property
    def name(self) -> str:
        return name_of(self.function)

    def engine(self, problem: Problem, options: RunOptions) -> LocalEngine:
        part = Part("basic algorithm", self.function, options.seed)
        return LocalEngine(
            problem, Setup.of(problem, 0), lambda rows: _Sweeper(part, problem.read_only())
        )


@dataclass(frozen=True)
class _Sweeper:
    part: Part
    problem: Problem

    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        if np.isfinite(x).all():  # else the run has diverged, which is no fault of the function
            x[:] = self.part.point(self.part(self.problem, x.copy(), k, k=k), x.size, k)
