"""What every iterative solver needs around its iterations: clock, limits, progress and trace."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.metrics import measurer
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result, Trace, TracePoint
from linsup_dist.statuses import Status

_PROGRESS_SECONDS = 0.1
_TRACE_GROWTH = 1.06


class OutOfTime(Exception):
    """The time limit has passed."""


class Monitor:
    """The clock runs from its making. The solver counts `sweeps`.

    `measure` gives the proximity and the largest violation, if the problem should not.
    """

    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        measure: Callable[[Vector], tuple[float, float]] | None = None,
    ) -> None:
        self.sweeps = 0
        self.points: list[TracePoint] = []
        self.time_limit = math.inf if options.time_limit is None else options.time_limit
        self._problem, self._options, self._measure = problem, options, measure or problem.measure
        self._metrics = measurer(problem, options.metrics, options.seed)
        self._stopped_at: float | None = None
        self._started, self._next_progress = perf_counter(), _PROGRESS_SECONDS

    @property
    def seconds(self) -> float:
        return (perf_counter() if self._stopped_at is None else self._stopped_at) - self._started

    def charge(self, seconds: float) -> None:
        self._started -= seconds

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Work that is not solving, such as compiling or measuring."""
        if self._stopped_at is not None:
            yield
            return
        self._stopped_at = stopped_at = perf_counter()
        try:
            yield
        finally:
            self._started, self._stopped_at = self._started + (perf_counter() - stopped_at), None

    def used(self, share: float) -> bool:
        """Whether this share of the time or of the sweeps is gone."""
        most_sweeps = self._options.max_sweeps
        return self.sweeps >= share * most_sweeps or self.seconds >= share * self.time_limit

    def limit_reached(self) -> Status | None:
        if self.sweeps >= self._options.max_sweeps:
            return Status.SWEEP_LIMIT
        return Status.TIME_LIMIT if self.seconds >= self.time_limit else None

    def pause(self) -> None:
        """Between pieces of long work: report progress if due, and end the run if time is up."""
        seconds = self.seconds
        if seconds >= self.time_limit:
            raise OutOfTime
        if seconds >= self._next_progress:
            self._next_progress = seconds + _PROGRESS_SECONDS
            self.report_progress()

    def report_progress(self) -> None:
        if self._options.progress is not None:
            with self.stopped():
                self._options.progress(self.sweeps)

    @property
    def next_traced_sweep(self) -> float:
        trace = self._options.trace
        if not trace or not self.points:
            return 0 if trace else math.inf
        last = self.points[-1].sweeps
        return max(last + 1, int(last * _TRACE_GROWTH)) if trace is True else last + trace

    def trace_if_due(self, x: Vector) -> None:
        if self.sweeps >= self.next_traced_sweep:
            with self.stopped():
                self.points.append(self.point(x, self.sweeps, self.seconds))

    def point(self, x: Vector, sweeps: int, seconds: float) -> TracePoint:
        objective = self._problem.objective(x)
        return TracePoint(sweeps, seconds, objective, self._measure(x)[0], self._metrics(x))

    def result(self, x: Vector, status: Status, **fields: Any) -> Result:
        """The result at x. Its trace ends there."""
        with self.stopped():
            sweeps, seconds, trace = self.sweeps, self.seconds, None
            self.report_progress()
            objective, metrics = self._problem.objective(x), self._metrics(x)
            proximity, max_violation = self._measure(x)
            if self._options.trace:
                last = TracePoint(sweeps, seconds, objective, proximity, metrics)
                earlier = [point for point in self.points if point.sweeps < sweeps]
                trace = Trace.from_points([*earlier, last])
        fields["metrics"] = fields.get("metrics", {}) | metrics
        return Result(
            x, objective, proximity, max_violation, sweeps, seconds, status, trace, **fields
        )
