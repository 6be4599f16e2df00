"""The trials still to run: which are ready, which wait for others, and which come first."""

import math
from bisect import bisect
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field, replace

from linsup_dist.statuses import FAILED, Status
from linsup_dist.store.journal import Entry
from linsup_dist.store.plan import TrialKey
from linsup_dist.store.records import Record, column, to_batch
from linsup_dist.sweep.cases import STOP_AFTER_FACTOR, TOLERANCE_FLOOR, Case
from linsup_dist.sweep.needed import Needed
from linsup_dist.sweep.planning import Assignment
from linsup_dist.sweep.spec import Spec
from linsup_dist.sweep.trials import Trial

BATCH_SECONDS = 1.0
MOST_TRIALS_IN_A_BATCH = 5000
# A worker may die for reasons of its own, so a trial is blamed only after it ran by itself.
LOSSES_BEFORE_ALONE, MOST_LOSSES = 2, 3
_GROWTH = 16

Cell = tuple[int, str]  # replicate and case


@dataclass(eq=False)
class TrialQueue:
    """Trials that can share a batch: one instance, one method, the same needs."""

    assignment: Assignment
    threads: int
    distributed: bool
    needs_reference: bool
    stop_after: str
    ready: deque[Cell] = field(default_factory=deque)
    suspects: deque[Cell] = field(default_factory=deque)
    waiting: dict[int, list[Cell]] = field(default_factory=dict)  # by replicate
    unmet: Counter[int] = field(default_factory=Counter)
    losses: Counter[Cell] = field(default_factory=Counter)
    why: Counter[str] = field(default_factory=Counter)  # its trials are to be run
    left: int = 0  # in flight too
    timed: int = 0
    seconds: float = 0.0

    @property
    def startable(self) -> bool:
        return bool(self.ready or self.suspects)


