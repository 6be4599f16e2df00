"""The whole LP in units in which its rows, and its columns, have about equal norms."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linsup_dist.errors import LinSupError
from linsup_dist.problems.problem import Problem
from linsup_dist.resources import free_memory, size_in_words
from linsup_dist.rows import Indices, Matrix, Vector, excess, proximity_of
from linsup_dist.solvers.hildreth.residuals import Residuals, low_quantile, norm
from linsup_dist.solvers.hildreth.row_passes import (
    Output,
    Passes,
    Request,
    packed,
    products,
    squares,
)
from linsup_dist.solvers.units import Units

_MOST_SCALING_PASSES = 100
_EVEN, _SETTLED = 2.0, 1.1  # the largest change of a scale that ends the first pass, and others
_ROUNDING, _NO_DISTANCE = 1e-15, 1e-11
_SURELY_FREE_BYTES, _MOST_BYTES_STUDIED = 2**24, 2**21


class Point(NamedTuple):
    """x and y in the problem's own units, with their exact products."""

    x: Vector
    y: Vector
    values: Vector  # Ax
    pull: Vector  # Aᵀy


class ScaledLP:
    """Row i is multiplied by row_scale[i], and column j by col_scale[j]. `survey` comes first."""

    def __init__(self, problem: Problem, passes: Passes, tick: Callable[[], None]) -> None:
        self.problem, self._passes, self.tick = problem, passes, tick
        self.passes = 0
        self.entries = problem.nbytes / (12 if problem.sparse else 8)
        self.known: Point | None = None  # a point that needs no pass to be measured
        self._every_row = np.arange(problem.shape[0])
        self._packed: tuple[Indices, Indices, Matrix] | None = None

    def survey(self, go_on: Callable[[], bool]) -> None:
        """Find the scales, the default start, and how far from it the rows and bounds lie."""
        self._equilibrate(go_on)
        rows, cols = self.problem.shape
        self.rest = self.known = self.point(self.within_bounds(np.zeros(cols)), np.zeros(rows))
        at = self.residuals(self.rest, self.problem.cost)
        sides = [np.abs(np.concatenate(bounds)) for bounds in (at[:2], at[2:4])]
        sides = [side[(side > 0) & (side < np.inf)] for side in sides]
        sides = [side for side in sides if side.size] or [np.ones(1)]
        self._least_radius = min(low_quantile(side, 0.25) for side in sides)
        self.length = self._least_radius * math.sqrt(min(rows, cols) or 1)  # a guess at ‖x*‖
        self.extent = max(float(side.max()) for side in sides)

    def _equilibrate(self, go_on: Callable[[], bool]) -> None:
        """Scale rows and columns in turn (Sinkhorn). The first pass also reads bounds and norms.

        Columns aim at the norms that they would have if each row's entries were of one size.
        Equal norms can be out of reach, and aiming at them drives the scales apart without end,
        so only the last step does.
        """
        self.col_scale, studied = np.ones(self.problem.shape[1]), _studied_scale(self.problem)
        for count in range(_MOST_SCALING_PASSES):
            self.passes += 1
            by_row, (by_col, even) = self._squares()
            self.row_scale = 1 / np.sqrt(np.where(by_row[:, 2] > 0, by_row[:, 2], 1.0))
            if count == 0:
                self._row_lower, self._row_upper = by_row[:, 0].copy(), by_row[:, 1].copy()
                self._inverse_norms, self._empty = self.row_scale, even == 0
            if not (filled := by_col > 0).any():
                return
            if count == 0 and studied is not None:
                self.col_scale = studied
                continue
            change = _centred(np.sqrt(even[filled] / by_col[filled]))
            self.col_scale[filled] *= change
            if max(change.max(), 1 / change.min()) <= (_SETTLED if count else _EVEN) or not go_on():
                break
        self.col_scale[filled] /= _centred(np.sqrt(even[filled]))
        # Only its cost gives an empty column a unit.
        costs = np.abs(self.problem.c * self.col_scale)
        lone = self._empty & (costs > 0)
        if (others := costs[filled & (costs > 0)]).size:
            self.col_scale[lone] *= low_quantile(others, 1.0) / costs[lone]

    def within_bounds(self, x: Vector) -> Vector:
        """Also puts each column that is in no row at its best bound."""
        problem = self.problem
        best = np.where(problem.cost > 0, problem.lower, problem.upper)
        settled = self._empty & (problem.cost != 0) & np.isfinite(best)
        return np.where(settled, best, np.clip(x, problem.lower, problem.upper))

    def radius(self, x: Vector) -> float:
        """How far x has come. The optimum is taken to be no farther from x than that."""
        return max(norm((x - self.rest.x) / self.col_scale), self._least_radius)

    def point(self, x: Vector, y: Vector) -> Point:
        if not (x.any() or y.any()):
            return Point(x, y, np.zeros(y.size), np.zeros(x.size))
        self.passes += 1
        return Point(x, y, *self._products(x, y))

    def residuals(self, point: Point, cost: Vector) -> Residuals:
        # Rounding alone may break a row, and with its columns at their bounds nothing can mend it.
        inside = np.clip(point.values, self._row_lower, self._row_upper)
        noise = np.minimum(_ROUNDING * np.abs(inside), _NO_DISTANCE / self._inverse_norms)
        values = np.where(np.abs(point.values - inside) <= noise, inside, point.values)
        return Residuals(
            (self._row_lower - values) * self.row_scale,
            (self._row_upper - values) * self.row_scale,
            (self.problem.lower - point.x) / self.col_scale,
            (self.problem.upper - point.x) / self.col_scale,
            point.y / self.row_scale,
            (cost + point.pull) * self.col_scale,
            cost * self.col_scale,
        )

    def gather(self, rows: Indices, cols: Indices) -> Matrix:
        if not (self._packed and all(map(np.array_equal, self._packed, (rows, cols)))):
            self._packed = None  # so that two are never held
            self._check_room(rows.size, cols.size)
            request = Request(packed, rows, (self.row_scale[rows],), (cols, self.col_scale[cols]))
            self._packed = (rows, cols, self._passes.run(request, self.tick).by_row)
        return self._packed[2]

    def _check_room(self, rows: int, cols: int) -> None:
        share = rows * cols / max(math.prod(self.problem.shape), 1)
        needed = share * self.entries * (16 if self.problem.sparse else 8)  # in parts, and joined
        if needed > _SURELY_FREE_BYTES and needed > (free := free_memory()):
            raise LinSupError(
                f"Hildreth's working set of {rows} rows and {cols} columns needs "
                f"{size_in_words(needed)} in the process that called solve, which has "
                f"{size_in_words(free)} free; call it on a machine with more memory"
            )

    def measure(self, point: Point) -> tuple[float, float]:
        """What `Problem.measure` gives, without its pass. x is within its bounds."""
        violations = excess(point.values, self._row_lower, self._row_upper)
        proximity = self.proximity(self._every_row, violations * self.row_scale)
        return proximity, float(violations.max(initial=0.0))

    def measure_at(self, x: Vector) -> tuple[float, float]:
        if self.known is not None and x is self.known.x:
            return self.measure(self.known)
        return self.measure(Point(x, self.rest.y, *self._products(x, self.rest.y)))

    def proximity(self, rows: Indices, violations: Vector) -> float:
        """These rows' part of it, from their scaled violations."""
        distances = violations / self.row_scale[rows] * self._inverse_norms[rows]
        return proximity_of(float(distances @ distances), self.problem.shape[0])

    def _squares(self) -> Output:
        scale = self.col_scale
        request = Request(squares, self._every_row, (), (scale,), (2, scale.size))
        return self._passes.run(request, self.tick)

    def _products(self, x: Vector, y: Vector) -> Output:
        return self._passes.run(Request(products, self._every_row, (y,), (x,), x.shape), self.tick)


def _studied_scale(problem: Problem) -> Vector | None:
    """Where zeros link the columns weakly, only the sides and costs tell how their units compare.

    Finding that out takes many passes, so it is done for small matrices alone.
    """
    if problem.nbytes > _MOST_BYTES_STUDIED or (problem.source and not problem.sparse):
        return None
    whole = copy.copy(problem)  # rows that are made here are not kept
    if not whole.sparse and whole.A.all():
        return None
    return _centred(Units(whole).of_matrix[: problem.shape[1]])


def _centred(factors: Vector) -> Vector:
    centred: Vector = factors / np.exp(np.log(factors).mean())
    return centred
