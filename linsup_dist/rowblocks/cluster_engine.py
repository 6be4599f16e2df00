"""A basic algorithm whose rows live on the workers of a Dask cluster."""

import logging
import secrets
import time
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
from distributed import Client

from linsup_dist.cluster import WorkerWait, check_workers
from linsup_dist.errors import LinSupError
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.rowblocks.commands import Command, Operation, Profile
from linsup_dist.rowblocks.linking import Route
from linsup_dist.rowblocks.pieces import read_in_pieces
from linsup_dist.rowblocks.placement import (
    Assignment,
    Memory,
    NoRoom,
    assign,
    quotas,
    usable_bytes,
    workers_needed,
)
from linsup_dist.rowblocks.shard_server import Inventory
from linsup_dist.rowblocks.tree import LinkBroken, neighbours
from linsup_dist.rowblocks.worker_group import WorkerGroup
from linsup_dist.rows import Vector

WAIT_FOR_WORKERS_SECONDS = 120.0  # when none is known to be on its way
SECONDS_BETWEEN_LOOKS = 5.0
_WORTHWHILE_GROWTH = 4 / 3
_ATTEMPTS = 6
_BREAKS_PER_ROUTE = 2
_UNLIMITED_BYTES = 2.0**53

logger = logging.getLogger(__name__)


