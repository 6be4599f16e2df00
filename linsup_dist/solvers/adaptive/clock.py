"""The run's clock, which long computations look at between pieces of their work."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from linsup_dist.solvers.options import RunOptions

_PROGRESS_SECONDS = 0.1


class OutOfTime(Exception):
    """The time limit has passed."""


class Clock:
    def __init__(self, options: RunOptions) -> None:
        self.sweeps = 0
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._most_sweeps, self._progress = options.max_sweeps, options.progress
        self._started, self._next_progress = perf_counter(), _PROGRESS_SECONDS

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    def used(self, share: float) -> bool:
        """Whether this share of the time or of the sweeps is gone."""
        return self.sweeps >= share * self._most_sweeps or self.seconds >= share * self._limit

    def charge(self, seconds: float) -> None:
        self._started -= seconds

    def pause(self) -> None:
        """Report progress if that is due, and end the run if its time is up."""
        seconds = self.seconds
        if seconds >= self._limit:
            raise OutOfTime
        if seconds >= self._next_progress:
            self._next_progress = seconds + _PROGRESS_SECONDS
            self.report_progress()

    def report_progress(self) -> None:
        if self._progress is not None:
            with self.stopped():
                self._progress(self.sweeps)

    @contextmanager
    def stopped(self) -> Iterator[None]:
        stopped_at = perf_counter()
        yield
        self._started += perf_counter() - stopped_at
