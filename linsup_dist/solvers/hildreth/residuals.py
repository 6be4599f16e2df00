"""The LP as seen from a point and its multipliers, and the estimate of the gap there."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.blas import dnrm2

from linsup_dist.rows import Indices, Vector, excess

_WIDE_GAP, _NOISE = 1e7, 1e-12


def norm(vector: Vector) -> float:
    """BLAS's, whose squares neither overflow nor vanish."""
    return float(dnrm2(vector)) if vector.size else 0.0


def low_quantile(sizes: Vector, share: float) -> float:
    """Of the sizes below the first wide gap: huge bounds and penalties can outnumber the rest."""
    sizes = np.sort(sizes[sizes >= _NOISE * min(sizes.max(), 1.0)])
    last = sizes[:-1][sizes[1:] / _WIDE_GAP > sizes[:-1]].min(initial=sizes[-1])
    return float(np.quantile(sizes[sizes <= last], share))


class Residuals(NamedTuple):
    """In scaled units, a move d must keep row_lower ≤ A d ≤ row_upper and lower ≤ d ≤ upper."""

    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    y: Vector
    reduced: Vector  # c + Aᵀy
    cost: Vector

    def part(self, rows: Indices, cols: Indices) -> Self:
        return type(self)(
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[cols],
            self.upper[cols],
            self.y[rows],
            self.reduced[cols],
            self.cost[cols],
        )

    def moved(self, move: Vector, row_move: Vector, y: Vector, reduced: Vector) -> Self:
        rows = (self.row_lower - row_move, self.row_upper - row_move)
        return type(self)(*rows, self.lower - move, self.upper - move, y, reduced, self.cost)

    def violations(self) -> Vector:
        return excess(np.zeros(self.y.size), self.row_lower, self.row_upper)

    def priced_slacks(self) -> Vector:
        """|yᵢ| times the slack of the side that yᵢ holds; negative where that is violated."""
        sides = np.where(self.y > 0, self.row_upper, np.where(self.y < 0, self.row_lower, 0.0))
        return self.y * sides

    def gains(self) -> Vector:
        """How fast the Lagrangian falls as each column moves; at most 0 if its bound holds it."""
        rising = np.where(self.upper > 0, -self.reduced, -np.inf)
        gains: Vector = np.maximum(rising, np.where(self.lower < 0, self.reduced, -np.inf))
        return gains


def error_bound(at: Residuals, radius: float, least_price: float) -> float:
    """An estimate of |objective − optimum|.

    For an optimum x*, weak duality gives c·(x − x*) ≤ y·(slacks at x) + (c + Aᵀy)·(x − x*), and
    x* is taken to lie within `radius` of x. An infeasible x may instead be too good, by at most
    ‖y*‖ ‖violations‖, and y stands in for y*.
    """
    above = np.maximum(at.priced_slacks(), 0.0).sum() + descent(at, at.reduced, radius)
    # No row yet resists these columns, so how far x has come says little of how far they will go.
    unresisted = np.abs(at.reduced - at.cost) < 0.01 * np.abs(at.cost)
    above += descent(at, np.where(unresisted, at.reduced, 0.0), 1000 * radius)
    return float(above + max(norm(at.y), least_price) * norm(at.violations()))


def descent(at: Residuals, gradient: Vector, radius: float) -> float:
    """At least the largest fall of gradient·d over the d within the bounds and the radius.

    Some columns go all the way to their bounds, and Cauchy-Schwarz covers the others. Any such
    split gives an upper bound; repeating it approaches the best.
    """
    room = np.where(gradient > 0, -at.lower, at.upper)
    free = (room > 0) & (gradient != 0)
    slope, room, total = np.abs(gradient[free]), room[free], 0.0
    for _ in range(4):
        near = room * norm(slope) <= radius * slope
        if not near.any():
            break
        total += float(slope[near] @ room[near])
        slope, room = slope[~near], room[~near]
    return total + radius * norm(slope)


def relative_to_optimum(error: float) -> float:
    """From an error relative to the objective. From 1 on, the optimum might be 0."""
    return error / (1 - error) if error < 1 else math.inf
