"""What runs on a worker: a batch of trials in, their records out."""

import math
import re
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from linsup_dist.errors import LinSupError
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.dispatch import solve_locally
from linsup_dist.solvers.methods import Method
from linsup_dist.statuses import FAILED, Status
from linsup_dist.store.journal import Entry
from linsup_dist.store.keys import seed_of
from linsup_dist.store.records import Record, to_batch
from linsup_dist.sweep import outputs
from linsup_dist.sweep.cases import Case
from linsup_dist.sweep.instances import Drawn, FromFile, Instance
from linsup_dist.sweep.isolation import (
    ONE_THREAD,
    detached,
    global_generators,
    in_own_thread,
    seed_global_generators,
)
from linsup_dist.sweep.machine import environment, one_blas_thread
from linsup_dist.sweep.user_code import UserCode

# A batch reports after this long, whatever is left, so that a crash loses little.
CUT_OFF_SECONDS = 1.5
WARM_UP_SWEEPS = 100
_COMPILING_SECONDS = 60.0
_MOST_REASON_CHARACTERS = 500
_RUN_OPTIONS = frozenset(RunOptions.__annotations__)
_SEED_TOO_LARGE = re.compile(r"(?i)(seed|random_?state).*(2\s*\*\*\s*32|4294967295)")
_SEED_FIX = "; a sweep's seeds have 48 bits, so use np.random.default_rng(seed), or seed % 2**32"
_WARM: set[tuple[object, ...]] = set()  # in this process

Solve = Callable[[Problem, Method, RunOptions], Result]


class Trial(NamedTuple):
    replicate: int
    case: str
    tol: float | None = None  # from the reference
    time_limit: float | None = None  # from stop_after


@dataclass(frozen=True)
class Batch:
    instance: Instance
    cases: dict[str, Case]
    trials: list[Trial]
    timeout: float | None
    code: UserCode

    @cached_property
    def has_own_code(self) -> bool:
        return bool(self.instance.references or any(c.references for c in self.cases.values()))


@dataclass(frozen=True)
class Outcome:
    entry: Entry  # the records of the batch's first trials; the rest were not begun
    seconds: float
    stuck: bool = False  # a solver that ran out of time is still running
    differences: tuple[str, ...] = ()  # references that are not quite the client's


class Abandoned(BaseException):
    """Nobody is waiting for the batch any more."""


class _Stuck(LinSupError):
    pass


def run_batch(batch: Batch) -> Outcome:
    """The Dask task."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_abandoned(_sweeps: int) -> None:
        # Dask marks a cancelled task, but lets it run.
        if task.state == "cancelled":
            raise Abandoned

    try:
        with one_blas_thread():
            return run_trials(batch, solve_locally, stop_if_abandoned, environment())
    except Abandoned:
        return Outcome({}, 0.0)


def run_trials(
    batch: Batch,
    solve: Solve,
    progress: Callable[[int], None],
    where: dict[str, Any],
    warm_up: Solve | None = None,
) -> Outcome:
    """`warm_up` solves in place of `solve` for the untimed first call."""
    records: list[Record] = []
    run: _Run | None
    differences: tuple[str, ...] = ()
    stuck, problems = False, _Problems(batch.instance)
    with ExitStack() as stack:
        try:
            if batch.has_own_code:
                stack.enter_context(batch.code.active())
                stack.enter_context(global_generators(used=batch.code.uses_global_generator))
                differences = tuple(batch.code.differences())
        except LinSupError as error:
            reason = _reason(LinSupError(f"on {where['host']}, {error}"))
            records = [Record(t.replicate, t.case, FAILED, reason) for t in batch.trials]
        started = time.perf_counter()
        for trial in batch.trials[len(records) :]:
            case = batch.cases[trial.case]
            try:
                run = _Run(batch, trial, problems.get(trial.replicate), progress)
                if case.warm_up:
                    run.warm_up(warm_up or solve)
                records.append(run.record(solve))
            except (Exception, SystemExit) as error:
                records.append(Record(trial.replicate, trial.case, FAILED, _reason(error)))
                stuck = isinstance(error, _Stuck)
            run = None  # it holds the matrix
            if stuck or time.perf_counter() - started > CUT_OFF_SECONDS:
                break
    seconds = time.perf_counter() - started
    return Outcome(to_batch(batch.instance.key, records, where), seconds, stuck, differences)


class _Problems:
    """A batch's problems, one at a time. Trials that follow each other share theirs.

    Users' functions cannot change it: a solver gets a copy, and any other a read-only view.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._replicate = -1
        self._drawn: Drawn | None = None

    def get(self, replicate: int) -> Drawn:
        instance, last = self._instance, self._drawn
        # A user's target may keep state, so each trial has its own.
        if last and not (instance.references and last.problem.target is not None):
            if replicate == self._replicate:
                return last
            if isinstance(instance, FromFile):
                return instance.make(replicate, last.problem)
        self._drawn = last = None  # free the old matrix before making the new one
        self._drawn, self._replicate = self._make(replicate), replicate
        return self._drawn

    def _make(self, replicate: int) -> Drawn:
        if not self._instance.references:
            return self._instance.make(replicate)
        with ONE_THREAD:
            seed_global_generators(seed_of(self._instance.sweep_seed, "global", replicate))
            drawn = self._instance.make(replicate)
            return replace(drawn, problem=detached(drawn.problem))