class Backlog:
    def __init__(self, spec: Spec, assignments: list[Assignment], needed: Needed) -> None:
        self.spec = spec
        self.cases = _cases_by_key(spec)
        self.skipped = self.done = self.failed = 0
        self.reasons: Counter[str] = Counter()
        self.queues = self._queues(assignments, needed)
        while needed.keep_stale and needed.insist_on(self._awaited_trials()):
            self.queues = self._queues(assignments, needed)
        self.total = self.skipped + self.left
        # What others stop by: (status, proximity, seconds) of each awaited trial that has ended.
        self._ended: dict[TrialKey, tuple[str, float, float]] = {}
        self._watchers: dict[tuple[str, str], list[TrialQueue]] = defaultdict(list)
        self._unreported: list[Entry] = []
        self._hold_back_waiting(needed)
        awaited = {spec.reference} | {queue.stop_after for queue in self.queues}
        self.queues.sort(
            key=lambda queue: (
                queue.assignment.method not in awaited,
                -queue.assignment.matrix_bytes,
                -queue.assignment.peak_bytes,
            )
        )

    @property
    def left(self) -> int:
        return sum(queue.left for queue in self.queues)

    def take(self, queue: TrialQueue, slots: int) -> tuple[list[Trial], bool]:
        """About a second's worth of trials, and whether it must have its worker to itself."""
        if not queue.ready:
            return [self._trial(queue, queue.suspects.popleft())], True
        count = 1
        if queue.timed and not queue.distributed:
            affordable = int(BATCH_SECONDS * queue.timed / max(queue.seconds, 1e-9))
            share = math.ceil(len(queue.ready) / slots)
            count = max(1, min(affordable, share, _GROWTH * queue.timed, MOST_TRIALS_IN_A_BATCH))
        return [self._trial(queue, queue.ready.popleft()) for _ in range(count)], False

    def finish(self, queue: TrialQueue, trials: list[Trial], entry: Entry, seconds: float) -> None:
        count = len(entry["columns"]["case"])
        queue.timed += count
        queue.seconds += seconds
        self.put_back(queue, trials[count:])
        self._account(queue, entry)

    def put_back(self, queue: TrialQueue, trials: list[Trial]) -> None:
        queue.ready.extendleft((trial.replicate, trial.case) for trial in reversed(trials))

    def lose(
        self, queue: TrialQueue, trials: list[Trial], *, alone: bool, reason: str = ""
    ) -> None:
        """The worker died or left while it had these trials."""
        for trial in reversed(trials):
            cell = (trial.replicate, trial.case)
            queue.losses[cell] += 1
            if alone and queue.losses[cell] >= MOST_LOSSES:
                died = f"its worker died {MOST_LOSSES} times (a crash, or too little memory)"
                self.fail(queue, [cell], reason or died)
            elif queue.losses[cell] >= LOSSES_BEFORE_ALONE:
                queue.suspects.appendleft(cell)
            else:
                queue.ready.appendleft(cell)

    def fail(self, queue: TrialQueue, cells: list[Cell], reason: str) -> None:
        records = [Record(replicate, case, FAILED, reason) for replicate, case in cells]
        self._account(queue, to_batch(queue.assignment.instance.key, records, {}))

    def fail_startable(self, queue: TrialQueue, reason: str) -> None:
        cells = [*queue.ready, *queue.suspects]
        queue.ready.clear()
        queue.suspects.clear()
        self.fail(queue, cells, reason)

    def new_entries(self) -> list[Entry]:
        entries, self._unreported = self._unreported, []
        return entries

    def seconds_left(self) -> float | None:
        """Worker time. A queue not yet timed is scaled from its method's next size up."""
        timed: dict[str, dict[int, float]] = defaultdict(dict)
        for queue in self.queues:
            if queue.timed:
                size = max(queue.assignment.matrix_bytes, 1)
                timed[queue.assignment.method][size] = timed[""][size] = queue.seconds / queue.timed
        if not timed:
            return None
        sizes = {method: sorted(known) for method, known in timed.items()}
        total = 0.0
        for queue in self.queues:
            if queue.timed:
                total += queue.left * queue.seconds / queue.timed
            elif queue.left:
                size = max(queue.assignment.matrix_bytes, 1)
                method = queue.assignment.method if queue.assignment.method in timed else ""
                nearest = sizes[method][min(bisect(sizes[method], size), len(sizes[method]) - 1)]
                total += queue.left * timed[method][nearest] * size / nearest
        return total

    def _queues(self, assignments: list[Assignment], needed: Needed) -> list[TrialQueue]:
        """Methods may share cases, and files their content; such a trial is run once."""
        queues: list[TrialQueue] = []
        covered: dict[tuple[str, str], int] = {}
        self.skipped = 0
        for assignment in sorted(assignments, key=lambda a: a.method != self.spec.reference):
            instance = assignment.instance.key
            groups: dict[tuple[int, bool, bool, str], list[tuple[Case, int]]] = defaultdict(list)
            for key in dict.fromkeys(c.key for c in self.spec.methods[assignment.method].cases):
                case, first = self.cases[key], covered.get((instance, key), 0)
                covered[instance, key] = max(first, assignment.replicates)
                needs = (case.threads, case.distributed, case.needs_reference, case.stop_after)
                groups[needs].append((case, first))
            for needs, cases in groups.items():
                queue = TrialQueue(assignment, *needs)
                for replicate in range(assignment.replicates):
                    for case, first in cases:
                        if replicate < first:
                            continue
                        if why := needed.why(instance, replicate, case):
                            queue.ready.append((replicate, case.key))
                            queue.why[why] += 1
                        else:
                            self.skipped += 1
                queue.left = len(queue.ready)
                if queue.left:
                    queues.append(queue)
        return queues

    def _awaited_trials(self) -> set[TrialKey]:
        return {
            (queue.assignment.instance.key, replicate, key)
            for queue in self.queues
            for key in self._reference_keys(queue) + self._stop_after_keys(queue)
            for replicate in {replicate for replicate, _ in queue.ready}
        }

    def _hold_back_waiting(self, needed: Needed) -> None:
        for queue in self.queues:
            if not (keys := self._reference_keys(queue) + self._stop_after_keys(queue)):
                continue
            instance = queue.assignment.instance.key
            while queue.ready:
                cell = queue.ready.popleft()
                queue.waiting.setdefault(cell[0], []).append(cell)
            for key in dict.fromkeys(keys):
                self._watchers[instance, key].append(queue)
                for replicate in queue.waiting:
                    trial = (instance, replicate, key)
                    if (
                        row := needed.current_row(instance, replicate, self.cases[key])
                    ) is not None:
                        records, numbers = needed.records, needed.records.numbers
                        status = records.texts["status"][row]
                        self._ended[trial] = (
                            status,
                            numbers["proximity"][row],
                            numbers["seconds"][row],
                        )
                    else:
                        queue.unmet[replicate] += 1
        free = [(queue, r) for queue in self.queues for r in queue.waiting if not queue.unmet[r]]
        for queue, replicate in free:
            self._release(queue, replicate)

    def _account(self, queue: TrialQueue, entry: Entry) -> None:
        self._unreported.append(entry)
        statuses = column(entry, "status")
        failures = statuses.count(FAILED)
        queue.left -= len(statuses)
        self.done += len(statuses) - failures
        self.failed += failures
        if failures:
            self.reasons.update(filter(None, column(entry, "reason")))
        if not self._watchers:
            return
        instance = entry["instance"]
        names = ("replicate", "case", "status", "proximity", "seconds")
        for replicate, case, *ending in zip(*(column(entry, name) for name in names), strict=True):
            for watcher in self._watchers.get((instance, case), []):
                self._ended[instance, replicate, case] = tuple(ending)
                if replicate in watcher.waiting:
                    watcher.unmet[replicate] -= 1
                    if not watcher.unmet[replicate]:
                        self._release(watcher, replicate)

    def _release(self, queue: TrialQueue, replicate: int) -> None:
        cells = queue.waiting.pop(replicate)
        del queue.unmet[replicate]
        instance = queue.assignment.instance.key
        for key in self._reference_keys(queue):
            status = self._ended[instance, replicate, key][0]
            if status == FAILED or not Status(status).solved:
                reason = (
                    f'tol = "reference" needs a solution, but the reference ended as "{status}"'
                )
                return self.fail(queue, cells, reason)
        for key in self._stop_after_keys(queue):
            if self._ended[instance, replicate, key][0] == FAILED:
                return self.fail(queue, cells, f"it stops after {queue.stop_after!r}, which failed")
        return queue.ready.extend(cells)

    def _trial(self, queue: TrialQueue, cell: Cell) -> Trial:
        if not (queue.needs_reference or queue.stop_after):
            return Trial(*cell)
        problem = queue.assignment.instance.key, cell[0]
        proximities = [self._ended[*problem, key][1] for key in self._reference_keys(queue)]
        times = [self._ended[*problem, key][2] for key in self._stop_after_keys(queue)]
        return Trial(
            *cell,
            tol=max(TOLERANCE_FLOOR, *proximities) if proximities else None,
            time_limit=max(STOP_AFTER_FACTOR * max(times), 1e-9) if times else None,
        )

    def _reference_keys(self, queue: TrialQueue) -> list[str]:
        return (
            [self.spec.methods[self.spec.reference].cases[0].key] if queue.needs_reference else []
        )

    def _stop_after_keys(self, queue: TrialQueue) -> list[str]:
        return (
            [c.key for c in self.spec.methods[queue.stop_after].cases] if queue.stop_after else []
        )


def _cases_by_key(spec: Spec) -> dict[str, Case]:
    """A case that several methods share keeps whatever any of them asks for."""
    cases: dict[str, Case] = {}
    for method in spec.methods.values():
        for case in method.cases:
            if (other := cases.setdefault(case.key, case)) is not case:
                traced, keep_x = other.traced or case.traced, other.keep_x or case.keep_x
                cases[case.key] = replace(other, traced=traced, keep_x=keep_x)
    return cases
