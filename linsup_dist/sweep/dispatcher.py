"""Hand batches to workers and take their records back.

Each batch is pinned to a worker that has room for it, one for each of its threads. Nothing
queues behind a long trial, and when a worker dies it is known what it was running.
"""

import logging
import queue
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from distributed import Client, Future, KilledWorker

from linsup_dist.errors import LinSupError
from linsup_dist.store.writer import Writer
from linsup_dist.sweep import memory
from linsup_dist.sweep.backlog import Backlog, Lane
from linsup_dist.sweep.demand import Demand
from linsup_dist.sweep.fleet import Fleet, Worker
from linsup_dist.sweep.spread import run_spread
from linsup_dist.sweep.trials import Batch, Outcome, Trial, run_batch
from linsup_dist.sweep.user_code import gather

# How long trials that fit no present worker wait for a larger one to come back.
PATIENCE_SECONDS = 60.0
_ANNOUNCE_SECONDS = 10.0
_TICK_SECONDS = 0.25

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Flight:
    lane: Lane
    trials: list[Trial]
    alone: bool
    worker: Worker
    booked: tuple[int, int, int]  # slots, bytes and threads
    future: Future[Outcome]


class Dispatcher:
    def __init__(self, client: Client, backlog: Backlog, writer: Writer) -> None:
        self._client, self._backlog, self._writer = client, backlog, writer
        self._landed: queue.SimpleQueue[tuple[Flight, object] | None] = queue.SimpleQueue()
        self._flights: set[Flight] = set()
        self._fleet = Fleet(client, wake=lambda: self._landed.put(None))
        self._demand = Demand(client)
        self._lanes = list(backlog.lanes)
        self._idle_since = time.monotonic()
        self._announced = False
        spec = backlog.spec
        self._code = getattr(spec, "code", None) or gather(spec.table, spec.plugins)[1]

    def run(self, begin: Callable[[], None], show: Callable[[int], None]) -> None:
        """`begin` is called once the trials are known to fit, and `show` with the slots at work."""
        try:
            self._fleet.start()
            while not self._fleet.workers:
                self._listen()
                self._note_idleness()
            memory.check_fit(self._lanes, [w.room for w in self._fleet.workers.values()])
            begin()
            while self._lanes:
                self._launch()
                self._report(show)
                if self._flights or not self._run_distributed_trial(show):
                    self._note_idleness()
                    self._listen()
                self._lanes = [lane for lane in self._lanes if lane.left]
            show(self._fleet.slots)
        except LinSupError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise _scheduler_lost() from error
        finally:
            self._fleet.stop()
            self._salvage()
            self._demand.withdraw()

    def _report(self, show: Callable[[int], None]) -> None:
        for entry in self._backlog.new_entries():
            self._writer.add_batch(entry)
        self._writer.check()
        show(self._fleet.slots)

    def _listen(self, seconds: float = _TICK_SECONDS) -> None:
        with suppress(queue.Empty):
            news = self._landed.get(timeout=seconds)
            while True:
                if news is not None and news[0] in self._flights:
                    self._land(*news)
                news = self._landed.get_nowait()
        self._check_connection()
        for worker in self._fleet.update():
            for flight in [flight for flight in self._flights if flight.worker is worker]:
                self._close(flight)
                self._backlog.lose(flight.lane, flight.trials, alone=flight.alone)
        if self._demand.due:
            self._demand.update(self._backlog.left, self._backlog.seconds_left(), self._fleet.slots)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()

    def _launch(self) -> None:
        # The smallest worker that will do, so that large ones stay free for large trials.
        for worker in sorted(self._fleet.workers.values(), key=lambda worker: worker.room):
            while worker.slots_used < worker.threads and not (worker.paused or worker.retired):
                lane = next((lane for lane in self._lanes if self._suits(lane, worker)), None)
                if lane is None:
                    break
                self._send(lane, worker)

    def _suits(self, lane: Lane, worker: Worker) -> bool:
        return (
            not lane.distributed
            and bool(lane.ready or (lane.suspects and not worker.slots_used))
            and self._fleet.has_room(worker, _bytes_on(worker, lane), lane.threads)
        )

    def _send(self, lane: Lane, worker: Worker) -> None:
        trials, alone = self._backlog.take(lane, self._fleet.slots)
        if (batch := self._batch(lane, trials)) is None:
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a file's bytes
            # Inside a partial, Dask does not search the batch for futures.
            future = self._client.submit(
                partial(run_batch, batch),
                key=f"trials-{uuid.uuid4().hex}",
                workers=[worker.address],
            )
        booked = (worker.threads if alone else 1, _bytes_on(worker, lane), lane.threads)
        flight = Flight(lane, trials, alone, worker, booked, future)
        self._fleet.book(worker, *booked)
        self._flights.add(flight)
        assert self._client.loop is not None
        self._client.loop.add_callback(self._await, flight)

    def _batch(self, lane: Lane, trials: list[Trial]) -> Batch | None:
        spec = self._backlog.spec
        try:
            instance = lane.assignment.instance.packed()
        except LinSupError as error:
            self._backlog.put_back(lane, trials)
            self._backlog.fail_startable(lane, str(error))
            return None
        cases = {trial.case: self._backlog.cases[trial.case] for trial in trials}
        return Batch(instance, cases, trials, spec.timeout, self._code)

    async def _await(self, flight: Flight) -> None:
        try:
            outcome: object = await flight.future
        except BaseException as error:
            outcome = error
        self._landed.put((flight, outcome))

    def _land(self, flight: Flight, outcome: object) -> None:
        self._close(flight)
        lane, trials = flight.lane, flight.trials
        if isinstance(outcome, Outcome) and outcome.entry:
            self._backlog.finish(lane, trials, outcome.entry, outcome.seconds)
            if outcome.stuck:
                self._fleet.restart(flight.worker)
            return
        self._check_connection()
        if isinstance(outcome, KilledWorker | CancelledError | OSError | Outcome):
            self._backlog.lose(lane, trials, alone=flight.alone)
        else:
            cells = [(trial.replicate, trial.case) for trial in trials]
            self._backlog.fail(lane, cells, f"Dask could not run it: {outcome!r:.300}")

    def _close(self, flight: Flight) -> None:
        self._flights.remove(flight)
        self._fleet.book(flight.worker, *(-amount for amount in flight.booked))
        flight.future.release()

    def _salvage(self) -> None:
        """Keep what has finished, and let go of the rest, which then stops by itself."""
        while not self._landed.empty():
            news = self._landed.get()
            if news and news[0] in self._flights and isinstance(news[1], Outcome) and news[1].entry:
                self._backlog.finish(news[0].lane, news[0].trials, news[1].entry, news[1].seconds)
        for entry in self._backlog.new_entries():
            self._writer.add_batch(entry)
        for flight in self._flights:
            flight.future.release()

    def _run_distributed_trial(self, show: Callable[[int], None]) -> bool:
        """Such a trial has the whole cluster, and the client leads it."""
        lane = next((lane for lane in self._lanes if lane.distributed and lane.ready), None)
        if lane is None or not self._fleet.workers:
            return False

        def check() -> None:
            self._check_connection()
            self._report(show)

        trials, _ = self._backlog.take(lane, 1)
        if batch := self._batch(lane, trials):
            outcome = run_spread(batch, self._client, self._writer.folder, check)
            self._backlog.finish(lane, trials, outcome.entry, outcome.seconds * self._fleet.slots)
        self._idle_since = time.monotonic()
        self._listen(0)
        return True

    def _note_idleness(self) -> None:
        if self._flights:
            self._idle_since, self._announced = time.monotonic(), False
            return
        idle = time.monotonic() - self._idle_since
        if idle > _ANNOUNCE_SECONDS and not self._announced:
            log.warning("Waiting for a worker that can take the next trial")
            self._announced = True
        rooms = [worker.room for worker in self._fleet.workers.values()]
        if idle > PATIENCE_SECONDS and rooms and self._fleet.slots:
            for lane in self._lanes:
                if lane.startable and (reason := memory.shortfall(lane, rooms)):
                    self._backlog.fail_startable(lane, reason)


def _bytes_on(worker: Worker, lane: Lane) -> int:
    """A guess never keeps a trial off a worker; at worst the trial gets all of it."""
    peak = lane.assignment.peak_bytes
    return min(peak, worker.room) if lane.assignment.instance.own else peak


def _scheduler_lost() -> LinSupError:
    return LinSupError(
        "the connection to the scheduler was lost; the finished trials are saved, "
        "so run the same command again to resume"
    )
