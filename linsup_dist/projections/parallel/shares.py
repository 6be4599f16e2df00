"""Cut some of a problem's rows into shares, one lane of them for each thread."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from linsup_dist.kernels import PreparedRows, prepare_rows
from linsup_dist.projections.parallel.layout import Indices, Layout, even_edges
from linsup_dist.projections.parallel.settings import SAP
from linsup_dist.projections.parallel.steps import Groups
from linsup_dist.rows import Rows

# With fewer matrix entries than this in a round, waking a thread costs more than it saves.
FEWEST_ENTRIES_PER_THREAD = 2**19


class Share(NamedTuple):
    rows: Rows
    prepared: PreparedRows
    groups: Groups


Lanes: TypeAlias = list[list[Share]]


def prepare_lanes(layout: Layout, numbers: Indices, rows: Rows) -> Lanes:
    """`numbers` are the rows' sorted places in the problem. Dense shares are views of `rows`."""
    group_of_row = np.searchsorted(layout.edges(), numbers, side="right") - 1
    weights = layout.weights()

    def share(start: int, stop: int) -> Share:
        part = rows if stop - start == len(numbers) else Rows(*(a[start:stop] for a in rows))
        groups, edges = _runs(group_of_row[start:stop])
        own_weights = weights[groups if isinstance(layout.basic, SAP) else numbers[start:stop]]
        order = np.arange(stop - start, dtype=np.int64)
        return Share(part, prepare_rows(part), Groups(groups, edges, own_weights, order))

    _, edges = _runs(group_of_row)
    count = len(edges) - 1
    rounds = 1 if isinstance(layout.basic, SAP) else layout.groups
    threads = min(layout.threads, rows.A.size // (rounds * FEWEST_ENTRIES_PER_THREAD))
    if isinstance(layout.basic, SAP):
        threads = min(threads, count)
    if threads <= 1:
        return [[share(0, len(numbers))]]
    if isinstance(layout.basic, SAP):
        return [[share(*ends)] for ends in pairwise(edges[even_edges(count, threads)])]
    cuts = [start + even_edges(stop - start, threads) for start, stop in pairwise(edges)]
    return [
        [share(cut[lane], cut[lane + 1]) for cut in cuts if cut[lane] < cut[lane + 1]]
        for lane in range(threads)
    ]


def _runs(values: Indices) -> tuple[Indices, Indices]:
    """The distinct values of a sorted array, and the edges between them."""
    distinct, starts = np.unique(values, return_index=True)
    return distinct.astype(np.int64), np.append(starts, len(values)).astype(np.int64)
