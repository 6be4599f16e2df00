"""Decide which worker holds which rows. The iterates do not depend on the answer."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from linsup_dist.errors import InputError
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.resources import size_in_words
from linsup_dist.rowblocks.pieces import PIECE_BYTES
from linsup_dist.rows import Indices

# Dense rows gain an int8 copy for screening; sparse pieces exist twice while they are joined.
DENSE_FACTOR, _SPARSE_FACTOR = 1.13, 2.0
_BOOKKEEPING_PER_ROW = 128
_VECTORS_PER_THREAD = 16


class NoRoom(InputError):
    """The rows do not fit the workers' memory."""


class Memory(NamedTuple):
    """A worker's memory, in bytes."""

    free_shared: dict[str, float]  # in each cgroup that limits it, and then on its machine
    free_within_limit: float  # with the rows that it holds for this run counted as free
    held: float


class Assignment(NamedTuple):
    """The shards that a worker keeps, by name, and the units that it must add."""

    keep: list[str]
    add: Indices


def usable_bytes(workers: Mapping[str, Memory]) -> dict[str, float]:
    """Each worker's room, cut back where the limits add up to more than the workers share."""
    sharers: defaultdict[str, list[str]] = defaultdict(list)
    for address, memory in workers.items():
        for name in memory.free_shared:
            sharers[name].append(address)
    room = {address: max(0.0, memory.free_within_limit) for address, memory in workers.items()}
    for name, addresses in sorted(sharers.items(), key=lambda item: len(item[1])):
        free = workers[addresses[0]].free_shared[name] + sum(workers[a].held for a in addresses)
        claims = {a: max(0.0, min(room[a], free)) for a in addresses}
        scale = min(1.0, max(0.0, free) / max(sum(claims.values()), 1.0))
        room.update({address: claim * scale for address, claim in claims.items()})
    return room


def workers_needed(layout: Layout, nbytes: int, rooms: Sequence[float]) -> int:
    """How many of these workers it takes to hold the rows, the earlier ones first."""
    return 1 + bisect_left(list(accumulate(_capacities(layout, nbytes, rooms))), layout.units)


def quotas(layout: Layout, nbytes: int, room: Mapping[str, float]) -> dict[str, int]:
    """How many units each worker gets: as evenly as memory allows, the earlier workers first."""
    most = dict(zip(room, _capacities(layout, nbytes, list(room.values())), strict=True))
    # Fill everyone to just under the lowest level that takes all units, then top up in order.
    level = bisect_left(
        range(layout.units + 1), layout.units, key=lambda n: sum(min(n, m) for m in most.values())
    )
    quota = {address: min(most[address], level - 1) for address in room}
    left = layout.units - sum(quota.values())
    for address in [address for address in room if most[address] >= level][:left]:
        quota[address] += 1
    return quota


def assign(
    units: int, quota: Mapping[str, int], held: Mapping[str, Mapping[str, Indices]]
) -> dict[str, Assignment]:
    """Let workers keep the shards they hold, up to their quotas, and deal out all other units."""
    unplaced = np.ones(units, bool)
    kept: dict[str, list[str]] = {address: [] for address in quota}
    short = dict(quota)
    for address in quota:
        for name, shard in held.get(address, {}).items():
            if len(shard) <= short[address] and unplaced[shard].all():
                kept[address].append(name)
                short[address] -= len(shard)
                unplaced[shard] = False
    dealt = np.split(np.flatnonzero(unplaced), np.cumsum(list(short.values()))[:-1])
    return {a: Assignment(kept[a], add) for a, add in zip(quota, dealt, strict=True)}


def _capacities(layout: Layout, nbytes: int, rooms: Sequence[float]) -> list[int]:
    """The most units that each worker could hold. Raises NoRoom if that is too few in all."""
    rows, cols = layout.shape
    factor = _SPARSE_FACTOR if layout.sparse else DENSE_FACTOR
    per_row = factor * nbytes / max(rows, 1) + _BOOKKEEPING_PER_ROW
    per_unit = per_row * max(layout.rows_per_unit, 1)
    fixed = min(2 * PIECE_BYTES, nbytes) + 8 * cols * _VECTORS_PER_THREAD * layout.threads
    spare = [max(0.0, room - fixed) for room in rooms]
    most = [min(layout.units, int(free // per_unit)) for free in spare]
    if sum(most) < layout.units:
        raise NoRoom(_refusal(layout, per_row * rows, per_unit, spare))
    return most


def _refusal(layout: Layout, needed: float, per_unit: float, spare: list[float]) -> str:
    rows, cols = layout.shape
    workers = "1 worker has" if len(spare) == 1 else f"{len(spare)} workers have"
    figures = (
        f"the rows of this {rows}x{cols} problem need {size_in_words(needed)}, "
        f"and the cluster's {workers} room for {size_in_words(sum(spare))}"
    )
    if layout.basic.whole_groups and needed < sum(spare):
        return (
            f"{figures}, but a string of {size_in_words(per_unit)} must stay whole and the most "
            f"room on one worker is {size_in_words(max(spare))}; use more strings"
        )
    return f"{figures} before Dask would pause; add workers or raise their memory limit"