class _Run:
    """One trial on its problem."""

    def __init__(
        self, batch: Batch, trial: Trial, drawn: Drawn, progress: Callable[[int], None]
    ) -> None:
        case, timeout = batch.cases[trial.case], batch.timeout
        self._batch, self._trial, self._drawn, self._case = batch, trial, drawn, case
        keywords: dict[str, Any] = {
            name: value for name, value in case.options.items() if name in _RUN_OPTIONS
        }
        if case.needs_reference:
            keywords["tol"] = trial.tol
        self._rule = min(keywords.get("time_limit") or math.inf, trial.time_limit or math.inf)
        self._limit = self._rule if case.own else min(self._rule, timeout or math.inf)
        keywords["time_limit"] = None if self._limit == math.inf else self._limit
        self._options = RunOptions(
            **keywords,
            # Not the problem's own seed, whose random numbers a random start would then repeat.
            seed=drawn.seed + 1,
            trace=True if case.traced == -1 else case.traced or False,
            progress=progress,
            metrics=outputs.traced_metrics(case),
        )

    def warm_up(self, solve: Solve) -> None:
        """Once for each case, since another setting or kind of matrix may compile other code."""
        key = (
            self._batch.code.token,
            self._case.key,
            self._drawn.problem.sparse,
            *self._batch.instance.references,
        )
        if key in _WARM:
            return
        options = self._options
        if not self._case.own:
            sweeps = min(options.max_sweeps, WARM_UP_SWEEPS)
            options = replace(options, max_sweeps=sweeps, time_limit=self._batch.timeout)
        self._solve(solve, options)
        _WARM.add(key)

    def record(self, solve: Solve) -> Record:
        drawn, case, options = self._drawn, self._case, self._options
        result = self._solve(solve, options)
        if result.status == Status.TIME_LIMIT and self._limit < self._rule:
            raise LinSupError(_out_of_time(self._limit))
        tol = options.tol if "tol" in case.options else None
        return Record(
            self._trial.replicate,
            self._trial.case,
            Status(result.status).value,
            objective=float(result.objective),
            proximity=float(result.proximity),
            max_violation=float(result.max_violation),
            sweeps=int(result.sweeps),
            seconds=float(result.seconds),
            tol_used=math.nan if tol is None else tol,
            draw=drawn.draw,
            seed=drawn.seed,
            threads=case.threads,
            **outputs.recorded(case, drawn.problem, result, self._trial.replicate, options.seed),
        )

    def _solve(self, solve: Solve, options: RunOptions) -> Result:
        problem, case, timeout = self._drawn.problem, self._case, self._batch.timeout
        if not self._batch.has_own_code:
            return solve(problem, case.method, options)
        seed_global_generators(options.seed)
        if timeout is None or case.distributed:
            return solve(problem, case.method, options)

        # LinSup keeps the time limit itself, but only between calls of the user's functions.
        allowed = timeout if case.own else timeout + _COMPILING_SECONDS
        deadline, report = time.monotonic() + allowed, options.progress

        def progress(sweeps: int) -> None:
            nonlocal deadline
            deadline = time.monotonic() + allowed
            if report is not None:
                report(sweeps)

        watched = options if case.own else replace(options, progress=progress)
        future = in_own_thread(
            lambda: solve(problem, case.method, watched), lambda: deadline - time.monotonic()
        )
        if not future.done():
            raise _Stuck(_out_of_time(timeout))
        return future.result()


def _out_of_time(seconds: float) -> str:
    return f"it ran out of time: the spec's timeout is {seconds:g} s"


def _reason(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if not isinstance(error, LinSupError):
        frames = traceback.extract_tb(error.__traceback__)
        place = frames[-1].filename.replace("\\", "/").rpartition("/")[2]
        text = f"{type(error).__name__} at {place}:{frames[-1].lineno}: {text}".removesuffix(": ")
    fix = _SEED_FIX if _SEED_TOO_LARGE.search(text) else ""
    text = text[: _MOST_REASON_CHARACTERS - len(fix)] + fix
    return text.encode(errors="backslashreplace").decode()
