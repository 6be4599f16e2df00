"""One round of sweeps at fixed step lengths t.

A sweep, from w = p + t·m with p in the box and m the memory:

1. Perturb: q = p − t·c − t·m, a step down the objective and the remembered push of the bounds.
2. Project q onto z = A x, in the norm with weights 1/t. Call the move from p to there δ.
3. Relax: w ← w + 2δ, then pull w towards the round's first w by 1/(k + 1) (Halpern's average).
4. Clip w to the box for the next p, and remember the part cut off.
"""

import numpy as np

from linsup_dist.rows import Vector
from linsup_dist.solvers.equilibration import Pause
from linsup_dist.solvers.splitting.lifted import Lifted, State
from linsup_dist.solvers.splitting.linear_systems import Projection


class Round:
    def __init__(
        self,
        lifted: Lifted,
        projection: Projection,
        start: State,
        steps: Vector,
        cost: Vector,
        pause: Pause,
    ) -> None:
        projection.prepare(steps, pause)
        self._lifted, self._projection, self._pause = lifted, projection, pause
        self._origin, self._steps, self._cost = start.point, steps, cost
        # Positions are kept relative to the start, where a large x cannot drown a small correction.
        self._lower, self._upper = lifted.lower - start.point, lifted.upper - start.point
        self._mismatch = lifted.mismatch(start.point)
        self._anchor = self._position = steps * start.memory
        self._move = np.zeros_like(steps)
        self._count = 0

    def sweep(self) -> None:
        lifted = self._lifted
        self._count += 1
        position = self._position + 2 * self._move
        position += (self._anchor - position) / self._count
        point, memory = self._split(position)
        # Solving for the move, not the point, lets each sweep correct the last one's rounding.
        residuals = (-self._cost - lifted.force(memory), self._mismatch + lifted.mismatch(point))
        move = self._projection.solve(np.concatenate(residuals), self._pause)
        move[lifted.cols :] *= self._steps[lifted.cols :]
        self._position, self._move = position, move

    def state(self) -> State:
        """Where the last sweep leads without relaxation."""
        point, memory = self._split(self._position + self._move)
        return State(np.clip(self._origin + point, self._lifted.lower, self._lifted.upper), memory)

    def _split(self, position: Vector) -> tuple[Vector, Vector]:
        point = np.minimum(np.maximum(position, self._lower), self._upper)
        return point, (position - point) / self._steps
