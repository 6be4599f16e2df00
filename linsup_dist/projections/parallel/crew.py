"""Run SAP or BIP on the rows that one process holds, alone or in step with other processes.

A sweep is made of rounds: one for SAP, one per block for BIP. In a round every thread adds its
rows' part of the step to a message, the messages are summed, and x moves by the sum. The
stopping test of an iteration rides in the first message of the next, whose work is dropped if
the test passes.
"""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from time import perf_counter

import numpy as np
import scipy.sparse

from linsup_dist.kernels import squared_distances, sum_projections
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.kernels.vectors import aligned_zeros
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import RULE_OFF, Stop
from linsup_dist.projections.parallel.anchors import Anchors
from linsup_dist.projections.parallel.layout import Indices, Layout
from linsup_dist.projections.parallel.settings import BIP, SAP
from linsup_dist.projections.parallel.shares import Lanes, Share, prepare_lanes
from linsup_dist.projections.parallel.steps import (
    Rule,
    accept,
    add_strings,
    apply_total,
    iterate,
    perturb,
)
from linsup_dist.rows import Rows, Vector, excess
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.randomness import Purpose, random_key

# A message is the step, then these numbers.
MESSAGE_TAIL = 4
_WEIGHTED_SQUARES, _SQUARED_DISTANCES, _STILL, _OVERDUE = range(-MESSAGE_TAIL, 0)


