"""The engine for AMS: whole LinSup iterations in a compiled loop, or on a core where that pays."""

from functools import cache
from time import perf_counter

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from linsup_dist.kernels import (
    PreparedRows,
    kernel,
    prepare_rows,
    project_in_turn,
    squared_distances,
)
from linsup_dist.kernels.active_set import manager
from linsup_dist.kernels.dense_screen import DenseRows
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.kernels.vectors import aligned_zeros, dot, squared_distance
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.basic import AMS
from linsup_dist.projections.engine import RULE_OFF, Stop, descent_direction
from linsup_dist.rows import Vector
from linsup_dist.runs.randomness import Purpose, random_key


class AmsEngine:
    def __init__(self, problem: Problem, settings: AMS, seed: int, *, warm: bool = True) -> None:
        use_cores = settings.order == "cyclic" and manager.suits_cores(problem)
        if warm:
            _compile(problem.sparse)
        if use_cores:
            manager.compile_cores()
        rows = problem.all_rows()
        started = perf_counter()
        self._problem, self._settings = problem, settings
        self._rows = prepare_rows(rows)
        self._direction = descent_direction(problem)
        self._order = np.arange(problem.shape[0], dtype=np.int64)
        self._order_key = random_key(seed, Purpose.ORDER) if settings.order == "random" else 0
        self._x = aligned_zeros(problem.shape[1], np.float64)
        self._unclipped = aligned_zeros(problem.shape[1], np.float64)
        self._cores = None
        if use_cores and isinstance(self._rows, DenseRows):
            self._cores = manager.CoreManager(
                problem, self._rows, self._direction, settings.relaxation
            )
        self.setup_seconds = perf_counter() - started

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        # After clipping, the bounds add nothing to the proximity.
        limit = tol * (2.0 * max(self._order.size, 1))
        self._x[:] = x
        cores, done, stop = self._cores, 0, Stop.NONE.value
        while done < steps.size and stop == Stop.NONE:
            if cores and cores.wait == 0:
                done += cores.advance(self._x, steps[done:], limit, relative_change)
                continue
            part = steps[done : done + cores.wait] if cores else steps
            count, stop = self._sweep(first_sweep + done, part, limit, relative_change)
            done += count
            if cores and stop == Stop.NONE:
                cores.swept(part, self._x, self._unclipped)
        x[:] = self._x
        return done, stop

    def _sweep(
        self, first_sweep: int, steps: Vector, limit: float, relative_change: float
    ) -> tuple[int, int]:
        return _iterate(
            self._rows,
            self._x,
            self._unclipped,
            self._direction,
            (self._problem.lower, self._problem.upper),
            self._order,
            self._order_key,
            self._settings.relaxation,
            first_sweep,
            steps,
            limit,
            relative_change,
        )

    def measure(self, x: Vector) -> tuple[float, float]:
        return self._problem.measure(x)

    def close(self) -> None:
        """There is nothing to release."""


@cache
def _compile(sparse: bool) -> None:
    """Solve a tiny problem, so that no real one has compilation in its time."""
    A = scipy.sparse.csr_array([[1.0]]) if sparse else [[1.0]]
    engine = AmsEngine(Problem(A, [1.0], [1.0]), AMS(), 0, warm=False)
    engine.advance(np.ones(1), 0, np.ones(1), RULE_OFF, RULE_OFF)


@kernel
def _iterate(
    rows: PreparedRows,
    x: Vector,
    unclipped: Vector,
    direction: Vector,
    bounds: tuple[Vector, Vector],
    order: NDArray[np.int64],
    order_key: int,
    relaxation: float,
    first_sweep: int,
    steps: Vector,
    limit: float,
    relative_change: float,
) -> tuple[int, int]:
    lower, upper = bounds
    before = np.empty(x.size if relative_change >= 0.0 else 0)
    for k in range(steps.size):
        for j in range(before.size):
            before[j] = x[j]
        step = steps[k]
        if step != 0.0:
            for j in range(x.size):
                x[j] -= step * direction[j]
        if order_key != 0:
            shuffle_for_sweep(order, order_key, first_sweep + k)
        project_in_turn(rows, x, order, relaxation)
        for j in range(x.size):
            unclipped[j] = x[j]
            x[j] = min(max(x[j], lower[j]), upper[j])
        if limit >= 0.0 and squared_distances(rows, x, limit) <= limit:
            return k + 1, Stop.PROXIMITY.value
        if before.size > 0:
            allowed = relative_change * relative_change * dot(before, before)
            if squared_distance(x, before) <= allowed:
                return k + 1, Stop.RELATIVE_CHANGE.value
    return steps.size, Stop.NONE.value
