"""What a state shows: feasibility, a settled objective, or a ray that rules out a solution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linsup_dist.rows import Vector, excess, proximity_of
from linsup_dist.solvers.certificates import ACCEPTED, Certifier
from linsup_dist.solvers.rays import ray_of_descent, ray_of_infeasibility
from linsup_dist.solvers.splitting.lifted import Lifted, State

_ROUNDING = 1e-15
_NEGLIGIBLE_PROXIMITY = 1e-20
_SMALL_OBJECTIVE = 1e-3  # in the problem's own units
# A ray is worth testing once any solution would be this many times as large as the present state.
_CONFIDENCE = 10.0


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
        self._suspicions = 0
        self.for_proof = False  # whether a feasible point must also pass the check of a verdict

    def candidate(self, x: Vector) -> Candidate:
        """The proximity is a mean, so each row must pass too: as a distance, as it is written,
        and relative to its size."""
        lifted, rows, most = self._lifted, self._rows, np.sqrt(2 * self._tol)
        values = rows.A @ x
        proximity = proximity_of(rows.measure(x, self._norms)[0], values.size)
        rounding = _ROUNDING * np.abs(x).max() * self._norms
        allowed = np.minimum(
            most * np.minimum(self._norms, 1.0) + rounding,
            most * (np.abs(values) + lifted.units[lifted.cols :]),
        )
        held = bool((excess(values, rows.lower, rows.upper) <= allowed).all())
        held = held and (not self.for_proof or lifted.certifier.error(x) <= ACCEPTED)
        cost = float(lifted.problem.cost @ x)
        return Candidate(x.copy(), cost, proximity, held and proximity <= self._tol)

    def between(self, feasible: Vector, other: Vector) -> Vector:
        """The point nearest `other`, on the way from `feasible`, that breaks no row further."""
        A, lower, upper = self._rows
        start, change = A @ feasible, A @ (other - feasible)
        room = np.where(change > 0, upper - start, lower - start) / change
        share = np.clip(room[change != 0].min(initial=1.0), 0.0, 1.0)
        return np.asarray(feasible + share * (other - feasible))

    def unrest(self, state: State) -> float:
        """An estimate of the share of the objective that further perturbations could change."""
        lifted, cols = self._lifted, self._lifted.cols
        x, units = state.point[:cols], lifted.units[:cols]
        unopposed = np.abs(lifted.cost + lifted.force(state.memory))
        gap = (
            unopposed @ np.abs(x) + np.abs(lifted.mismatch(state.point) * state.memory[cols:]).sum()
        )
        return max(
            float(gap) / (abs(float(lifted.cost @ x)) + _SMALL_OBJECTIVE),
            float(np.linalg.norm(unopposed * units) / np.linalg.norm(lifted.cost_sizes())),
        )

    def ray_of_infeasibility(self, before: State, after: State) -> Vector | None:
        """A sum of rows that cannot hold, if the memory grows along one."""
        lifted, cols = self._lifted, self._lifted.cols
        lower, upper = lifted.relaxed.lower, lifted.relaxed.upper
        y = (before.memory - after.memory)[cols:]
        y[np.isinf(np.where(y > 0, lifted.lower[cols:], lifted.upper[cols:]))] = 0.0
        # weights·(x, z) = 0 wherever z = A x, yet over the box it is at least the margin, apart
        # from the entries that lean on a missing bound.
        weights = np.concatenate((-(lifted.AT @ y), y))
        bounds = np.where(weights > 0, lower, upper)
        bounded = np.isfinite(bounds)
        margin = weights[bounded] @ bounds[bounded]
        leak = np.linalg.norm((weights * lifted.units)[~bounded])
        size = np.linalg.norm(after.point / lifted.units) + 1.0
        return self._proof(ray_of_infeasibility, y, margin, leak * size)

    def ray_of_descent(self, before: State, after: State) -> Vector | None:
        """A direction that lowers the cost and that nothing cuts off, if x moves along one."""
        lifted, cols = self._lifted, self._lifted.cols
        dx = (after.point - before.point)[:cols]
        dx[np.isfinite(np.where(dx > 0, lifted.upper[:cols], lifted.lower[:cols]))] = 0.0
        dz = lifted.A @ dx
        blocked = np.isfinite(np.where(dz > 0, lifted.upper[cols:], lifted.lower[cols:]))
        leak = np.linalg.norm((dz / lifted.units[cols:])[blocked])
        size = np.linalg.norm(after.memory * lifted.units) + 1.0
        return self._proof(ray_of_descent, dx, -float(lifted.cost @ dx), leak * size)

    def _proof(
        self,
        exact: Callable[[Certifier, Vector], Vector | None],
        rough: Vector,
        margin: float,
        doubt: float,
    ) -> Vector | None:
        """Making a ray exact is costly, so each failure doubles the wait for the next try."""
        if not margin > _CONFIDENCE * doubt:
            return None
        self._suspicions += 1
        due = self._suspicions.bit_count() == 1 or self._suspicions % 32 == 0
        return exact(self._lifted.certifier, rough) if due else None
