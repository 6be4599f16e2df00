"""Cut some of a problem's rows into stripes, one list of them for each thread."""

from itertools import pairwise
from time import perf_counter
from typing import NamedTuple, TypeAlias

import numpy as np

from linsup_dist.kernels.passes import PreparedRows, compile_preparation, prepare_rows
from linsup_dist.projections.parallel.layout import Groups, Layout, RoundSweeper, even_edges
from linsup_dist.rows import Indices, Rows

# With fewer matrix entries than this in a round, waking a thread costs more than it saves.
FEWEST_ENTRIES_PER_THREAD = 2**19


class Stripe(NamedTuple):
    """Consecutive rows that one thread works on."""

    rows: Rows
    prepared: PreparedRows
    rounds: list[int]  # those that it has a part in
    sweeper: RoundSweeper


ThreadRows: TypeAlias = list[list[Stripe]]


def prepare_timed(layout: Layout, numbers: Indices, rows: Rows) -> tuple[ThreadRows, float]:
    """Also the seconds taken. `numbers` are the rows' sorted places in the problem.

    Dense stripes are views of `rows`.
    """
    compile_preparation(rows.sparse)
    began, whole = perf_counter(), layout.basic.whole_groups
    group_of_row = np.searchsorted(layout.edges(), numbers, side="right") - 1
    weights = layout.weights()

    def stripe(start: int, stop: int) -> Stripe:
        part = rows if stop - start == len(numbers) else Rows(*(a[start:stop] for a in rows))
        present, edges = _runs(group_of_row[start:stop])
        own_weights = weights[present if whole else numbers[start:stop]]
        groups = Groups(present, edges, own_weights, np.arange(stop - start, dtype=np.int64))
        sweeper = layout.basic.sweeper(groups, layout.shape[1], layout.setup.order_key)
        return Stripe(part, prepare_rows(part), [0] if whole else present.tolist(), sweeper)

    _, edges = _runs(group_of_row)
    count = len(edges) - 1
    threads = min(layout.threads, rows.A.size // (layout.rounds * FEWEST_ENTRIES_PER_THREAD))
    threads = min(threads, count) if whole else threads
    if threads <= 1:
        by_thread = [[stripe(0, len(numbers))]]
    elif whole:
        by_thread = [[stripe(*ends)] for ends in pairwise(edges[even_edges(count, threads)])]
    else:
        cuts = [start + even_edges(stop - start, threads) for start, stop in pairwise(edges)]
        by_thread = [
            [stripe(cut[n], cut[n + 1]) for cut in cuts if cut[n] < cut[n + 1]]
            for n in range(threads)
        ]
    return by_thread, perf_counter() - began


def _runs(values: Indices) -> tuple[Indices, Indices]:
    """The distinct values of a sorted array, and the edges between them."""
    distinct, starts = np.unique(values, return_index=True)
    return distinct.astype(np.int64), np.append(starts, len(values)).astype(np.int64)
