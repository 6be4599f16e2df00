"""The LP as seen from a point and its multipliers, and the estimate of the gap there."""

import math
from typing import NamedTuple, Self

import numpy as np

from linsup_dist.rows import Vector, excess
from linsup_dist.solvers.hildreth.row_steps import Indices


def norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)


class Residuals(NamedTuple):
    """In scaled units, a move d must keep row_lower ≤ A d ≤ row_upper and lower ≤ d ≤ upper."""

    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    y: Vector
    reduced: Vector  # c + Aᵀy

    def part(self, rows: Indices, cols: Indices) -> Self:
        return type(self)(
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[cols],
            self.upper[cols],
            self.y[rows],
            self.reduced[cols],
        )

    def moved(self, move: Vector, row_move: Vector, y: Vector, reduced: Vector) -> Self:
        rows = (self.row_lower - row_move, self.row_upper - row_move)
        return type(self)(*rows, self.lower - move, self.upper - move, y, reduced)

    def violations(self) -> Vector:
        return excess(np.zeros(self.y.size), self.row_lower, self.row_upper)

    def priced_slacks(self) -> Vector:
        """|yᵢ| times the slack of the side that yᵢ holds; negative where that is violated."""
        sides = np.where(self.y > 0, self.row_upper, np.where(self.y < 0, self.row_lower, 0.0))
        return self.y * sides

    def descent(self, gradient: Vector, radius: float) -> float:
        """At least the largest fall of gradient·d over the d within the bounds and the radius.

        Some columns go all the way to their bounds, and Cauchy-Schwarz covers the others. Any
        such split gives an upper bound; repeating it approaches the best.
        """
        room = np.where(gradient > 0, -self.lower, self.upper)
        free = (room > 0) & (gradient != 0)
        slope, room, total = np.abs(gradient[free]), room[free], 0.0
        for _ in range(4):
            near = room * norm(slope) <= radius * slope
            if not near.any():
                break
            total += float(slope[near] @ room[near])
            slope, room = slope[~near], room[~near]
        return total + radius * norm(slope)


class Gauge(NamedTuple):
    """What turns residuals into an estimate of |objective − optimum|, absolute and relative."""

    radius: float  # an optimum is taken to lie this near
    small_cost: float
    cost_norm: float

    def error(self, at: Residuals) -> float:
        """For an optimum x*, c·(x − x*) ≤ y·(slack at x) + (c + Aᵀy)·(x − x*), by weak duality.

        In the other direction c·(x* − x) ≤ ‖y*‖ ‖violations‖, and y stands in for y*.
        """
        above = np.maximum(at.priced_slacks(), 0.0).sum() + at.descent(at.reduced, self.radius)
        return float(above + max(norm(at.y), self.small_cost) * norm(at.violations()))

    def gap(self, error: float, objective: float) -> float:
        """The error relative to the optimum, which may be that much nearer to 0."""
        if not self.cost_norm:
            return 0.0
        # An optimum of 0 must be within reach, and a large offset must not excuse everything.
        size = max(abs(objective), 1e-6 * self.small_cost * self.radius)
        size = min(size, self.cost_norm * self.radius)
        return error / max(size - error, size / 2)
