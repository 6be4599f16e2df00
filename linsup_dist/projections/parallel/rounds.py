"""A specialisation of the iteration for rows that several threads or processes share.

A sweep is made of rounds: one for SAP, one per block for BIP. In a round every thread adds its
rows' part of the step to a message, the messages are summed, and x moves by the sum. To save an
exchange, the stopping test of an iteration rides in the first message of the next, whose work is
dropped if the test passes.
"""

import copy
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from linsup_dist.kernels.jit import compile_for
from linsup_dist.kernels.passes import squared_distances
from linsup_dist.kernels.vectors import aligned_zeros
from linsup_dist.projections.engine import RULE_OFF, Stop
from linsup_dist.projections.iteration import (
    Iteration,
    accept,
    compile_steps,
    distance_limit,
    perturb,
)
from linsup_dist.projections.parallel.anchors import Anchors
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.projections.parallel.thread_rows import Stripe, ThreadRows
from linsup_dist.rows import Vector, with_bounds

# A message is the step, then these numbers.
MESSAGE_TAIL = 4
_WEIGHTED_SQUARES, _SQUARED_DISTANCES, _STILL, _OVERDUE = range(-MESSAGE_TAIL, 0)


class Rounds:
    """`combine(values, operation)` reduces a vector in place over all processes, if there are more.

    Only combined numbers decide when to stop, so unlike processors cannot fall out of step.
    """

    def __init__(
        self,
        layout: Layout,
        by_thread: ThreadRows,
        combine: Callable[[Vector, np.ufunc], None] | None = None,
    ) -> None:
        cols = layout.shape[1]
        self._layout, self._combine = layout, combine
        # Arrays that have travelled are read-only, and workers in one process may share them.
        self._setup = copy.deepcopy(layout.setup)
        self._stripes = [stripe for stripes in by_thread for stripe in stripes]
        self._threads = [_ThreadWork(stripes, cols) for stripes in by_thread]
        self._anchors = Anchors([stripe.prepared for stripe in self._stripes])
        self._pool = ThreadPoolExecutor(max(1, len(by_thread) - 1), "linsup-round")
        self._x, self._y = aligned_zeros(cols, np.float64), aligned_zeros(cols, np.float64)
        self.setup_seconds = self.on_rows = self.exchanging = 0.0
        self.exchanges = 0

        _, rows, _, sweeper = self._stripes[0]
        self._apply, self._alone = sweeper.apply, None
        if combine is None and len(self._stripes) == 1:
            self._alone = Iteration(sweeper, rows, self._setup)
            self._alone.compile()
        else:
            compile_steps(self._setup, rows, self._x)
            compile_for(type(sweeper).add_round, sweeper, rows, self._x, 0, 0, self._x)
            compile_for(type(sweeper).apply, sweeper, self._x, self._x, 0.0)

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        if self._alone is not None:
            began = perf_counter()
            done = self._alone.advance(x, first_sweep, steps, tol, relative_change)
            self.on_rows += perf_counter() - began
            return done
        self._x[:] = x
        limit = distance_limit(tol, self._layout.shape[0])
        done = self._iterate(first_sweep, steps, limit, relative_change)
        x[:] = self._x
        return done

    def measure(self, x: Vector) -> tuple[float, float]:
        """As `Problem.measure`, from the stripes."""
        squares, largest = np.zeros(1), np.zeros(1)
        with np.errstate(over="ignore", invalid="ignore"):
            for rows, prepared, _, _ in self._stripes:
                scale = prepared.inverse_norm
                more, most = rows.measure(x, 1 / np.where(scale > 0, scale, 1.0))
                squares, largest = squares + more, np.maximum(largest, most)
            if self._combine is not None:
                self._combine(squares, np.add)
                self._combine(largest, np.maximum)
            measured, setup = (float(squares[0]), float(largest[0])), self._setup
            return with_bounds(measured, self._layout.shape[0], x, setup.lower, setup.upper)

    def close(self) -> None:
        self._pool.shutdown()

    def _iterate(
        self, first_sweep: int, steps: Vector, limit: float, relative_change: float
    ) -> tuple[int, int]:
        setup, x, y, lead = self._setup, self._x, self._y, self._threads[0]
        still = False
        for n, step in enumerate(steps.tolist()):
            perturb(setup, x, step, first_sweep + n, y)
            for position, number in enumerate(setup.order.tolist()):
                testing = n > 0 and position == 0
                self._round(first_sweep + n, number, limit if testing else RULE_OFF, still)
                if testing and (stop := self._verdict(limit)):
                    lead.step[:] = 0.0
                    return n, stop
                self._apply(y, lead.step, lead.message[_WEIGHTED_SQUARES])
            still = accept(setup, y, x, relative_change)
        self._round(first_sweep, None, limit, still)
        return len(steps), self._verdict(limit)

    def _round(self, sweep: int, number: int | None, limit: float, still: bool) -> None:
        """Leave the sum of all messages in the first thread's. With no number, only test x."""
        began, order = perf_counter(), self._setup.order
        lead, *others = self._threads
        arguments = (self._x, self._y, sweep, number, limit)
        pending = [self._pool.submit(other.work, *arguments) for other in others]
        lead.work(*arguments)
        for other, work in zip(others, pending, strict=True):
            work.result()
            lead.message += other.message
            other.step[:] = 0.0
        lead.message[_STILL] = still
        # Anchors move in the next round. Mid-sweep is nearest to all that a sweep visits.
        mid_sweep = number == order[(order.size - 1) // 2]
        lead.message[_OVERDUE] = self._anchors.overdue() if mid_sweep else 0.0
        worked = perf_counter()
        self.on_rows += worked - began
        if self._combine is not None:
            self._combine(lead.message[-MESSAGE_TAIL:] if number is None else lead.message, np.add)
            self.exchanging += perf_counter() - worked
            self.exchanges += number is not None
        if lead.message[_OVERDUE] > 0:
            self._anchors.move()

    def _verdict(self, limit: float) -> Stop:
        message = self._threads[0].message
        if message[_SQUARED_DISTANCES] <= limit:
            return Stop.PROXIMITY
        return Stop.RELATIVE_CHANGE if message[_STILL] else Stop.NONE


class _ThreadWork:
    """One thread's stripes and message."""

    def __init__(self, stripes: list[Stripe], cols: int) -> None:
        self.message = aligned_zeros(cols + MESSAGE_TAIL, np.float64)
        self.step, self._stripes = self.message[:cols], stripes
        self._parts: defaultdict[int | None, list[tuple[Stripe, int]]] = defaultdict(list)
        for stripe in stripes:
            for part, number in enumerate(stripe.rounds):
                self._parts[number].append((stripe, part))

    def work(self, x: Vector, y: Vector, sweep: int, number: int | None, limit: float) -> None:
        distances = squares = 0.0
        for stripe, part in self._parts[number]:
            squares += stripe.sweeper.add_round(stripe.prepared, y, part, sweep, self.step)
        # The test comes last, so that an anchor that is due moves to y and not to x.
        for stripe in self._stripes:
            if distances <= limit:
                distances += squared_distances(stripe.prepared, x, limit)
        self.message[_WEIGHTED_SQUARES], self.message[_SQUARED_DISTANCES] = squares, distances
