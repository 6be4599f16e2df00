"""The client talks to the root worker alone; the root passes each command down the tree."""

import time
from enum import IntEnum
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from linsup_dist.linsup.fingerprint import sketch_rows
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.projections.parallel.rounds import Rounds
from linsup_dist.projections.parallel.thread_rows import ThreadRows
from linsup_dist.rowblocks.tree import Tree
from linsup_dist.rows import Indices, Rows, Vector

_TRIAL_EXCHANGES = 200


class Operation(IntEnum):
    ADVANCE = 0
    MEASURE = 1
    PROFILE = 2
    SKETCH = 3


class Command(NamedTuple):
    """All numbers, so that it travels as a vector."""

    operation: int
    first_sweep: int = 0
    step_count: int = 0
    tol: float = 0.0
    relative_change: float = 0.0


class Profile(NamedTuple):
    """Where the workers' time went, in seconds, as the mean over workers."""

    advancing: float
    on_rows: float
    exchanging: float  # waiting for the slowest worker included
    exchanges: float
    one_exchange: float  # with all workers ready


class RowShard(NamedTuple):
    """Rows that came to a worker together."""

    units: Indices
    rows: Rows
    by_thread: ThreadRows


class CommandRunner:
    def __init__(self, layout: Layout, shards: list[RowShard], tree: Tree, *, alone: bool) -> None:
        by_thread = zip_longest(*(shard.by_thread for shard in shards), fillvalue=())
        stripes = [[stripe for part in parts for stripe in part] for parts in by_thread]
        self._layout, self._shards = layout, shards
        self._tree, self._cols = tree, layout.shape[1]
        self._rounds = Rounds(layout, stripes, None if alone else tree.combine)
        self._advancing = 0.0

    def lead(self, command: Command, x: Vector, steps: Vector) -> Any:
        message = np.concatenate([x, steps])
        self._tree.spread(np.array(command, dtype=np.float64))
        self._tree.spread(message)
        return self._carry_out(command, message)

    def follow(self) -> None:
        """Carry out the root's commands until the links are cut."""
        header = np.empty(len(Command._fields))
        while True:
            self._tree.spread(header)
            operation, first_sweep, step_count, tol, change = header.tolist()
            command = Command(int(operation), int(first_sweep), int(step_count), tol, change)
            message = np.empty(self._cols + command.step_count)
            self._tree.spread(message)
            self._carry_out(command, message)

    def close(self) -> None:
        self._rounds.close()

    def _carry_out(self, command: Command, message: Vector) -> Any:
        x, steps = message[: self._cols], message[self._cols :]
        if command.operation == Operation.MEASURE:
            return self._rounds.measure(x)
        if command.operation == Operation.PROFILE:
            return self._profile()
        if command.operation == Operation.SKETCH:
            return self._sketch()
        began = time.perf_counter()
        done, stop = self._rounds.advance(
            x, command.first_sweep, steps, command.tol, command.relative_change
        )
        self._advancing += time.perf_counter() - began
        return x, done, int(stop)

    def _profile(self) -> Profile:
        vector = np.zeros(self._cols)
        self._tree.combine(vector)
        began = time.perf_counter()
        for _ in range(_TRIAL_EXCHANGES):
            self._tree.combine(vector)
        one = (time.perf_counter() - began) / _TRIAL_EXCHANGES
        spent = (self._rounds.on_rows, self._rounds.exchanging, self._rounds.exchanges)
        sums = np.array([self._advancing, *spent, one, 1.0])
        self._tree.combine(sums)
        return Profile(*(sums[:-1] / sums[-1]).tolist())

    def _sketch(self) -> float:
        parts = [
            sketch_rows(self._layout.rows_of(shard.units), shard.rows) for shard in self._shards
        ]
        total = np.array([sum(parts)])
        self._tree.combine(total)
        return float(total[0])
