"""Whether trials fit their workers."""

from collections.abc import Sequence
from dataclasses import replace

from linsup_dist.cluster import (
    ClusterChoice,
    local_memory_plan,
    machine_cores,
    machine_memory,
    size_in_words,
)
from linsup_dist.errors import InputError
from linsup_dist.sweep.backlog import TrialQueue

IDLE_WORKER_BYTES = 250 * 2**20  # Python, NumPy, numba and HiGHS
_USABLE_SHARE = 0.9  # Dask kills a worker at 95% of its limit


def room_within(limit: int) -> int:
    return max(0, int(_USABLE_SHARE * limit) - IDLE_WORKER_BYTES)


def shortfall(queue: TrialQueue, rooms: Sequence[int]) -> str | None:
    """Why the queue's trials fit none of the workers that have this much room, if so."""
    assignment = queue.assignment
    room = sum(rooms) if queue.distributed else max(rooms)
    # The estimate for a user's family is a guess: it takes the matrix to be dense.
    if assignment.peak_bytes <= room or assignment.instance.own:
        return None
    holder = "the workers together have" if queue.distributed else "the largest worker has"
    return (
        f"{assignment.method!r} on {assignment.instance.label} needs about "
        f"{size_in_words(assignment.peak_bytes)} of memory, "
        f"but {holder} room for {size_in_words(room)}"
    )


def workers_needed(queue: TrialQueue, rooms: Sequence[int]) -> int:
    """When those present have too little room."""
    alike = -(-queue.assignment.peak_bytes // max(*rooms, 1)) if queue.distributed else 0
    return max(alike, len(rooms) + 1)


def check_fit(queues: Sequence[TrialQueue], rooms: Sequence[int]) -> None:
    for queue in sorted(queues, key=lambda queue: -queue.assignment.peak_bytes):
        if reason := shortfall(queue, rooms):
            raise InputError(f"{reason}; use workers with more memory, or leave that size out")


def sized_for(choice: ClusterChoice, queues: Sequence[TrialQueue]) -> ClusterChoice:
    """The cluster to start. A local one that would be too small is refused before it starts.

    One large trial should not cost the other workers. So their limits may overlap, and the
    worker pool keeps the sum of what runs within the machine's memory.
    """
    if not choice.local:
        return choice
    total = machine_memory()
    largest = max(
        (queue.assignment.peak_bytes for queue in queues if not queue.distributed), default=0
    )
    if choice.workers is None and choice.memory_limit is None:
        spare = (room_within(total) - largest) // (2 * IDLE_WORKER_BYTES)
        choice = replace(choice, workers=max(1, min(machine_cores(), 1 + spare)))
    choice = local_memory_plan(choice, largest)
    workers = choice.workers or machine_cores()
    limit = min(choice.memory_bytes() or total // workers, total)
    check_fit(queues, [room_within(limit)] * workers)
    return choice
