"""When to build an active set, and when to leave the work to the ordinary sweep.

Costs are modelled, in units of one matrix entry that the ordinary sweep projects with, and are
never timed. So every decision depends on the run alone, and a run repeats to the last bit however
it is sliced. The model's weights were measured on the paper's problems; they affect only speed.
"""

import math
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from linsup_dist.kernels.active_set.batches import ActiveSet
from linsup_dist.kernels.active_set.gram import GramTable
from linsup_dist.kernels.active_set.selection import WATCHED_STEPS, Selection, Shortage, select
from linsup_dist.kernels.dense_screen import DenseRows, move_anchor, prepare
from linsup_dist.rows import Bounds, Matrix, Rows, Vector

_SMALLEST_MATRIX_BYTES, _SHORTEST_SIDE = 4_000_000, 128
_FIRST_WAIT, _SHORTEST_WAIT = 80, 16  # ordinary sweeps
_SHORTEST_BATCH, _LONGEST_BATCH = 32, 256
_BUILD_COST = 8e6  # whatever the size
_LEAST_TABLE_BYTES, _TABLE_SHARE = 40e6, 0.2  # what each of two kinds of table may take
_LONGEST_PAYBACK = 0.2  # of the horizon
# Near misses join an active set, as a share of the active ones. A shortage raises the share.
_LEAST_SPARE = 0.05
_MOST_SPARE: dict[Shortage, float] = {"rows": 0.25, "columns": 0.5}


def suits(A: Matrix) -> bool:
    """In a small or thin matrix, padding and bookkeeping outweigh the rows it spares."""
    dense = isinstance(A, np.ndarray)
    return dense and A.nbytes >= _SMALLEST_MATRIX_BYTES and min(A.shape) >= _SHORTEST_SIDE


class Accelerator:
    """The engine calls `advance` while `wait` is 0, and otherwise sweeps and calls `swept`."""

    def __init__(
        self, bounds: Bounds, rows: DenseRows, direction: Vector, relaxation: float
    ) -> None:
        self._bounds, self._rows = bounds, rows
        self._direction, self._relaxation = direction, relaxation
        self._gram = GramTable(rows)
        self.start_again()

    def start_again(self) -> None:
        self._set: ActiveSet | None = None
        self._spare: dict[Shortage, float] = dict(_MOST_SPARE)
        self.wait, self._next_wait = _FIRST_WAIT, _SHORTEST_WAIT
        self._sweeps = self._born = self._expires = 0
        self._first_step = 0.0
        self._payback = 0.0  # the age at which the present set has paid for itself

    def swept(self, steps: Vector, x: Vector, unclipped: Vector) -> None:
        """Note ordinary sweeps with these steps, which ended at x."""
        if self._sweeps == 0:
            self._first_step = float(steps[0])
        self._sweeps += steps.size
        self.wait -= steps.size
        if self.wait == 0 and not self._build(x, unclipped, float(steps[-1])):
            self.wait = max(_SHORTEST_WAIT, self._sweeps // 4)

    def advance(self, x: Vector, steps: Vector, limit: float, relative_change: float) -> int:
        """Run one batch on the set, and return the number of steps taken."""
        assert self._set is not None
        batch = min(max(_SHORTEST_BATCH, self._sweeps - self._born), _LONGEST_BATCH)
        steps = steps[: min(batch, self._expires - self._sweeps)]
        with _thread_pools().limit(limits=1):
            done, shortage = self._set.advance(x, steps, self._relaxation, limit, relative_change)
        self._sweeps += done
        if done < steps.size or self._sweeps == self._expires:
            self._retire(shortage)
        return done

    def _retire(self, shortage: Shortage | None) -> None:
        self._set = None
        if shortage:
            self._spare[shortage] = min(1.5 * self._spare[shortage], _MOST_SPARE[shortage])
        else:
            self._spare = {kind: max(0.7 * old, _LEAST_SPARE) for kind, old in self._spare.items()}
        if self._sweeps - self._born >= self._payback:
            self.wait, self._next_wait = 1, _SHORTEST_WAIT
        else:
            self.wait, self._next_wait = self._next_wait, 2 * self._next_wait

    def _build(self, x: Vector, unclipped: Vector, step: float) -> bool:
        rows, horizon = self._rows, self._horizon(step)
        coded_reads = np.count_nonzero(rows.margin < 2 * step)
        ordinary = float(x.size * (np.count_nonzero(rows.heat) + coded_reads / 4))
        if ordinary * _LONGEST_PAYBACK * horizon <= _BUILD_COST or not abs(unclipped).max() < 1e150:
            return False
        if np.mean(rows.margin < WATCHED_STEPS * step) < 0.7:  # else most are watched anyway
            move_anchor(rows, x)
        chosen = select(self._bounds, rows, x, unclipped, step, self._spare)
        self._payback = self._estimate_payback(chosen, ordinary)
        if self._payback > _LONGEST_PAYBACK * horizon:
            return False
        # An active set is renewed even if it lasts, because a later one can be smaller.
        self._born, self._expires = self._sweeps, self._sweeps + math.ceil(horizon)
        with _thread_pools().limit(limits=1):
            self._set = ActiveSet(self._bounds, self._rows, self._gram, chosen, x, self._direction)
        return True

    def _horizon(self, step: float) -> float:
        """About how many iterations it takes for the run to change its character."""
        if self._first_step == 0 or step == 0:
            return self._sweeps / 4
        decay = self._sweeps / max(math.log(self._first_step / step), 1 / 16)
        return max(decay, self._sweeps / 2)

    def _estimate_payback(self, chosen: Selection, ordinary: float) -> float:
        """How many iterations the set must last to beat sweeps that cost `ordinary`."""
        cols = self._rows.A.shape[1]
        members, involved = chosen.members.size, chosen.all_rows
        own = members * chosen.move_length
        guards = chosen.watched.size * chosen.move_length + (cols - chosen.cols.size) * members
        memory = max(16 * own + 4 * guards, self._gram.bytes_for(members))
        on_set = 0.63 * own + 0.07 * guards + 2.5e4
        if on_set > 0.6 * ordinary or memory > max(
            _LEAST_TABLE_BYTES, _TABLE_SHARE * self._rows.A.nbytes
        ):
            return math.inf
        gathering = _BUILD_COST + 3 * involved.size * cols
        # Inner products outlive the set that they were made for, so it bears only a part.
        products = 0.1 * self._gram.missing(chosen.members, involved) * cols
        return float((gathering + products) / (ordinary - on_set))


@cache
def compile_accelerator() -> None:
    """Run an active set on a small problem, so that no real one has compilation in its time."""
    rows, x = prepare(Rows(np.ones((2, 300)), np.full(2, -np.inf), np.ones(2))), np.zeros(300)
    bounds = Bounds(np.zeros(300), np.full(300, np.inf))
    move_anchor(rows, x)
    chosen = select(bounds, rows, x, x - 1, 1.0, _MOST_SPARE)
    with _thread_pools().limit(limits=1):
        active = ActiveSet(bounds, rows, GramTable(rows), chosen, x, x)
        active.advance(x, np.ones(1), 1.0, -1.0, -1.0)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
