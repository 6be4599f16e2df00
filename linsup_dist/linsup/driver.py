"""The LinSup loop: schedule, clock, limits and traces, over any engine.

The engine runs in slices of about a tenth of a second, so Ctrl-C and time limits are prompt.
Where the slices fall never changes the iterates.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from linsup_dist.linsup.schedules import compile_schedule, decay_sweeps, step_lengths
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import RULE_OFF, Engine, Stop
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result, Trace
from linsup_dist.runs.start import starting_point
from linsup_dist.solvers.methods import LinSup
from linsup_dist.statuses import Status

_LONGEST_SLICE = 4096
_TRACE_GROWTH = 1.06
_SETTLE_CHECKS = 4
_STATUS_OF_STOP = {Stop.PROXIMITY: Status.CONVERGED, Stop.RELATIVE_CHANGE: Status.STOPPED_MOVING}


@dataclass
class LoopState:
    """Everything needed to go on from where a run stands."""

    x: Vector
    sweeps: int = 0
    ell: int = 0
    seconds: float = 0.0
    settled: bool = False
    recent_objectives: list[float] = field(default_factory=list)
    trace_points: list[tuple[int, float, float, float]] = field(default_factory=list)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {name: np.array(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        return cls(
            x=np.array(arrays["x"], dtype=np.float64),
            sweeps=int(arrays["sweeps"]),
            ell=int(arrays["ell"]),
            seconds=float(arrays["seconds"]),
            settled=bool(arrays["settled"]),
            recent_objectives=arrays["recent_objectives"].tolist(),
            trace_points=[tuple(point) for point in arrays["trace_points"].tolist()],
        )


def run_linsup(
    problem: Problem,
    method: LinSup,
    options: RunOptions,
    engine: Engine,
    *,
    state: LoopState | None = None,
    on_slice: Callable[[LoopState], object] | None = None,
    slice_seconds: float = 0.1,
) -> Result:
    """Iterate until a rule is met. `on_slice` is called off the clock while the run goes on."""
    compile_schedule()
    if state is None:
        start = starting_point(problem, options, lambda x: engine.measure(x)[0])
        state = LoopState(start, seconds=engine.setup_seconds)
    run = _Run(problem, method, options, engine, state)
    run.trace_if_due()
    status = run.limit_reached()
    while status is None:
        status = run.advance(slice_seconds)
        if status is None:
            run.trace_if_due()
            if on_slice is not None:
                on_slice(state)
            status = run.limit_reached()
        if options.progress is not None:
            options.progress(state.sweeps)
    return run.result(status)


class _Run:
    def __init__(
        self,
        problem: Problem,
        method: LinSup,
        options: RunOptions,
        engine: Engine,
        state: LoopState,
    ) -> None:
        self.problem, self.method, self.options = problem, method, options
        self.engine, self.state = engine, state
        self.time_limit = math.inf if options.time_limit is None else options.time_limit
        self.settle_interval = max(1, round(decay_sweeps(method) / _SETTLE_CHECKS))
        # A cautious first guess; every slice corrects it.
        self.sweeps_per_second = 1e9 / (problem.nbytes + 1e5)

    def limit_reached(self) -> Status | None:
        if self.state.sweeps >= self.options.max_sweeps:
            return Status.SWEEP_LIMIT
        return Status.TIME_LIMIT if self.state.seconds >= self.time_limit else None

    def advance(self, seconds: float) -> Status | None:
        """Run one slice, on the clock."""
        state, options = self.state, self.options
        started = perf_counter()
        steps, ells = step_lengths(
            self.method, options.seed, state.sweeps, state.ell, self._slice_length(seconds)
        )
        if state.settled:
            steps[:] = 0.0
        done, stop = self.engine.advance(
            state.x,
            state.sweeps,
            steps,
            RULE_OFF if options.tol is None else options.tol,
            RULE_OFF if options.relative_change is None else options.relative_change,
        )
        state.sweeps += done
        state.ell = int(ells[done - 1])
        if self._watching_objective() and state.sweeps % self.settle_interval == 0:
            self._check_settled()
        elapsed = perf_counter() - started
        state.seconds += elapsed
        self.sweeps_per_second = done / max(elapsed, 1e-6)
        if not np.isfinite(state.x).all():
            return Status.DIVERGED
        return _STATUS_OF_STOP.get(Stop(stop))

    def _slice_length(self, seconds: float) -> int:
        state = self.state
        seconds = min(seconds, self.time_limit - state.seconds)
        length = min(
            max(1, int(seconds * self.sweeps_per_second)),
            _LONGEST_SLICE,
            self.options.max_sweeps - state.sweeps,
        )
        if self.options.trace:
            length = min(length, self._next_traced_sweep() - state.sweeps)
        if self._watching_objective():
            length = min(length, self.settle_interval - state.sweeps % self.settle_interval)
        return length

    def _watching_objective(self) -> bool:
        return self.method.settle is not None and not self.state.settled

    def _check_settled(self) -> None:
        assert self.method.settle is not None
        recent = self.state.recent_objectives
        recent.append(float(self.problem.c @ self.state.x))
        del recent[:-_SETTLE_CHECKS]
        spread, allowed = max(recent) - min(recent), self.method.settle * abs(recent[-1])
        self.state.settled = len(recent) == _SETTLE_CHECKS and spread <= allowed

    def _next_traced_sweep(self) -> int:
        if not self.state.trace_points:
            return 0
        last = int(self.state.trace_points[-1][0])
        if self.options.trace is True:
            return max(last + 1, int(last * _TRACE_GROWTH))
        return last + self.options.trace

    def trace_if_due(self) -> None:
        if self.options.trace and self.state.sweeps >= self._next_traced_sweep():
            self._trace(self.engine.measure(self.state.x)[0])

    def _trace(self, proximity: float) -> None:
        state = self.state
        objective = self.problem.objective(state.x)
        state.trace_points.append((state.sweeps, state.seconds, objective, proximity))

    def result(self, status: Status) -> Result:
        state, trace = self.state, None
        proximity, max_violation = self.engine.measure(state.x)
        if self.options.trace:
            if state.trace_points[-1][0] < state.sweeps:
                self._trace(proximity)
            trace = Trace.from_points(state.trace_points)
        objective = self.problem.objective(state.x)
        return Result(
            state.x, objective, proximity, max_violation, state.sweeps, state.seconds, status, trace
        )