class ClusterEngine:
    """An Engine between `start` and `close`.

    Workers keep nothing but rows: x goes out and comes back with every slice. So after a loss it
    is enough to rebuild the missing rows and send the slice again.
    """

    def __init__(self, problem: Problem, layout: Layout, client: Client) -> None:
        self.setup_seconds = 0.0
        self.ranks: list[str] = []  # the workers that hold rows, the root first
        self.on_delay: Callable[[float], None] = lambda seconds: None  # a slice was held up
        self._problem, self._layout, self._client = problem, layout, client
        self._group = WorkerGroup(client)
        self._seen: set[str] = set()
        self._refused: set[str] = set()
        self._said: set[str] = set()
        self._has_fitted = False
        self._breaks = 0  # since a worker was last lost, which would explain them
        self._next_look = time.monotonic() + SECONDS_BETWEEN_LOOKS

    def start(self) -> None:
        self._despite_losses(lambda: None)

    def use_new_workers(self) -> None:
        """Spread the rows again if enough workers have joined to repay the move."""
        if time.monotonic() < self._next_look:
            return
        newcomers = self._group.cluster_workers() - self._seen
        useful = min(len(self.ranks) + len(newcomers), self._layout.units)
        if useful >= _WORTHWHILE_GROWTH * len(self.ranks):
            self.ranks = []
            self.start()
        self._next_look = time.monotonic() + SECONDS_BETWEEN_LOOKS

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        command = Command(Operation.ADVANCE, first_sweep, len(steps), tol, relative_change)
        x[:], done, stop = self._lead(command, x, steps)
        return done, stop

    def measure(self, x: Vector) -> tuple[float, float]:
        proximity, max_violation = self._lead(Command(Operation.MEASURE), x, np.empty(0))
        return proximity, max_violation

    def profile(self) -> Profile:
        x = np.zeros(self._layout.shape[1])
        return Profile(*self._lead(Command(Operation.PROFILE), x, np.empty(0)))

    def sketch(self) -> float:
        """The fingerprint of all rows."""
        x = np.zeros(self._layout.shape[1])
        return float(self._lead(Command(Operation.SKETCH), x, np.empty(0)))

    def close(self) -> None:
        self._group.close()

    def _lead(self, command: Command, x: Vector, steps: Vector) -> Any:
        def lead() -> Any:
            root = self.ranks[0]
            return self._group.call([root], "lead", command, x, steps, watch=self.ranks)[root]

        answer, delay = self._despite_losses(lead)
        if command.operation == Operation.ADVANCE:
            self.on_delay(delay)
        return answer

    def _despite_losses(self, action: Callable[[], Any]) -> tuple[Any, float]:
        """The action's answer, and the seconds that went on failed tries and on rebuilding."""
        began = time.perf_counter()
        for _ in range(_ATTEMPTS):
            try:
                if not self.ranks:
                    self._regroup()
                delay = time.perf_counter() - began
                return action(), delay
            except LinkBroken as error:
                logger.info("regrouping: %s", error)
                self.ranks, last_error = [], error
                self._breaks += 1
        raise LinSupError(
            f"gave up after {_ATTEMPTS} tries in a row ({last_error}); check the workers' logs "
            "and memory, and that the scheduler can reach them"
        )

    def _regroup(self) -> None:
        """Place every row that no worker holds, on the workers there are now, and link them."""
        group, self.ranks = self._group, []
        plan = self._plan()
        name, source = uuid.uuid4().hex, self._problem.source
        group.call(list(plan), "load", self._layout, source, name, plan)
        if source is None:
            self._upload(plan)
        seconds = group.call(list(plan), "prepare")
        self.setup_seconds = self.setup_seconds or max(seconds.values())
        ranks = [address for address, (keep, add) in plan.items() if keep or len(add)]
        self._link(ranks)
        group.remove([address for address in group.members if address not in ranks])
        self.ranks = ranks

    def _link(self, ranks: list[str]) -> None:
        """A route whose links keep breaking is given up, even if it can be opened."""
        group = self._group
        fastest = Route(min(self._breaks // _BREAKS_PER_ROUTE, Route.SCHEDULER))
        endpoints, reached = group.call(ranks, "listen"), {}
        if fastest == Route.SOCKET:
            parents = {
                ranks[rank]: endpoints[ranks[neighbours(rank, len(ranks))[0]]]
                for rank in range(1, len(ranks))
            }
            reached = group.call(ranks[1:], "probe", parents)
        usable = [reached.get(address) for address in ranks]
        routes = group.call(ranks, "link", ranks, usable, fastest, secrets.token_bytes(32))
        if (slowest := max(routes.values())) != Route.SOCKET:
            way = "Dask's own connections" if slowest == Route.DASK_PORT else "Dask's scheduler"
            self._say_once(
                f"workers cannot keep links of their own to one another, so they go through {way}, "
                "which is slower; let them reach one another on any port"
            )

    def _plan(self) -> dict[str, Assignment]:
        """Wait for workers that would make room. Rows that none could hold are refused at once."""
        layout, nbytes = self._layout, self._problem.nbytes
        deadline = time.monotonic() + WAIT_FOR_WORKERS_SECONDS
        with WorkerWait(self._client) as wait:
            while True:
                inventories = self._inventory()
                memories = {address: found.memory for address, found in inventories.items()}
                room = usable_bytes(memories)
                rooms = [*room.values(), *self._rooms_to_come(list(memories.values()), wait)]
                try:
                    needed = workers_needed(layout, nbytes, rooms)
                    deadline = time.monotonic() + WAIT_FOR_WORKERS_SECONDS
                except NoRoom as refusal:
                    if rooms and not self._has_fitted:
                        raise
                    if time.monotonic() > deadline:
                        lack = refusal if rooms else "no worker is running; start some"
                        waited = f"{WAIT_FOR_WORKERS_SECONDS:g} s"
                        raise LinSupError(f"after a wait of {waited} for workers, {lack}") from None
                    needed = len(rooms) + 1
                if needed <= len(room):
                    self._has_fitted = True
                    held = {address: found.shards for address, found in inventories.items()}
                    return assign(layout.units, quotas(layout, nbytes, room), held)
                wait.tick(f"the rows need at least {needed}" if room else "", needed)
                time.sleep(0.5)

    def _rooms_to_come(self, present: list[Memory], wait: WorkerWait) -> list[float]:
        """Only their limits count, since such workers may have machines to themselves."""
        limits = [min(memory.free_within_limit, _UNLIMITED_BYTES) for memory in present]
        return wait.with_expected(limits, len(self._seen) - len(present))[len(present) :]

    def _inventory(self) -> dict[str, Inventory]:
        """The workers that can take part, those that hold the most rows first."""
        group = self._group
        for address in group.forget_lost():
            logger.warning("lost worker %s; rebuilding its rows on the others", address)
            self._breaks = 0
        self._seen = group.cluster_workers()
        newcomers = self._compatible(sorted(self._seen.difference(group.members, self._refused)))
        group.add(newcomers)
        inventories: dict[str, Inventory] = group.call(group.members, "inventory")
        return dict(sorted(inventories.items(), key=lambda item: -item[1].memory.held))

    def _compatible(self, addresses: list[str]) -> list[str]:
        """All must be at the start, the scheduler too. One that joins later is only left out."""
        if addresses and not self._has_fitted:
            check_workers(self._client)
            return addresses
        try:
            check_workers(self._client, addresses)
        except LinSupError as error:
            if len(addresses) > 1:
                return [address for address in addresses if self._compatible([address])]
            logger.warning("going on without a new worker: %s", error)
            self._refused.update(addresses)
            return []
        return addresses

    def _upload(self, plan: dict[str, Assignment]) -> None:
        """A matrix that exists only in the client goes to each worker in pieces."""
        bytes_per_row = max(self._problem.nbytes, 1) / max(self._layout.shape[0], 1)
        receivers = [address for address, (_, add) in plan.items() if len(add)]
        if not (direct := self._group.reaches(receivers)):
            self._say_once(
                "the client cannot reach every worker, so the rows go through Dask's scheduler, "
                "which is slower; to avoid that, use save_problem and open_problem"
            )
        for address in receivers:
            numbers = self._layout.rows_of(plan[address].add)
            for piece in read_in_pieces(self._problem.rows, numbers, bytes_per_row):
                if direct:
                    self._group.scatter(address, piece)
                else:
                    self._group.call([address], "receive", piece)

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            logger.warning(notice)
