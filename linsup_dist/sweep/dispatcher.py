"""Hand batches to workers and take their records back.

Each batch is pinned to a worker that has room for it, one for each of its threads. Nothing
queues behind a long trial, and when a worker dies it is known what it was running.
"""

import logging
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker

from linsup_dist.cluster import Placeholders, WorkerWait
from linsup_dist.errors import LinSupError
from linsup_dist.store.writer import Writer
from linsup_dist.sweep import memory
from linsup_dist.sweep.backlog import Backlog, TrialQueue
from linsup_dist.sweep.spread import run_spread
from linsup_dist.sweep.trials import Batch, Outcome, Trial, run_batch
from linsup_dist.sweep.worker_pool import Worker, WorkerPool

# How long trials that fit no present worker wait for a larger one to come back.
PATIENCE_SECONDS = 60.0
_ANNOUNCE_SECONDS = 10.0
_TICK_SECONDS = 0.25
_REQUEST_SECONDS = 2.0
_SECONDS_WORTH_A_WORKER = 10.0

log = logging.getLogger(__name__)


@dataclass(eq=False)
class SentBatch:
    queue: TrialQueue
    trials: list[Trial]
    alone: bool
    worker: Worker
    booked: tuple[int, int, int]  # slots, bytes and threads
    future: Future[Outcome]


