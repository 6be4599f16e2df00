"""The proofs of optimality, infeasibility and unboundedness, tested on the problem as given.

Every sum is compared with the sum of its own terms' magnitudes (Oettli and Prager's backward
error), which no change of units alters. Duals are in the minimising sense: a positive one leans
on a lower bound, and a negative one on an upper bound.
"""

from functools import cached_property

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Matrix, Vector, excess, proximity_of
from linsup_dist.solvers.equilibration import Pause, row_pieces
from linsup_dist.solvers.units import Units, stacked_bounds

ACCEPTED = 1e-6  # the largest relative error of a point or its duals
ACCURATE = 1e-8  # no closer look, and no further attempt, is made below this
ROUNDING = 1e-12  # what is left of a sum that should be 0, as a share of its terms
PROXIMITY = 1e-10  # what a proved point must reach, whatever smaller `tol` the run had
_MARGIN = 2 * ROUNDING  # by which a ray must make its case
# A sum whose terms are all rounding noise has no size of its own. It borrows this share of the
# solution's: more if its right-hand side is 0, and otherwise only enough to cover rounding.
_BORROWED_AT_ZERO, _BORROWED = 1e-3, 1e-8
_MOST_FREE_WAYS = 100  # each takes a product with A


def term_sizes(A: Matrix, v: Vector, *, transposed: bool = False) -> Vector:
    """|A| |v|, or |A|ᵀ |v|, without a copy of a dense A."""
    v = np.abs(v)
    if not isinstance(A, np.ndarray):
        return np.asarray(v @ abs(A) if transposed else abs(A) @ v)
    sizes, used = np.zeros(A.shape[transposed]), np.flatnonzero(v)
    for piece in row_pieces(A):
        if transposed:
            rows = used[(used >= piece.start) & (used < piece.stop)]
            sizes += v[rows] @ np.abs(A[rows])
        else:
            sizes[piece] = np.abs(A[piece].take(used, axis=1)) @ v[used]
    return sizes


