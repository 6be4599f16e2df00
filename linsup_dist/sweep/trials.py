"""What runs on a worker: a batch of trials in, their records out."""

import math
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from linsup_dist.errors import LinSupError
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.dispatch import solve_locally
from linsup_dist.solvers.methods import Method
from linsup_dist.statuses import FAILED, Status
from linsup_dist.store.journal import Entry
from linsup_dist.store.records import Record, pack, to_batch
from linsup_dist.sweep.cases import Case
from linsup_dist.sweep.instances import Drawn, FromFile, Instance
from linsup_dist.sweep.machine import environment, one_blas_thread
from linsup_dist.sweep.plugins import Plugin, install

# A batch reports after this long, whatever is left, so that a crash loses little.
CUT_OFF_SECONDS = 1.5
_MOST_REASON_CHARACTERS = 500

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
    plugins: list[Plugin]


@dataclass(frozen=True)
class Outcome:
    entry: Entry  # the records of the batch's first trials; the rest were not begun
    seconds: float
    stuck: bool = False  # a solver that ran out of time is still running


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
    batch: Batch, solve: Solve, progress: Callable[[int], None], where: dict[str, Any]
) -> Outcome:
    started, stuck = time.perf_counter(), False
    records: list[Record] = []
    problems = _Problems(batch)
    for trial in batch.trials:
        case = batch.cases[trial.case]
        try:
            drawn = problems.get(trial.replicate, fresh=case.own)
            records.append(_run_trial(drawn, case, trial, batch.timeout, solve, progress))
            del drawn
        except (Exception, SystemExit) as error:
            records.append(Record(trial.replicate, trial.case, FAILED, _reason(error)))
            stuck = isinstance(error, _Stuck)
        if stuck or time.perf_counter() - started > CUT_OFF_SECONDS:
            break
    seconds = time.perf_counter() - started
    return Outcome(to_batch(batch.instance.key, records, where), seconds, stuck)


class _Problems:
    """A batch's problems, one at a time. Trials that follow each other share theirs."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._replicate = -1
        self._drawn: Drawn | None = None

    def get(self, replicate: int, *, fresh: bool) -> Drawn:
        """A user's solver may change the problem, so it gets a fresh one."""
        instance = self._batch.instance
        if self._drawn is None:
            install(self._batch.plugins)
        elif not fresh and replicate == self._replicate:
            return self._drawn
        elif not fresh and isinstance(instance, FromFile):
            return instance.make(replicate, self._drawn.problem)
        self._drawn = None  # free the old matrix before making the new one
        self._drawn, self._replicate = instance.make(replicate), replicate
        return self._drawn


def _run_trial(
    drawn: Drawn,
    case: Case,
    trial: Trial,
    timeout: float | None,
    solve: Solve,
    progress: Callable[[int], None],
) -> Record:
    keywords: dict[str, Any] = {
        name: value for name, value in case.options.items() if name in RunOptions.__annotations__
    }
    if case.needs_reference:
        keywords["tol"] = trial.tol
    rule = min(keywords.get("time_limit") or math.inf, trial.time_limit or math.inf)
    limit = rule if case.own else min(rule, timeout or math.inf)
    keywords["time_limit"] = None if limit == math.inf else limit
    trace = True if case.traced == -1 else case.traced or False
    # Not the problem's own seed, whose random numbers a random start would then repeat.
    options = RunOptions(**keywords, seed=drawn.seed + 1, trace=trace, progress=progress)

    if case.own and timeout is not None:
        result = _within(timeout, lambda: solve(drawn.problem, case.method, options))
    else:
        result = solve(drawn.problem, case.method, options)
    if result.status == Status.TIME_LIMIT and limit < rule:
        raise LinSupError(_out_of_time(limit))
    return Record(
        trial.replicate,
        trial.case,
        Status(result.status).value,
        objective=float(result.objective),
        proximity=float(result.proximity),
        max_violation=float(result.max_violation),
        sweeps=int(result.sweeps),
        seconds=float(result.seconds),
        tol_used=math.nan if keywords.get("tol") is None else keywords["tol"],
        draw=drawn.draw,
        seed=drawn.seed,
        threads=case.threads,
        traced=case.traced,
        trace=pack(np.transpose(result.trace)) if case.traced and result.trace else "",
        x=pack(result.x) if case.keep_x else "",
    )


def _within(seconds: float, work: Callable[[], Result]) -> Result:
    """A user's solver cannot be told to stop, so it runs in a thread that can be left behind."""
    future: Future[Result] = Future()

    def deliver() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=deliver, daemon=True)
    thread.start()
    thread.join(seconds)
    if not future.done():
        raise _Stuck(_out_of_time(seconds))
    return future.result()


def _out_of_time(seconds: float) -> str:
    return f"it ran out of time: the spec's timeout is {seconds:g} s"


def _reason(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if not isinstance(error, LinSupError):
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = frame.filename.replace("\\", "/").rpartition("/")[2]
        text = f"{type(error).__name__} at {place}:{frame.lineno}: {text}".removesuffix(": ")
    return text[:_MOST_REASON_CHARACTERS].encode(errors="backslashreplace").decode()