class Dispatcher:
    def __init__(self, client: Client, backlog: Backlog, writer: Writer) -> None:
        self._client, self._backlog, self._writer = client, backlog, writer
        self._returned: SimpleQueue[tuple[SentBatch, object] | None] = SimpleQueue()
        self._running: set[SentBatch] = set()
        self._pool = WorkerPool(
            client, wake=lambda: self._returned.put(None), timeout=backlog.spec.timeout
        )
        self._placeholders, self._next_request = Placeholders(client), 0.0
        self._differences: set[str] = set()
        self._wait = WorkerWait(client)
        self._queues = list(backlog.queues)
        self._idle_since = time.monotonic()
        self._announced = False

    def run(self, begin: Callable[[], None], show: Callable[[int], None]) -> None:
        """`begin` is called once the trials are known to fit, and `show` with the slots at work."""
        try:
            self._pool.start()
            while not self._pool.workers:
                self._wait.tick()
                self._listen()
            memory.check_fit(self._queues, self._expected_rooms())
            begin()
            while self._queues:
                self._fill_workers()
                self._report(show)
                if self._running:
                    self._note_work()
                    self._listen()
                elif not self._run_distributed_trial(show):
                    self._wait_for_room()
                    self._listen()
                self._queues = [queue for queue in self._queues if queue.left]
            show(self._pool.slots)
        except LinSupError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise _scheduler_lost() from error
        finally:
            self._pool.stop()
            self._keep_finished()
            self._placeholders.ask_for(0)
            self._wait.end()

    def _report(self, show: Callable[[int], None]) -> None:
        for entry in self._backlog.new_entries():
            self._writer.add_batch(entry)
        self._writer.check()
        show(self._pool.slots)

    def _listen(self, seconds: float = _TICK_SECONDS) -> None:
        with suppress(Empty):
            news = self._returned.get(timeout=seconds)
            while True:
                if news is not None and news[0] in self._running:
                    self._receive(*news)
                news = self._returned.get_nowait()
        self._check_connection()
        for worker in self._pool.update():
            for sent in [sent for sent in self._running if sent.worker is worker]:
                self._close(sent)
                self._lose(sent)
        if time.monotonic() >= self._next_request:
            self._request_workers()

    def _request_workers(self) -> None:
        """An adaptive cluster cannot see the backlog. Any other never grows, so ask for little."""
        self._next_request = time.monotonic() + _REQUEST_SECONDS
        trials, seconds = self._backlog.left, self._backlog.seconds_left()
        worthwhile = trials if seconds is None else 1 + int(seconds / _SECONDS_WORTH_A_WORKER)
        self._placeholders.ask_for(min(trials, worthwhile, 2 * self._pool.slots + 2))

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()

    def _fill_workers(self) -> None:
        # The smallest worker that will do, so that large ones stay free for large trials.
        for worker in sorted(self._pool.workers.values(), key=lambda worker: worker.room):
            while worker.slots_used < worker.threads and not (worker.paused or worker.retired):
                queue = next((queue for queue in self._queues if self._suits(queue, worker)), None)
                if queue is None:
                    break
                self._send(queue, worker)

    def _suits(self, queue: TrialQueue, worker: Worker) -> bool:
        return (
            not queue.distributed
            and bool(queue.ready or (queue.suspects and not worker.slots_used))
            and self._pool.has_room(worker, _bytes_on(worker, queue), queue.threads)
        )

    def _send(self, queue: TrialQueue, worker: Worker) -> None:
        trials, alone = self._backlog.take(queue, self._pool.slots)
        if (batch := self._batch(queue, trials)) is None:
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a file's bytes
            # Inside a partial, Dask does not search the batch for futures.
            future = self._client.submit(
                partial(run_batch, batch),
                key=f"trials-{uuid.uuid4().hex}",
                workers=[worker.address],
            )
        booked = (worker.threads if alone else 1, _bytes_on(worker, queue), queue.threads)
        sent = SentBatch(queue, trials, alone, worker, booked, future)
        self._pool.book(worker, *booked)
        self._running.add(sent)
        assert self._client.loop is not None
        self._client.loop.add_callback(self._await, sent)

    def _batch(self, queue: TrialQueue, trials: list[Trial]) -> Batch | None:
        spec = self._backlog.spec
        try:
            instance = queue.assignment.instance.packed()
        except LinSupError as error:
            self._backlog.put_back(queue, trials)
            self._backlog.fail_startable(queue, str(error))
            return None
        cases = {trial.case: self._backlog.cases[trial.case] for trial in trials}
        return Batch(instance, cases, trials, spec.timeout, spec.code)

    async def _await(self, sent: SentBatch) -> None:
        try:
            outcome: object = await sent.future
        except BaseException as error:
            outcome = error
        self._returned.put((sent, outcome))

    def _receive(self, sent: SentBatch, outcome: object) -> None:
        self._close(sent)
        queue, trials = sent.queue, sent.trials
        if isinstance(outcome, Outcome) and outcome.entry:
            self._backlog.finish(queue, trials, outcome.entry, outcome.seconds)
            for reference in {*outcome.differences} - self._differences:
                self._differences.add(reference)
                log.warning(
                    "%s uses a value or library that is not the same on worker %s as here, so its "
                    "results may not be those of this code; look for a random number, the time, "
                    "a file or an environment variable that its module reads on import",
                    *(reference, sent.worker.address),
                )
            if outcome.stuck:
                self._pool.restart(sent.worker)
            return
        self._check_connection()
        if isinstance(outcome, KilledWorker | CancelledError | OSError | Outcome):
            self._lose(sent)
        else:
            cells = [(trial.replicate, trial.case) for trial in trials]
            self._backlog.fail(queue, cells, f"Dask could not run it: {outcome!r:.300}")

    def _lose(self, sent: SentBatch) -> None:
        reason = self._pool.cause_of_loss(sent.worker)
        self._backlog.lose(sent.queue, sent.trials, alone=sent.alone, reason=reason)

    def _close(self, sent: SentBatch) -> None:
        self._running.remove(sent)
        self._pool.book(sent.worker, *(-amount for amount in sent.booked))
        sent.future.release()

    def _keep_finished(self) -> None:
        """Keep what has finished, and let go of the rest, which then stops by itself."""
        while not self._returned.empty():
            news = self._returned.get()
            if news and news[0] in self._running and isinstance(news[1], Outcome) and news[1].entry:
                self._backlog.finish(news[0].queue, news[0].trials, news[1].entry, news[1].seconds)
        for entry in self._backlog.new_entries():
            self._writer.add_batch(entry)
        for sent in self._running:
            sent.future.release()

    def _run_distributed_trial(self, show: Callable[[int], None]) -> bool:
        """Such a trial has the whole cluster, and the client leads it."""
        rooms = self._pool.rooms
        ready = (queue for queue in self._queues if queue.distributed and queue.ready and rooms)
        queue = next((queue for queue in ready if not memory.shortfall(queue, rooms)), None)
        if queue is None:
            return False
        self._note_work()

        def check() -> None:
            self._check_connection()
            self._report(show)

        trials, _ = self._backlog.take(queue, 1)
        if batch := self._batch(queue, trials):
            outcome = run_spread(batch, self._client, self._writer.folder, check)
            self._backlog.finish(queue, trials, outcome.entry, outcome.seconds * self._pool.slots)
        self._note_work()
        self._listen(0)
        return True

    def _note_work(self) -> None:
        self._idle_since, self._announced = time.monotonic(), False
        self._wait.end()

    def _wait_for_room(self) -> None:
        """Nothing runs. The wait raises once it is hopeless, so that a paid cluster is closed."""
        rooms = self._pool.rooms
        if not rooms:
            self._idle_since = time.monotonic()
            return self._wait.tick()
        expected = self._expected_rooms()
        idle = time.monotonic() - self._idle_since
        for queue in self._queues:
            if not queue.startable or not (reason := memory.shortfall(queue, rooms)):
                continue
            if not memory.shortfall(queue, expected):
                return self._wait.tick(reason, memory.workers_needed(queue, rooms))
            if idle > PATIENCE_SECONDS:
                self._backlog.fail_startable(queue, reason)
        if idle > _ANNOUNCE_SECONDS and not self._announced:
            log.warning("Waiting for a worker that can take the next trial")
            self._announced = True
        return None

    def _expected_rooms(self) -> list[int]:
        return self._wait.with_expected(self._pool.rooms, self._pool.left_out)


def _bytes_on(worker: Worker, queue: TrialQueue) -> int:
    """A guess never keeps a trial off a worker; at worst the trial gets all of it."""
    peak = queue.assignment.peak_bytes
    return min(peak, worker.room) if queue.assignment.instance.own else peak


def _scheduler_lost() -> LinSupError:
    return LinSupError(
        "the connection to the scheduler was lost; the finished trials are saved, "
        "so run the same command again to resume"
    )