class Certifier:
    """Tests points, duals and rays against one problem."""

    def __init__(
        self, problem: Problem, tol: float | None = None, pause: Pause = lambda: None
    ) -> None:
        self.problem, self.cols, self.pause = problem, problem.shape[1], pause
        self.lower, self.upper = stacked_bounds(problem)
        self._tol = max(tol or 0.0, PROXIMITY)

    @cached_property
    def units(self) -> Units:
        return Units(self.problem, self.pause)

    def error(self, x: Vector, y: Vector | None = None) -> float:
        """How far x is from feasible, and with duals y from optimal, as a relative error."""
        if not (np.isfinite(x).all() and (y is None or np.isfinite(y).all())):
            return np.inf
        with np.errstate(all="ignore"):
            error = self._error(x, y, borrow=False)
            return error if error <= ACCURATE else min(error, self._error(x, y, borrow=True))

    def is_feasible(self, x: Vector) -> bool:
        """Whether x is feasible beyond doubt: up to the rounding of a point of ordinary size."""
        return self.error(x) <= ROUNDING and not self._possible_violations(x).any()

    def is_surely_near(self, x: Vector) -> bool:
        """Whether the proximity is within the tolerance, whatever the rounding of A x hides."""
        return self._is_near(self._possible_violations(x))

    def _possible_violations(self, x: Vector) -> Vector:
        """The most that each can be, or 0 where an ordinary point's rounding would explain it."""
        values, unit = self.values(x), self.units.of_matrix
        # If every side is huge, then huge is ordinary.
        sides = np.abs([self.lower, self.upper]) / unit
        sides = sides[(sides > 0) & np.isfinite(sides)]
        ordinary = 100 * unit * np.maximum(self.units.bound, sides.min() if sides.size else 0.0)
        # Far out, as on a bound of 1e20, rounding alone can put a row's value between its sides.
        noise = np.finfo(float).eps * np.concatenate((0 * x, term_sizes(self.problem.A, x)))
        violations = np.maximum(values - self.upper, self.lower - values) + noise
        return np.where(violations <= ROUNDING * (np.abs(values) + ordinary), 0.0, violations)

    def proves_descent(self, ray: Vector) -> bool:
        """Whether the cost falls along this direction, and no bound or row ever cuts it off."""
        A, cost = self.problem.A, self.problem.cost
        with np.errstate(all="ignore"):
            rates, terms = self.values(ray), np.concatenate((0 * ray, term_sizes(A, ray)))
            blocked = np.isfinite(np.where(rates > 0, self.upper, self.lower))
            free = (np.abs(rates) <= ROUNDING * terms)[blocked].all()
            return bool(free and -(cost @ ray) > _MARGIN * (np.abs(cost) @ np.abs(ray)))

    def proves_infeasible(self, ray: Vector) -> bool:
        """Whether the rows, summed with these weights, cannot hold within the bounds (Farkas)."""
        A = self.problem.A
        with np.errstate(all="ignore"):
            sums = -(ray @ A)
            sums[np.abs(sums) <= ROUNDING * term_sizes(A, ray, transposed=True)] = 0.0
            weights = np.concatenate((sums, ray))
            terms = (weights * np.where(weights > 0, self.lower, self.upper))[weights != 0]
            return bool(terms.sum() > _MARGIN * np.abs(terms).sum())

    def values(self, x: Vector) -> Vector:
        """x, then A x."""
        return np.concatenate((x, self.problem.A @ x))

    def _error(self, x: Vector, y: Vector | None, *, borrow: bool) -> float:
        values = self.values(x)
        terms = np.concatenate((np.abs(x), term_sizes(self.problem.A, x)))
        whole = typical = 0 * terms
        if borrow:
            unit = self.units.of_matrix
            whole, typical = unit * self.units.largest(terms / unit), unit * self.units.bound
        rounding = ROUNDING * (terms + 1e-1 * whole)
        violations = excess(values, self.lower, self.upper)
        broken = np.abs(np.clip(values, self.lower, self.upper))
        error = _worst(violations, _size(broken, terms, whole, typical))
        if not self._is_near(np.maximum(violations - rounding, 0.0)):
            return np.inf
        return (
            error
            if y is None
            else max(error, self._dual_error(values, terms[self.cols :], y, borrow))
        )

    def _is_near(self, violations: Vector) -> bool:
        """Whether the proximity is within the tolerance, since large terms can hide a fault."""
        if not violations.any():
            return True
        of_cols, of_rows = np.split(violations, [self.cols])
        distances = of_rows / self.problem.all_rows().norms_for_distances()
        return sum(proximity_of(float(d @ d), d.size) for d in (distances, of_cols)) <= self._tol

    def _free_way(self, values: Vector, col: int, sign: float) -> float:
        """How far one variable can move before a bound or a row stops it."""
        rates = self.values(sign * (np.arange(self.cols) == col))
        room = np.where(rates > 0, self.upper, self.lower) - values
        return max(float((room / rates)[rates != 0].min()), 0.0)

    def _dual_error(self, values: Vector, row_terms: Vector, y: Vector, borrow: bool) -> float:
        """The larger of the reduced costs' error and the duality gap."""
        A, cost, cols = self.problem.A, self.problem.cost, self.cols
        x = values[:cols]
        # An offset may cancel most of c·x, or dwarf it. Neither may hide a gap.
        scale = min(abs(cost @ x), abs(self.problem.c @ x + self.problem.offset))
        spread = np.abs(cost) @ np.abs(x)
        if borrow and cost.any():  # the optimum may be 0
            # The least of the blocks' sizes, since a block's only costs may be penalties.
            usual = (self.units.bound * self.units.cost)[:cols][cost != 0].min()
            scale += 1e-9 * spread + 1e-3 * min(spread + 1e-3 * usual, 1e6 * usual)

        def gaps(duals: Vector, part: slice) -> Vector:
            leant_on = np.where(duals > 0, self.lower[part], self.upper[part])
            return np.where(duals == 0, 0.0, np.abs(duals * (values[part] - leant_on)))

        # Noise in the dual of a row that is far from its bound would swamp the gap.
        row_gaps = gaps(y, np.s_[cols:])
        counted = row_gaps <= ACCEPTED * scale
        y = np.where(counted, y, 0.0)
        reduced, terms = cost - y @ A, term_sizes(A, y, transposed=True)
        whole = typical = 0 * terms
        if borrow:
            unit = self.units.of_matrix
            whole = (self.units.largest(np.concatenate((terms, np.abs(y))) * unit) / unit)[:cols]
            typical = (self.units.cost / unit)[:cols]
        sizes = _size(np.abs(cost), terms, whole, typical)
        # Each reduced cost is an error in the cost, or else adds to the gap: whichever is less.
        col_gaps = gaps(reduced, np.s_[:cols])
        in_gap = np.isfinite(col_gaps) & (col_gaps * sizes <= np.abs(reduced) * scale)
        errors = np.where(in_gap, 0.0, np.abs(reduced))
        gap = row_gaps[counted].sum() + col_gaps[in_gap].sum() + errors @ np.abs(x)
        # A cost that is tiny beside the others still counts over as far as its variable can go.
        excused = (errors > 1e-3 * (np.abs(cost) + terms)) & (errors <= ACCEPTED * sizes)
        for col in np.flatnonzero(excused & (cost != 0))[:_MOST_FREE_WAYS]:
            gap += errors[col] * self._free_way(values, col, -np.sign(reduced[col]))
        gap += 1e-16 * (np.abs(y) @ row_terms)  # what rounding may hide of it
        return max(_worst(errors, sizes), _worst(np.array([gap]), np.array([scale])))


def _size(side: Vector, terms: Vector, whole: Vector, typical: Vector) -> Vector:
    """What the error of a sum is compared with.

    Terms far above the typical side count for less, or a huge x or y would excuse any error.
    """
    terms = terms + np.where(side == 0, _BORROWED_AT_ZERO, _BORROWED) * whole
    return side + np.minimum(terms, 1e-4 * terms + 100 * typical)


def _worst(errors: Vector, sizes: Vector) -> float:
    """The largest ratio. An overflow counts as infinite."""
    worst = float((errors / sizes)[errors != 0].max(initial=0.0))
    return np.inf if np.isnan(worst) else worst
