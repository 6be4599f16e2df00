"""An LP in its own units, in the range of numbers that HiGHS's absolute tolerances suit."""

from typing import NamedTuple

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.solvers.units import Units, stacked_bounds
from linsup_dist.statuses import Status

_RANGE = 1e6


class Claim(NamedTuple):
    """What one run of a solver says, with duals in the minimising sense."""

    status: Status
    x: Vector | None = None
    duals: Vector | None = None
    ray: Vector | None = None


class Relaxation:
    """The problem without its distant bounds, and with its penalty costs capped.

    Both would drown the other numbers in rounding. Neither changes an optimum that keeps within
    the bounds and pays no penalty. Where one does not, `tighten` brings them back.
    """

    def __init__(self, problem: Problem, units: Units, cost_range: float = _RANGE) -> None:
        self._units, self._cols, self._cost_range = units, problem.shape[1], cost_range
        self._lower, self._upper = stacked_bounds(problem)
        self._cost = problem.cost
        self._reach, self._cap = _RANGE * units.bound, cost_range * units.cost
        self._relax()

    def _relax(self) -> None:
        unit, cols = self._units.of_matrix, self._cols
        self.lower = np.where(self._lower < -self._reach * unit, -np.inf, self._lower)
        self.upper = np.where(self._upper > self._reach * unit, np.inf, self._upper)
        self._pushed_to = np.where(self._cost > 0, self.lower[:cols], self.upper[:cols])
        cap = np.where(np.isfinite(self._pushed_to), (self._cap / unit)[:cols], np.inf)
        self.cost = np.clip(self._cost, -cap, cap)
        self.capped = self.cost != self._cost

    def without_noise(self, x: Vector) -> Vector:
        """x, but on the bound where it pays a penalty by rounding alone."""
        noise = 1e-9 * (self._units.of_matrix * self._units.bound)[: self._cols]
        near = self.capped & (np.abs(x - self._pushed_to) <= noise)
        return np.where(near, self._pushed_to, x)

    def tighten(self, values: Vector, rates: Vector | None = None) -> bool:
        """Restore the bounds that (x, A x) breaks, at once or along a ray, and the costs it pays.

        Returns whether there were any.
        """
        unit = self._units.of_matrix
        rates = 0 * values if rates is None else rates
        rates = np.where(np.abs(rates) / unit > 1e-12 * np.abs(rates / unit).max(), rates, 0.0)
        below = (self.lower != self._lower) & ((values < self._lower) | (rates < 0))
        above = (self.upper != self._upper) & ((values > self._upper) | (rates > 0))
        broken = np.select([below, above], [-self._lower, self._upper]) / unit
        self._reach = np.maximum(self._reach, 10 * self._units.largest(broken))
        return self.raise_caps(np.where(rates == 0, values, np.inf)) or bool(broken.any())

    def raise_caps(self, values: Vector) -> bool:
        """Whether any variable with a capped cost is off its bound. If so, the caps rise."""
        cols, paid = self._cols, np.zeros_like(values)
        moved = self.without_noise(values[:cols]) != self._pushed_to
        paid[:cols] = moved & self.capped
        self._cap = np.where(self._units.largest(paid) > 0, self._cap * self._cost_range, self._cap)
        self._relax()
        return bool(paid.any())


class Rescaled:
    """`lp` is the relaxation, with its typical bounds and costs at the size `magnify`.

    With no `magnify`, it is the largest of them that are brought within range.
    Every factor is a power of two, so nothing is rounded.
    """

    def __init__(
        self, problem: Problem, units: Units, relaxed: Relaxation, magnify: float | None
    ) -> None:
        cols = self._cols = problem.shape[1]
        unit = _power_of_two(units.of_matrix)
        if magnify is None:
            bounds = np.nan_to_num(np.abs([relaxed.lower, relaxed.upper]), posinf=0.0).max(axis=0)
            costs = np.concatenate((np.abs(relaxed.cost), np.zeros(problem.shape[0])))
            bound = np.maximum(units.bound, units.largest(bounds / unit) / _RANGE)
            cost = np.maximum(units.cost, units.largest(costs * unit) / _RANGE)
        else:
            bound, cost = units.bound / magnify, units.cost / magnify
        self._of_values, self._of_duals = unit * _power_of_two(bound), _power_of_two(cost) / unit
        A = problem.A * unit[:cols]
        A *= 1 / unit[cols:, None]
        lower, upper = relaxed.lower / self._of_values, relaxed.upper / self._of_values
        self.lp = Problem(
            A,
            upper[cols:],
            relaxed.cost / self._of_duals[:cols],
            row_lower=lower[cols:],
            lower=lower[:cols],
            upper=upper[:cols],
        )

    def into(self, claim: Claim) -> Claim:
        """A point and its duals, in the units of `lp`."""
        x, y, cols = claim.x, claim.duals, self._cols
        return Claim(
            claim.status,
            None if x is None else x / self._of_values[:cols],
            None if y is None else y / self._of_duals[cols:],
        )

    def back(self, claim: Claim) -> Claim:
        """A claim about `lp`, in the problem's units."""
        status, x, y, ray = claim
        cols = self._cols
        if ray is not None:
            infeasible = status is Status.INFEASIBLE
            ray = ray / (self._of_values[cols:] if infeasible else self._of_duals[:cols])
        return Claim(
            status,
            None if x is None else x * self._of_values[:cols],
            None if y is None else y * self._of_duals[cols:],
            ray,
        )


def _power_of_two(values: Vector) -> Vector:
    rounded: Vector = np.exp2(np.round(np.log2(values)))
    return rounded
