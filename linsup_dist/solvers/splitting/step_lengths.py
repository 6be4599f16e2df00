"""The step length of every coordinate: one common scale, times a weight, times its unit squared."""

import numpy as np

from linsup_dist.linsup.method import Superiorization
from linsup_dist.rows import Vector
from linsup_dist.solvers.splitting.lifted import Lifted, State

_FIRST_CEILING, _FLOOR = 1e10, 1e-14  # multiples of the first scale
_MOST_SCALE_CHANGE = 10.0
_MOST_WEIGHT_CHANGE = 3.0
_BLUR = 0.3
# Conjugate gradients slow down as the weights spread; a factorisation does not.
_EXACT_SPREAD, _INEXACT_SPREAD = 1e4, 100.0


class StepLengths:
    def __init__(self, lifted: Lifted, method: Superiorization, *, exact: bool) -> None:
        self._lifted, self._alpha = lifted, method.alpha
        self._spread = _EXACT_SPREAD if exact else _INEXACT_SPREAD
        # The first step is about as long as the bounds are large.
        bounds = lifted.bound_sizes()
        reach = np.linalg.norm(np.minimum(bounds, 1e4 * np.median(bounds)))
        natural_scale = float(reach / np.linalg.norm(lifted.cost_sizes()))
        self.scale = method.step * natural_scale
        self._floor, self._ceiling = _FLOOR * self.scale, _FIRST_CEILING * self.scale

        fixed = lifted.lower == lifted.upper
        free = np.isinf(lifted.relaxed.lower) & np.isinf(lifted.relaxed.upper)
        self._adapting = ~(fixed | np.isinf(lifted.lower) & np.isinf(lifted.upper))
        self._weights = np.select([fixed, free], [0.1 / self._spread, self._spread**0.5], 1.0)

    def lengths(self) -> Vector:
        lengths: Vector = self.scale * self._weights * self._lifted.units**2
        return lengths

    def adapt(self, before: State, after: State, *, shrink: float | None = None) -> None:
        """Learn from one round. The scale is rebalanced, unless a factor to shrink it is given."""
        steps = self.lengths()
        moved = np.sqrt(np.sum((after.point - before.point) ** 2 / steps))
        learnt = np.sqrt(np.sum((after.memory - before.memory) ** 2 * steps))
        change = 1.0 if shrink is None else shrink
        if moved + learnt > 0:
            self._reweigh(after, steps, float(np.hypot(moved, learnt)))
            if shrink is None:
                # The point and the memory converge fastest when they travel equally far.
                balance = np.sqrt(moved / learnt) if learnt > 0 else np.inf
                change = float(np.clip(balance, 1 / _MOST_SCALE_CHANGE, _MOST_SCALE_CHANGE))
        # The ceiling falls geometrically, so the perturbations are summable, as in the paper.
        self._ceiling *= self._alpha
        self.scale = max(min(self.scale * change, self._ceiling), self._floor)

    @property
    def spent(self) -> bool:
        return self._ceiling <= self._floor

    def _reweigh(self, state: State, steps: Vector, travel: float) -> None:
        """Lengthen the steps of coordinates clear of their bounds; shorten those pressed on one."""
        clearance = np.minimum(state.point - self._lifted.lower, self._lifted.upper - state.point)
        pressure = steps * np.abs(state.memory)
        # Neither counts while it is small beside a coordinate's typical travel.
        blur = _BLUR * travel * np.sqrt(steps / len(steps))
        change = np.sqrt((clearance + blur) / (pressure + blur))
        weights = self._weights * np.clip(change, 1 / _MOST_WEIGHT_CHANGE, _MOST_WEIGHT_CHANGE)
        np.copyto(
            self._weights, np.clip(weights, 1 / self._spread, self._spread), where=self._adapting
        )
