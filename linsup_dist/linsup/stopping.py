"""When the stopping rules apply, and when the perturbations end early."""

import math

import numpy as np

from linsup_dist.linsup.schedules.schedule import Outlook, Schedule
from linsup_dist.linsup.state import State
from linsup_dist.projections.engine import RULE_OFF
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions

SPENT = 1e-4  # the share of the steps' total length that `spend_steps` may leave
_ROUNDING = 1e-16
_READINGS = 4


class StoppingRules:
    """The engine tests the rules. While the steps are long, either may be held back."""

    def __init__(
        self, options: RunOptions, schedule: Schedule | None, *, spend_steps: bool
    ) -> None:
        self._limits = options.tol, options.relative_change
        self._outlook = None if schedule is None else Outlook(schedule)
        self._has_steps = schedule is not None
        self._tol_from = self._change_from = 0
        if spend_steps and self._outlook:
            self._tol_from = self._change_from = self._outlook.spent_after(SPENT) - 1

    def at(self, sweep: int) -> tuple[float, float]:
        tol, change = self._limits
        return (
            RULE_OFF if tol is None or sweep < self._tol_from else tol,
            RULE_OFF if change is None or sweep < self._change_from else change,
        )

    def next_change(self, sweep: int) -> float:
        return min((k for k in (self._tol_from, self._change_from) if k > sweep), default=math.inf)

    def end_steps(self) -> None:
        self._has_steps, self._tol_from, self._change_from = False, 0, 0

    def at_rest(self, x: Vector, sweeps: int) -> bool:
        """After a small change: whether this step and all to come are as small.

        Long steps can hold x in a corner that shorter ones would let it leave.
        """
        if not (self._outlook and self._has_steps):
            return True
        size = float(np.linalg.norm(x)) or self._outlook.longest
        self._change_from = self._outlook.short_from(max(self._limits[1] or 0, _ROUNDING) * size)
        return self._change_from < sweeps

    def unspent(self, sweeps: int) -> float:
        return self._outlook.unspent(sweeps) if self._outlook else math.nan


class Settling:
    """Reads the objective a few times while the steps shrink by a factor of e."""

    def __init__(self, tolerance: float | None, schedule: Schedule | None, state: State) -> None:
        self.settled, self.recent = state.settled, list(state.recent_objectives)
        self._tolerance = tolerance or 0.0
        self._interval = max(1, round((schedule.decay_sweeps if schedule else 100) / _READINGS))

    def next_reading(self, sweep: int) -> float:
        if self.settled or not self._tolerance:
            return math.inf
        return (sweep // self._interval + 1) * self._interval

    def read(self, objective: float) -> None:
        self.recent = recent = [*self.recent, objective][-_READINGS:]
        spread, allowed = max(recent) - min(recent), self._tolerance * abs(objective)
        self.settled = len(recent) == _READINGS and spread <= allowed
