"""Whether trials fit their workers."""

from collections.abc import Sequence
from dataclasses import replace

from linsup_dist.cluster import ClusterChoice, local_memory_plan
from linsup_dist.cluster.choice import machine_cores, machine_memory
from linsup_dist.errors import InputError
from linsup_dist.sweep.backlog import Lane

IDLE_WORKER_BYTES = 250 * 2**20  # Python, NumPy, numba and HiGHS
_USABLE_SHARE = 0.9  # Dask kills a worker at 95% of its limit


def room_within(limit: int) -> int:
    return max(0, int(_USABLE_SHARE * limit) - IDLE_WORKER_BYTES)


def in_words(nbytes: float) -> str:
    unit, name = (1e9, "GB") if nbytes >= 1e9 else (1e6, "MB") if nbytes >= 1e6 else (1e3, "kB")
    return f"{nbytes / unit:,.1f} {name}"


def shortfall(lane: Lane, rooms: Sequence[int]) -> str | None:
    """Why the lane's trials fit none of the workers that have this much room, if so."""
    assignment = lane.assignment
    room = sum(rooms) if lane.distributed else max(rooms)
    # The estimate for a user's family is a guess: it takes the matrix to be dense.
    if assignment.peak_bytes <= room or assignment.instance.own:
        return None
    holder = "the workers together have" if lane.distributed else "the largest worker has"
    return (
        f"{assignment.method!r} on {assignment.instance.label} needs about "
        f"{in_words(assignment.peak_bytes)} of memory, but {holder} room for {in_words(room)}"
    )


def check_fit(lanes: Sequence[Lane], rooms: Sequence[int]) -> None:
    for lane in sorted(lanes, key=lambda lane: -lane.assignment.peak_bytes):
        if reason := shortfall(lane, rooms):
            raise InputError(f"{reason}; use workers with more memory, or leave that size out")


def sized_for(choice: ClusterChoice, lanes: Sequence[Lane]) -> ClusterChoice:
    """The cluster to start. A local one that would be too small is refused before it starts.

    One large trial should not cost the other workers. So their limits may overlap, and the
    fleet keeps the sum of what runs within the machine's memory.
    """
    if not choice.local:
        return choice
    total = machine_memory()
    largest = max((lane.assignment.peak_bytes for lane in lanes if not lane.distributed), default=0)
    if choice.workers is None and choice.memory_limit is None:
        spare = (room_within(total) - largest) // (2 * IDLE_WORKER_BYTES)
        choice = replace(choice, workers=max(1, min(machine_cores(), 1 + spare)))
    choice = local_memory_plan(choice, largest)
    workers = choice.workers or machine_cores()
    limit = min(choice.memory_bytes() or total // workers, total)
    check_fit(lanes, [room_within(limit)] * workers)
    return choice
