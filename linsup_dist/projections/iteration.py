"""The LinSup iteration, written once for every basic algorithm.

A basic algorithm is a sweeper: a NamedTuple whose kernel `sweep` makes one pass. The iteration is
compiled for each such class. For a sweeper that is Python, the same text runs as it stands.
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import compile_for, kernel, method, specialised
from linsup_dist.kernels.passes import (
    PreparedRows,
    compile_preparation,
    prepare_rows,
    squared_distances,
)
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.kernels.vectors import aligned_zeros
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import RULE_OFF, Stop, descent_direction
from linsup_dist.rows import Indices, Vector, proximity_of

sweep = method("sweep")


class Sweeper(Protocol):
    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        """Pass k, in place. `order` holds row numbers, or the numbers of blocks."""


class Setup(NamedTuple):
    """What an iteration needs beside the rows."""

    direction: Vector
    lower: Vector
    upper: Vector
    order: Indices
    order_key: int  # for a new order in every sweep, or 0

    @classmethod
    def of(cls, problem: Problem, count: int, order_key: int = 0) -> Self:
        bounds = np.array(problem.lower), np.array(problem.upper)
        return cls(descent_direction(problem), *bounds, np.arange(count, dtype=np.int64), order_key)


def _iterate(
    sweeper: Sweeper,
    rows: PreparedRows,
    setup: Setup,
    x: Vector,
    y: Vector,
    first_sweep: int,
    steps: Vector,
    limit: float,
    relative_change: float,
) -> tuple[int, int]:
    for n in range(steps.size):
        perturb(setup, x, steps[n], first_sweep + n, y)
        sweep(sweeper, rows, y, setup.order, first_sweep + n)
        still = accept(setup, y, x, relative_change)
        if limit >= 0.0 and squared_distances(rows, x, limit) <= limit:
            return n + 1, Stop.PROXIMITY.value
        if still:
            return n + 1, Stop.RELATIVE_CHANGE.value
    return steps.size, Stop.NONE.value


@kernel
def perturb(setup: Setup, x: Vector, step: float, k: int, y: Vector) -> None:
    """Begin iteration k: y = x − step · d, and the sweep's order."""
    for j in range(x.size):
        y[j] = x[j] - step * setup.direction[j]
    if setup.order_key != 0:
        shuffle_for_sweep(setup.order, setup.order_key, k)


@kernel
def accept(setup: Setup, y: Vector, x: Vector, relative_change: float) -> bool:
    """Set x to y, clipped to the bounds. Returns whether x has stopped moving."""
    change = size = 0.0
    for j in range(x.size):
        old, new = x[j], min(max(y[j], setup.lower[j]), setup.upper[j])
        change += (new - old) * (new - old)
        size += old * old
        x[j] = new
    return relative_change >= 0.0 and change <= relative_change**2 * size < np.inf


def compile_steps(setup: Setup, rows: PreparedRows, x: Vector) -> None:
    """For an iteration that Python leads."""
    compile_for(perturb, setup, x, 0.0, 0, x)
    compile_for(accept, setup, x, x, 0.0)
    compile_for(squared_distances, rows, x, 0.0)


def distance_limit(tol: float, rows: int) -> float:
    """The rows' squared distances at proximity tol. After clipping, the bounds add nothing."""
    return tol / proximity_of(1.0, rows)


class Iteration:
    """`Engine.advance` over prepared rows that are all of a problem's."""

    def __init__(self, sweeper: Sweeper, rows: PreparedRows, setup: Setup) -> None:
        self.sweeper, self.rows, self.setup = sweeper, rows, setup
        self.x, self.unclipped = (aligned_zeros(setup.lower.size, np.float64) for _ in range(2))
        compiled = isinstance(sweeper, tuple)
        self._iterate = specialised(_iterate, type(sweeper)) if compiled else _iterate

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        self.x[:] = x
        limit = distance_limit(tol, self.rows.lower.size)
        outcome = self.run(first_sweep, steps, limit, relative_change)
        x[:] = self.x
        return outcome

    def run(
        self, first_sweep: int, steps: Vector, limit: float, relative_change: float
    ) -> tuple[int, int]:
        parts = self.sweeper, self.rows, self.setup, self.x, self.unclipped
        return self._iterate(*parts, first_sweep, steps, limit, relative_change)

    def compile(self) -> None:
        Iteration.run(self, 0, np.empty(0), RULE_OFF, RULE_OFF)
        if self._iterate is _iterate:
            compile_steps(self.setup, self.rows, self.x)


class LocalEngine(Iteration):
    """An engine in this process, on one thread. `make_sweeper` counts as preparing the rows."""

    def __init__(
        self, problem: Problem, setup: Setup, make_sweeper: Callable[[PreparedRows], Any]
    ) -> None:
        rows = problem.all_rows()
        compile_preparation(rows.sparse)
        started = perf_counter()
        prepared = prepare_rows(rows)
        sweeper = make_sweeper(prepared)
        self.setup_seconds = perf_counter() - started
        super().__init__(sweeper, prepared, setup)
        self.problem = problem
        self.memory: dict[str, NDArray[Any]] = {}  # what the sweeper keeps from pass to pass
        self.compile()

    def measure(self, x: Vector) -> tuple[float, float]:
        return self.problem.measure(x)

    def close(self) -> None:
        """There is nothing to release."""
