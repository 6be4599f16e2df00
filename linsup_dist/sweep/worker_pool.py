"""The workers as they come and go, and what each has room for."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client

from linsup_dist.cluster import check_workers
from linsup_dist.errors import LinSupError
from linsup_dist.sweep.machine import Machine, this_machine
from linsup_dist.sweep.memory import IDLE_WORKER_BYTES, room_within

STALL_SECONDS = 30.0
SILENCE_SECONDS = 20.0  # allowed beyond the spec's timeout
_POLL_SECONDS = 0.2

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Worker:
    address: str
    threads: int
    room: int  # bytes for trials
    machine: Machine
    restartable: bool
    paused: bool = False
    retired: bool = False
    slots_used: int = 0
    bytes_used: int = 0
    last_seen: float = 0.0  # on the scheduler's clock
    silent_since: float = 0.0  # on ours
    cause_of_loss: str = ""


class WorkerPool:
    """A background thread asks the scheduler; `update` takes in its latest answer."""

    def __init__(
        self, client: Client, wake: Callable[[], None], timeout: float | None = None
    ) -> None:
        self.workers: dict[str, Worker] = {}
        self._client, self._wake, self._timeout = client, wake, timeout
        self._latest: dict[str, Worker] = {}
        self._refused: dict[str, LinSupError] = {}
        self._stalled_since: dict[str, float] = {}
        self._failure: Exception | None = None
        self._stop = threading.Event()
        self._machine_bytes: Counter[str] = Counter()
        self._machine_threads: Counter[str] = Counter()
        self._workers_on: Counter[str] = Counter()
        self._threads_on: Counter[str] = Counter()
        self.slots = 0
        self.left_out = 0  # present, but unfit to run trials

    @property
    def rooms(self) -> list[int]:
        return [worker.room for worker in self.workers.values()]

    def start(self) -> None:
        """Those present at the start must all be sound. A bad late joiner is only left out."""
        check_workers(self._client)
        self._poll(checked=True)
        threading.Thread(target=self._keep_polling, name="linsup-worker-pool", daemon=True).start()

    def stop(self) -> None:
        self._stop.set()

    def update(self) -> list[Worker]:
        """Returns the workers that have gone."""
        if self._failure is not None:
            raise self._failure
        latest = self._latest
        gone = [
            worker for address, worker in self.workers.items() if latest.get(address) is not worker
        ]
        if gone or len(latest) != len(self.workers):
            self._workers_on = Counter(worker.machine.name for worker in latest.values())
            self._threads_on = Counter()
            for worker in latest.values():
                self._threads_on[worker.machine.name] += worker.threads
            self.slots = self._threads_on.total()
        self.workers = latest
        return gone

    def has_room(self, worker: Worker, nbytes: int, threads: int) -> bool:
        """Workers' limits may overlap, so their machine must have the memory and the cores too."""
        machine = worker.machine
        if worker.bytes_used + nbytes > worker.room:
            return False
        if not self._machine_threads[machine.name]:
            return True
        others = (self._workers_on[machine.name] - 1) * IDLE_WORKER_BYTES
        return (
            self._machine_bytes[machine.name] + nbytes + others <= room_within(machine.memory)
            and self._machine_threads[machine.name] + threads <= self._threads_on[machine.name]
        )

    def book(self, worker: Worker, slots: int, nbytes: int, threads: int) -> None:
        """Negative amounts give back."""
        worker.slots_used += slots
        worker.bytes_used += nbytes
        self._machine_bytes[worker.machine.name] += nbytes
        self._machine_threads[worker.machine.name] += threads

    def restart(self, worker: Worker) -> None:
        """Only a worker under a nanny comes back; any other is left as it is."""

        def ask() -> None:
            answers = {}
            with suppress(Exception):  # it may have gone already
                answers = self._client.restart_workers([worker.address], raise_for_error=False)
            worker.retired = answers.get(worker.address) == "OK"

        if worker.restartable and not worker.retired:
            worker.retired = True
            threading.Thread(target=ask, daemon=True).start()

    def cause_of_loss(self, worker: Worker) -> str:
        """Empty unless it fell silent, as under compiled code that holds Python's lock."""
        if not worker.cause_of_loss:
            events: Any = self._client.get_events("scheduler")
            for _, event in events:
                if (
                    event.get("action") == "worker-ttl-timed-out"
                    and worker.address in event["workers"]
                ):
                    worker.cause_of_loss = (
                        f"its worker sent no heartbeat for {event['ttl']:g} s and Dask removed it, "
                        "as when a solver holds the GIL; release the GIL (numba: nogil=True), "
                        "or raise distributed.scheduler.worker-ttl for the scheduler"
                    )
                    log.warning("A trial was lost: %s", worker.cause_of_loss)
                    break
        return worker.cause_of_loss

    def _keep_polling(self) -> None:
        try:
            while not self._stop.wait(_POLL_SECONDS * (1 + len(self._latest) / 100)):
                self._poll()
        except Exception as error:
            self._failure = error
            self._wake()

    def _poll(self, *, checked: bool = False) -> None:
        client: Any = self._client
        present = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
        latest = {address: worker for address, worker in self._latest.items() if address in present}
        newcomers = sorted(present.keys() - latest.keys() - self._refused.keys())
        latest |= self._admit(newcomers if checked else self._sound(newcomers), present)
        for address, worker in list(latest.items()):
            self._end_silence(worker, present[address]["last_seen"])
            if self._is_stalled(worker, present[address]):
                self.restart(worker)
                if not worker.restartable:
                    self._refuse(
                        address,
                        LinSupError(f"worker {address} is paused with its memory full; restart it"),
                    )
                    del latest[address]
        self.left_out = len(self._refused.keys() & present.keys())
        if not latest and (refused := sorted(self._refused.keys() & present.keys())):
            raise self._refused[refused[0]]
        if latest != self._latest:
            self._latest = latest
            self._wake()

    def _sound(self, addresses: list[str]) -> list[str]:
        try:
            check_workers(self._client, addresses)
        except LinSupError as error:
            if len(addresses) > 1:
                return [address for address in addresses if self._sound([address])]
            self._refuse(addresses[0], error)
            return []
        return addresses

    def _refuse(self, address: str, error: LinSupError) -> None:
        self._refused[address] = error
        log.warning("Leaving a worker out: %s", error)

    def _admit(self, addresses: list[str], present: dict[str, Any]) -> dict[str, Worker]:
        if not addresses:
            return {}
        answers = self._client.run(this_machine, workers=addresses, on_error="return")
        admitted = {}
        for address, answer in answers.items():
            if isinstance(answer, OSError):
                continue  # it is leaving; if not, the next poll asks again
            if isinstance(answer, BaseException):
                self._refuse(
                    address, LinSupError(f"worker {address} cannot run trials: {answer!r}")
                )
                continue
            details, machine = present[address], Machine(*answer)
            room = room_within(min(details["memory_limit"] or machine.memory, machine.memory))
            restartable = bool(details.get("nanny"))
            admitted[address] = Worker(address, details["nthreads"], room, machine, restartable)
        return admitted

    def _end_silence(self, worker: Worker, last_seen: float) -> None:
        """A worker cannot keep the timeout itself while a trial holds the GIL."""
        if last_seen != worker.last_seen or not worker.slots_used:
            worker.last_seen, worker.silent_since = last_seen, time.monotonic()
        elif (
            self._timeout
            and time.monotonic() - worker.silent_since > self._timeout + SILENCE_SECONDS
        ):
            worker.cause_of_loss = (
                "it ran out of time while holding the GIL: "
                f"the spec's timeout is {self._timeout:g} s"
            )
            self.restart(worker)

    def _is_stalled(self, worker: Worker, details: dict[str, Any]) -> bool:
        """Dask pauses a worker whose memory is nearly full. If it is idle, that will not pass."""
        worker.paused = details["status"] != "running"
        executing = details["metrics"].get("task_counts", {}).get("executing")
        if details["status"] != "paused" or executing:
            self._stalled_since.pop(worker.address, None)
            return False
        since = self._stalled_since.setdefault(worker.address, time.monotonic())
        return time.monotonic() - since > STALL_SECONDS