class Crew:
    """`combine(values, operation)` reduces a vector in place over all processes, if there are more.

    Only combined numbers decide when to stop, so unlike processors cannot fall out of step.
    """

    def __init__(
        self,
        layout: Layout,
        lanes: Lanes,
        combine: Callable[[Vector, np.ufunc], None] | None = None,
    ) -> None:
        basic, cols = layout.basic, layout.shape[1]
        self._layout, self._combine = layout, combine
        self._rule = Rule(
            isinstance(basic, SAP),
            basic.relaxation,
            isinstance(basic, BIP) and basic.extrapolate,
            random_key(layout.seed, Purpose.ORDER) if basic.order == "random" else 0,
            *(np.array(vector) for vector in (layout.direction, layout.lower, layout.upper)),
        )
        self._shares = [share for lane in lanes for share in lane]
        self._is_single = combine is None and len(self._shares) == 1
        self._lanes = [_Lane(lane, self._rule, rounds=not self._is_single) for lane in lanes]
        self._anchors = Anchors([share.prepared for share in self._shares])
        self._pool = ThreadPoolExecutor(max(1, len(lanes) - 1), thread_name_prefix="linsup-lane")
        self._x, self._y = aligned_zeros(cols, np.float64), aligned_zeros(cols, np.float64)
        self._rounds = np.arange(1 if self._rule.strings else layout.groups, dtype=np.int64)
        self.on_rows, self.exchanging, self.exchanges = 0.0, 0.0, 0

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        # After clipping, the bounds add nothing to the proximity.
        limit = tol * (2.0 * max(self._layout.shape[0], 1))
        arguments = (first_sweep, steps, limit, relative_change)
        self._x[:] = x
        if self._is_single:
            began, share, lane = perf_counter(), self._shares[0], self._lanes[0]
            scratch = (self._y, lane.end, lane.step)
            done = iterate(share.prepared, share.groups, self._rule, self._x, scratch, *arguments)
            self.on_rows += perf_counter() - began
        else:
            done = self._iterate_in_rounds(*arguments)
        x[:] = self._x
        return done

    def measure(self, x: Vector) -> tuple[float, float]:
        """As `Problem.measure`, from the shares."""
        squares, largest = np.zeros(1), np.zeros(1)
        with np.errstate(over="ignore", invalid="ignore"):
            for share in self._shares:
                violations, scale = share.rows.violations(x), share.prepared.inverse_norm
                distances = violations * np.where(scale > 0, scale, 1.0)
                squares += distances @ distances
                largest[0] = violations.max(initial=largest[0])
            if self._combine is not None:
                self._combine(squares, np.add)
                self._combine(largest, np.maximum)
            rows, cols = self._layout.shape
            outside = excess(x, self._rule.lower, self._rule.upper)
            proximity = squares[0] / (2 * max(rows, 1)) + outside @ outside / (2 * cols)
        return float(proximity), float(outside.max(initial=largest[0]))

    def close(self) -> None:
        self._pool.shutdown()

    def _iterate_in_rounds(
        self, first_sweep: int, steps: Vector, limit: float, relative_change: float
    ) -> tuple[int, int]:
        rule, x, y, lead = self._rule, self._x, self._y, self._lanes[0]
        still = False
        for k, step in enumerate(steps.tolist()):
            perturb(x, step, rule.direction, y)
            if rule.order_key != 0:
                shuffle_for_sweep(self._rounds, rule.order_key, first_sweep + k)
            for position, block in enumerate(self._rounds.tolist()):
                testing = k > 0 and position == 0
                self._round(first_sweep + k, block, limit if testing else RULE_OFF, still)
                if testing and (stop := self._verdict(limit)):
                    lead.step[:] = 0.0
                    return k, stop
                apply_total(rule, y, lead.step, lead.message[_WEIGHTED_SQUARES])
            still = accept(rule, y, x, relative_change)
        self._round(first_sweep, None, limit, still)
        return len(steps), self._verdict(limit)

    def _round(self, sweep: int, block: int | None, limit: float, still: bool) -> None:
        """Leave the sum of all messages in the first lane's. With no block, only test x."""
        began = perf_counter()
        lead, *others = self._lanes
        arguments = (self._x, self._y, sweep, block, limit)
        pending = [self._pool.submit(lane.work, *arguments) for lane in others]
        lead.work(*arguments)
        for lane, work in zip(others, pending, strict=True):
            work.result()
            lead.message += lane.message
            lane.step[:] = 0.0
        lead.message[_STILL] = still
        # Anchors move in the next round. Mid-sweep is nearest to all that a sweep visits.
        mid_sweep = block == self._rounds[(self._rounds.size - 1) // 2]
        lead.message[_OVERDUE] = self._anchors.overdue() if mid_sweep else 0.0
        worked = perf_counter()
        self.on_rows += worked - began
        if self._combine is not None:
            self._combine(lead.message[-MESSAGE_TAIL:] if block is None else lead.message, np.add)
            self.exchanging += perf_counter() - worked
            self.exchanges += block is not None
        if lead.message[_OVERDUE] > 0:
            self._anchors.move()

    def _verdict(self, limit: float) -> Stop:
        message = self._lanes[0].message
        if message[_SQUARED_DISTANCES] <= limit:
            return Stop.PROXIMITY
        return Stop.RELATIVE_CHANGE if message[_STILL] else Stop.NONE


class _Lane:
    """One thread's shares and vectors."""

    def __init__(self, shares: list[Share], rule: Rule, *, rounds: bool) -> None:
        cols = rule.direction.size
        self.message = aligned_zeros(cols + MESSAGE_TAIL, np.float64)
        self.step, self.end = self.message[:cols], aligned_zeros(cols, np.float64)
        self._shares, self._rule = shares, rule
        self._stripes: defaultdict[int, list[tuple[Share, Indices]]] = defaultdict(list)
        for share in shares if rounds and not rule.strings else []:
            numbers, edges, _, order = share.groups
            for block, start, stop in zip(numbers.tolist(), edges[:-1], edges[1:], strict=True):
                self._stripes[block].append((share, order[start:stop]))

    def work(self, x: Vector, y: Vector, sweep: int, block: int | None, limit: float) -> None:
        distances = squares = 0.0
        if block is not None and self._rule.strings:
            for _, prepared, groups in self._shares:
                add_strings(prepared, groups, self._rule, sweep, y, self.end, self.step)
        elif block is not None:
            for share, order in self._stripes[block]:
                weights = share.groups.weights
                squares += sum_projections(share.prepared, y, order, weights, self.step)
        # The test comes last, so that an anchor that is due moves to y and not to x.
        for share in self._shares:
            if distances <= limit:
                distances += squared_distances(share.prepared, x, limit)
        self.message[_WEIGHTED_SQUARES], self.message[_SQUARED_DISTANCES] = squares, distances


def prepare_timed(layout: Layout, numbers: Indices, rows: Rows) -> tuple[Lanes, float]:
    """`prepare_lanes`, and the seconds it takes once nothing is left to compile."""
    _compile(rows.sparse)
    began = perf_counter()
    return prepare_lanes(layout, numbers, rows), perf_counter() - began


@cache
def _compile(sparse: bool) -> None:
    """Take a tiny problem down every path, so that no real one has compilation in its time."""
    problem = Problem(scipy.sparse.csr_array([[1.0]]) if sparse else [[1.0]], [1.0], [1.0])
    for basic in (SAP(1, order="random"), BIP(1)):
        layout = Layout.of(problem, basic, RunOptions())
        lanes = prepare_lanes(layout, np.arange(1), problem.all_rows())
        for combine in (None, lambda values, operation: None):
            Crew(layout, lanes, combine).advance(np.ones(1), 0, np.ones(1), 0.0, RULE_OFF)
