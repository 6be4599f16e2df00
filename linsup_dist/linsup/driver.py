"""The one LinSup loop: any perturbation over any engine, until a stopping rule is met.

The engine runs in slices of about a quarter of a second, so Ctrl-C and time limits are prompt.
Where the slices fall never changes the iterates.
"""

from collections.abc import Callable

import numpy as np

from linsup_dist.linsup.method import Superiorization
from linsup_dist.linsup.perturbations import Stretch, Unperturbed
from linsup_dist.linsup.state import State
from linsup_dist.linsup.stopping import Settling, StoppingRules
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import Engine, Stop
from linsup_dist.runs.monitor import Monitor
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.runs.start import starting_point
from linsup_dist.statuses import Status

_LONGEST_SLICE = 4096
# The kernels round otherwise than the final measurement, which matters at a tol near 0.
_MOST_NEAR_MISSES = 10


class Driver:
    def __init__(
        self,
        problem: Problem,
        method: Superiorization,
        options: RunOptions,
        engine: Engine,
        state: State | None = None,
    ) -> None:
        if state is None:
            start = starting_point(problem, options, lambda x: engine.measure(x)[0])
            state = State(start, seconds=engine.setup_seconds)
        self.x, self._ell = state.x, state.ell
        self._problem, self._options, self._engine = problem, options, engine
        self._memory = getattr(engine, "memory", {})
        for name, array in state.memory.items():
            self._memory[name][:] = array
        self._perturbation = method.perturbation_for(problem, options, self.x)
        schedule = self._perturbation.schedule
        self._rules = StoppingRules(options, schedule, spend_steps=method.spend_steps)
        self._settling = Settling(method.settle, schedule, state)
        self._sweeps_per_second = 0.0
        self.monitor = Monitor(problem, options, engine.measure)
        self.monitor.sweeps, self.monitor.points = state.sweeps, list(state.trace_points)
        self.monitor.charge(state.seconds - self.monitor.seconds)

    def run(
        self, between_slices: Callable[[], object] = lambda: None, slice_seconds: float = 0.25
    ) -> Result:
        monitor, near_misses = self.monitor, 0
        monitor.trace_if_due(self.x)
        while (status := monitor.limit_reached()) is None:
            stop = self._advance(slice_seconds)
            if not np.isfinite(self.x).all():
                return self._result(Status.DIVERGED)
            if stop == Stop.PROXIMITY:
                result, near_misses = self._result(Status.CONVERGED), near_misses + 1
                if result.proximity <= (self._options.tol or 0.0):
                    return result
                if near_misses == _MOST_NEAR_MISSES:
                    return self._result(Status.STALLED)
            with monitor.stopped():
                if stop == Stop.RELATIVE_CHANGE and self._rules.at_rest(self.x, monitor.sweeps):
                    return self._result(Status.STOPPED_MOVING)
                monitor.trace_if_due(self.x)
                between_slices()
                monitor.report_progress()
        return self._result(status)

    def state(self) -> State:
        """A copy, which is whole between slices."""
        monitor, settling = self.monitor, self._settling
        return State(
            *(self.x.copy(), monitor.sweeps, self._ell, monitor.seconds),
            *(settling.settled, list(settling.recent), list(monitor.points)),
            memory={name: array.copy() for name, array in self._memory.items()},
        )

    def _advance(self, seconds: float) -> int:
        monitor, first, began = self.monitor, self.monitor.sweeps, self.monitor.seconds
        if self._settling.settled:
            self._perturbation = Unperturbed()
            self._rules.end_steps()
        ends = (monitor.next_traced_sweep, self._options.max_sweeps, first + _LONGEST_SLICE)
        end = min(*ends, self._settling.next_reading(first), self._rules.next_change(first))
        affordable = min(seconds, monitor.time_limit - began) * self._sweeps_per_second
        length = max(1, int(min(end - first, affordable)))
        stretch = Stretch(first, self._ell, length, *self._rules.at(first))
        done, stop, self._ell = self._perturbation.advance(self._engine, self.x, stretch)
        monitor.sweeps += done
        if monitor.sweeps == self._settling.next_reading(first):
            self._settling.read(self._problem.objective(self.x) - self._problem.offset)
        self._sweeps_per_second = done / max(monitor.seconds - began, 1e-6)
        return stop

    def _result(self, status: Status) -> Result:
        with self.monitor.stopped():
            unspent = self._rules.unspent(self.monitor.sweeps)
            return self.monitor.result(self.x, status, unspent=unspent)
