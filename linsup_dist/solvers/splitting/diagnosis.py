"""What a state shows: feasibility, a settled objective, or a ray that rules out a solution."""

from typing import NamedTuple

import numpy as np

from linsup_dist.rows import Vector
from linsup_dist.solvers.splitting.lifted import Lifted, State

_ROUNDING = 1e-15
_NEGLIGIBLE_PROXIMITY = 1e-20
# A ray counts once any solution would have to be this many times as large as the present state.
_CERTAINTY = 1e8
_CERTAINTY_WHEN_RUNNING_AWAY = 1e3  # a huge x is too coarse for more


class Candidate(NamedTuple):
    x: Vector
    cost: float
    proximity: float
    feasible: bool

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible points by cost, then the others by proximity."""
        return 0.0 if self.feasible else max(self.proximity, _NEGLIGIBLE_PROXIMITY), self.cost


class Judge:
    def __init__(self, lifted: Lifted, tol: float) -> None:
        self._rows, self._lifted, self._tol = lifted.problem.all_rows(), lifted, tol
        self._norms = self._rows.norms_for_distances()
        self._typical_size = float(np.median(lifted.bound_sizes()))
        self._small_cost = 1e-3 * self._typical_size * float(np.median(lifted.cost_sizes()))

    def candidate(self, x: Vector) -> Candidate:
        """The proximity is a mean, so each row must pass too, in distance and in its own units."""
        violations, proximity = self._rows.violations(x), self._lifted.problem.proximity(x)
        rounding = _ROUNDING * np.abs(x).max() * self._norms
        allowed = np.sqrt(2 * self._tol) * np.minimum(self._norms, 1.0) + rounding
        feasible = proximity <= self._tol and bool((violations <= allowed).all())
        return Candidate(x.copy(), float(self._lifted.cost @ x), proximity, feasible)

    def unrest(self, state: State) -> float:
        """An estimate of the share of the objective that further perturbations could change."""
        lifted, cols = self._lifted, self._lifted.cols
        x, units = state.point[:cols], lifted.units[:cols]
        unopposed = np.abs(lifted.cost + lifted.force(state.memory))
        gap = (
            unopposed @ np.abs(x) + np.abs(lifted.mismatch(state.point) * state.memory[cols:]).sum()
        )
        return max(
            float(gap) / (abs(float(lifted.cost @ x)) + self._small_cost),
            float(np.linalg.norm(unopposed * units) / np.linalg.norm(lifted.cost * units)),
        )

    def shows_infeasible(self, before: State, after: State) -> bool:
        """Whether the memory grows along a Farkas certificate: a sum of rows that cannot hold."""
        lifted, cols = self._lifted, self._lifted.cols
        y = (after.memory - before.memory)[cols:]
        y[np.isinf(np.where(y > 0, lifted.upper[cols:], lifted.lower[cols:]))] = 0.0
        # ray·(x, z) = 0 wherever z = A x, yet over the box it is at most the sum of the terms,
        # apart from the entries that face a missing bound.
        ray = np.concatenate((-(lifted.AT @ y), y))
        bounds = np.where(ray > 0, lifted.upper, lifted.lower)
        bounded = np.abs(bounds) < 1e20
        terms = ray[bounded] * bounds[bounded]
        leak = np.linalg.norm((ray * lifted.units)[~bounded])
        size = np.linalg.norm(after.point / lifted.units) + self._typical_size
        rounding = _ROUNDING * np.linalg.norm(ray * lifted.units) * size
        margin = _CERTAINTY * leak * size + np.abs(terms).sum() / _CERTAINTY + 1e3 * rounding
        return bool(-terms.sum() > margin)

    def shows_endless_descent(self, before: State, after: State, running_away: bool) -> bool:
        """Whether x moves along a ray that lowers the cost and that no bound or row cuts off."""
        lifted, cols = self._lifted, self._lifted.cols
        dx = (after.point - before.point)[:cols]
        dx[np.isfinite(np.where(dx > 0, lifted.upper[:cols], lifted.lower[:cols]))] = 0.0
        dz = lifted.A @ dx
        blocked = np.isfinite(np.where(dz > 0, lifted.upper[cols:], lifted.lower[cols:]))
        leak = np.linalg.norm((dz / lifted.units[cols:])[blocked])
        size = np.linalg.norm(after.memory * lifted.units) + 1.0
        terms = lifted.cost * dx
        rounding = _ROUNDING * np.linalg.norm(dx / lifted.units[:cols])
        certainty = _CERTAINTY_WHEN_RUNNING_AWAY if running_away else _CERTAINTY
        margin = certainty * leak * size + np.abs(terms).sum() / _CERTAINTY + 1e3 * rounding
        return bool(-terms.sum() > margin)
